//! Spots a spreadsheet's row of totals, which would otherwise load as data and double every sum.

use num_traits::ToPrimitive;

use super::cell::Fault;
use super::records::Record;
use crate::model::Value;

pub struct Totals {
    sums: Vec<f64>,
    rows: u64,
}

impl Totals {
    pub fn new(columns: usize) -> Self {
        Self { sums: vec![0.0; columns], rows: 0 }
    }

    pub fn is_labelled(record: &Record) -> bool {
        let first = record.cells.iter().find(|cell| !record.is_blank(**cell)).filter(|cell| !cell.quoted);
        first.is_some_and(|cell| {
            let text = record.bytes(*cell);
            let text = text.strip_suffix(b":").unwrap_or(&text);
            ["total", "totals", "grand total", "sum"].iter().any(|label| text.eq_ignore_ascii_case(label.as_bytes()))
        })
    }

    pub fn check(&mut self, labelled: bool, values: &[Value]) -> Result<(), Fault> {
        for (sum, value) in self.sums.iter_mut().zip(values) {
            let number = match value {
                Value::Int64(n) => *n as f64,
                Value::Float64(n) => *n,
                Value::Decimal(n) => {
                    let (digits, scale) = n.as_bigint_and_scale();
                    digits.to_f64().unwrap_or(0.0) / 10_f64.powi(scale as i32)
                }
                _ => continue,
            };
            if labelled && self.rows > 1 && number != 0.0 && (number - *sum).abs() <= number.abs() * 1e-9 {
                let help = "remove it; or, if it is data, put its label in quotes";
                return Err(Fault::new("this row is the total of the rows above it").help(help));
            }
            *sum += number;
        }
        self.rows += 1;
        Ok(())
    }
}
