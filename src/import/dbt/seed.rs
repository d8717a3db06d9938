//! A dbt seed: its file, and the types that dbt would give its columns.

use serde_json::Value;

use crate::import::draft::{Body, Node, Seed};
use crate::import::tokens::parse_type;
use crate::model::{Field, Type};

pub fn read(node: &mut Node, config: &Value, file: Option<Vec<u8>>) {
    let Some(mut csv) = file else {
        return node
            .skip("Its file was not found. Import the manifest where dbt wrote it, in the project's target folder.");
    };
    let delimiter = config["delimiter"].as_str().and_then(|text| text.chars().next()).unwrap_or(',');
    let (header, rows) = match rows(&csv, delimiter) {
        Ok(rows) => rows,
        Err(why) => return node.skip(format!("Its file cannot be read: {why}.")),
    };
    if let Some(row) = rows.iter().find(|row| row.len() > header.len()) {
        let line = row.position().map_or(0, csv::Position::line);
        return node.skip(format!("Line {line} of its file has more cells than the header."));
    }
    let mut nulls = rows.iter().flatten().filter(is_null);
    let mut null_marker = nulls.next().map(str::to_owned);
    // A data file has one spelling of NULL and rows of one length. dbt is more lenient, so such a file is written anew.
    let is_uneven =
        null_marker.as_ref().is_some_and(|first| first.trim() != first || nulls.any(|other| other != first));
    if is_uneven || rows.iter().any(|row| row.len() < header.len()) {
        (csv, null_marker) = (evened(&header, &rows, delimiter).unwrap_or(csv), None);
    }
    let live = std::mem::take(&mut node.table.schema);
    for (position, name) in header.iter().map(str::trim).enumerate() {
        let declared = config["column_types"][name].as_str().and_then(parse_type);
        let known = || live.iter().find(|field| field.name.eq_ignore_ascii_case(name)).map(Field::ty);
        let cells = rows.iter().filter_map(|row| row.get(position)).map(str::trim);
        let ty =
            declared.or_else(known).unwrap_or_else(|| guess(cells.filter(|cell| !cell.is_empty() && !is_null(cell))));
        node.table.schema.push(Field::new(name, &ty));
    }
    node.body = Body::Seed(Seed { csv, delimiter, null_marker });
}

fn is_null(cell: &&str) -> bool {
    cell.trim().eq_ignore_ascii_case("null")
}

/// The file with an empty cell for each NULL, and for each that a short row lacks.
fn evened(header: &csv::StringRecord, rows: &[csv::StringRecord], delimiter: char) -> Option<Vec<u8>> {
    let mut writer = csv::WriterBuilder::new().delimiter(u8::try_from(delimiter).ok()?).from_writer(Vec::new());
    writer.write_record(header).ok()?;
    for row in rows {
        let cells = (0..header.len()).map(|position| row.get(position).filter(|cell| !is_null(cell)).unwrap_or(""));
        writer.write_record(cells).ok()?;
    }
    writer.into_inner().ok()
}

pub fn rows(csv: &[u8], delimiter: char) -> Result<(csv::StringRecord, Vec<csv::StringRecord>), String> {
    let delimiter = u8::try_from(delimiter).map_err(|_| "its delimiter is not ASCII")?;
    let mut reader = csv::ReaderBuilder::new().delimiter(delimiter).flexible(true).from_reader(csv);
    let header = reader.headers().map_err(|error| error.to_string())?.clone();
    Ok((header, reader.records().collect::<Result<_, _>>().map_err(|error| error.to_string())?))
}

/// The first type that fits every cell, in the order in which dbt tries them.
fn guess<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> Type {
    fn is_datetime(cell: &str) -> bool {
        ["%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%dT%H:%M:%S%.f"]
            .iter()
            .any(|form| chrono::NaiveDateTime::parse_from_str(cell, form).is_ok())
    }
    type Fits = fn(&str) -> bool;
    let tests: [(Type, Fits); 5] = [
        (Type::Int64, |cell| cell.parse::<i64>().is_ok()),
        (Type::Float64, |cell| cell.parse::<f64>().is_ok_and(f64::is_finite)),
        (Type::Date, |cell| cell.len() == 10 && cell.parse::<chrono::NaiveDate>().is_ok()),
        (Type::DateTime, is_datetime),
        (Type::Bool, |cell| ["true", "false"].iter().any(|word| cell.eq_ignore_ascii_case(word))),
    ];
    tests.into_iter().find(|(_, fits)| cells.clone().all(fits)).map_or(Type::String, |(ty, _)| ty)
}
