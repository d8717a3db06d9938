//! Parquet, decoded by a DuckDB of its own in memory.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::Path;

use duckdb::arrow::array::Array;
use duckdb::{Config, Connection};
use tempfile::NamedTempFile;

use super::cell::shown;
use super::header::claim;
use super::pass::{Pass, Place};
use super::{DataFile, Failed, arrow, encoding};
use crate::model::{Field, FileOptions, Mode, Table, Type, Value};

pub struct Parquet<'a> {
    file: &'a DataFile,
    connection: Connection,
    /// Each column's name and DuckDB type.
    columns: Vec<(String, String)>,
    /// Read in place of a file that DuckDB cannot take as it is.
    copy: Option<NamedTempFile>,
}

impl<'a> Parquet<'a> {
    pub fn open(file: &'a DataFile) -> Result<Self, Failed> {
        let config = Config::default().enable_autoload_extension(false).and_then(|config| config.threads(1));
        let connection =
            config.and_then(Connection::open_in_memory_with_flags).map_err(|error| damaged(file, &error))?;
        let mut parquet = Self { file, connection, columns: Vec::new(), copy: None };
        let mut magic = [0; 2];
        let is_gzip =
            File::open(&file.path).and_then(|open| open.read_exact_at(&mut magic, 0)).is_ok() && magic == [0x1f, 0x8b];
        if is_gzip || file.path.to_str().is_none() {
            parquet.copy = Some(copy(file)?);
        }
        parquet.keep_precision()?;
        parquet.columns =
            parquet.pairs(&format!("SELECT column_name, column_type FROM (DESCRIBE {})", parquet.scan()))?;
        Ok(parquet)
    }

    /// DuckDB reads wide decimals as floats, and drops the nanoseconds of times that are marked as UTC.
    fn keep_precision(&mut self) -> Result<(), Failed> {
        let schema = format!("parquet_schema({})", self.literal());
        let wide = self.pairs(&format!("SELECT name, precision::VARCHAR FROM {schema} WHERE precision > 38"))?;
        if let Some((name, digits)) = wide.first() {
            let message =
                format!("its column {} is a decimal of {digits} digits, and 38 is the most that is read", shown(name));
            return Err(self.file.fault(message, Some("write that column as text".to_owned())));
        }
        let marked = "logical_type LIKE '%isAdjustedToUTC=1%NanoSeconds()%'";
        let count = self.pairs(&format!("SELECT name, name FROM {schema} WHERE {marked}"))?.len();
        if count > 0 {
            let copy = self.copy.take().map_or_else(|| copy(self.file), Ok)?;
            if unmark_utc(copy.as_file()).map_err(|error| self.file.unreadable(&error))? != count {
                let help = "write its times in microseconds".to_owned();
                return Err(self.file.fault("its nanoseconds cannot be read exactly", Some(help)));
            }
            self.copy = Some(copy);
        }
        Ok(())
    }

    fn pairs(&self, sql: &str) -> Result<Vec<(String, String)>, Failed> {
        let fetch = || self.connection.prepare(sql)?.query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?.collect();
        let pairs: duckdb::Result<_> = fetch();
        pairs.map_err(|error| damaged(self.file, &error))
    }

    /// The path in SQL, where DuckDB would take it for a glob.
    fn literal(&self) -> String {
        let path: &Path = self.copy.as_ref().map_or(&self.file.path, NamedTempFile::path);
        let path = path.to_string_lossy().replace('[', "[[]").replace('*', "[*]").replace('?', "[?]");
        format!("'{}'", path.replace('\'', "''"))
    }

    fn scan(&self) -> String {
        format!("FROM read_parquet({}, hive_partitioning = false)", self.literal())
    }

    /// The file's column for each field.
    fn sources(&self, fields: &[Field], options: &FileOptions) -> Result<Vec<Option<usize>>, Failed> {
        let (mut sources, mut taken) = (vec![None; fields.len()], vec![false; fields.len()]);
        for (column, (name, _)) in self.columns.iter().enumerate() {
            let claimed = claim(fields, name, &mut taken, options);
            if let Some(index) = claimed.map_err(|fault| self.file.fault(fault.message, fault.help))? {
                sources[index] = Some(column);
            }
        }
        Ok(sources)
    }

    pub(super) fn read(&self, pass: &mut Pass<'_>) -> Result<(), Failed> {
        let fields = pass.fields;
        let sources = self.sources(fields, pass.options)?;
        if let Some(missing) = (0..fields.len()).find(|index| sources[*index].is_none() && pass.needs(*index)) {
            return Err(self
                .file
                .fault(format!("it lacks the column `{}`", fields[missing].name), pass.advice(missing)));
        }
        let failed = |error: duckdb::Error| damaged(self.file, &error);
        let mut statement = self.connection.prepare(&self.scan()).map_err(failed)?;
        // The iterator would panic on a damaged page, where `step` gives an error.
        _ = statement.stream_arrow([]).map_err(failed)?;
        let (mut values, mut number) = (vec![Value::Null; fields.len()], 0);
        while let Some(batch) = statement.step().map_err(failed)? {
            for row in 0..batch.len() {
                number += 1;
                let mut reader = arrow::Reader { options: pass.options, spelling: &mut pass.spelling };
                let read = sources.iter().enumerate().try_for_each(|(index, source)| {
                    let value = source.map(|column| reader.field(batch.column(column), row, &fields[index]));
                    values[index] = value.unwrap_or(Ok(Value::Null)).map_err(|fault| (index, fault))?;
                    Ok(())
                });
                match read.and_then(|()| pass.row(&mut values)) {
                    Ok(true) => {}
                    Ok(false) => return Ok(()),
                    Err((index, fault)) => {
                        return Err(pass.fault(Place::Row(number), Some(&fields[index].name), fault));
                    }
                }
            }
        }
        Ok(())
    }

    /// DuckDB SQL for the table's columns, if no value needs converting. It fails on a value that `read` would refuse,
    /// without saying which, and does not look at partitions. The file must stay open while it runs.
    pub fn as_it_is(&self, table: &Table, options: &FileOptions) -> Option<String> {
        let sources = self.sources(&table.schema, options).ok().filter(|_| table.pseudo_column().is_none())?;
        let column = |(field, source): (&Field, Option<usize>)| {
            let (value, kind) = (format!("#{}", source? + 1), self.columns[source?].1.as_str());
            let (value, ty) = match (kind, field.ty()) {
                ("TIMESTAMP WITH TIME ZONE", ty @ Type::Timestamp) => {
                    (format!("make_timestamp(epoch_us({value}))"), ty)
                }
                (_, ty) => holds(&ty, kind).then_some((value, ty))?,
            };
            let mut faults = vec!["false".to_owned()];
            if field.mode == Mode::Required {
                faults.push(format!("{value} IS NULL"));
            }
            if matches!(ty, Type::Date | Type::DateTime | Type::Timestamp) {
                faults.push(format!("{value} < DATE '0001-01-01' OR {value} >= DATE '10000-01-01'"));
            }
            Some(format!("CASE WHEN {} THEN error('unfit') ELSE {value} END", faults.join(" OR ")))
        };
        let columns: Vec<_> = table.schema.iter().zip(sources).map(column).collect::<Option<_>>()?;
        Some(format!("SELECT {} {}", columns.join(", "), self.scan()))
    }
}

/// Whether `ty` holds every value of a DuckDB type exactly.
fn holds(ty: &Type, kind: &str) -> bool {
    let decimal = || {
        let (digits, places) = kind.strip_prefix("DECIMAL(")?.strip_suffix(')')?.split_once(',')?;
        Some((digits.parse::<u8>().ok()?, places.parse::<u8>().ok()?))
    };
    match kind {
        "TINYINT" | "SMALLINT" | "INTEGER" | "UTINYINT" | "USMALLINT" | "UINTEGER" => {
            matches!(ty, Type::Int64 | Type::Float64 | Type::Numeric)
        }
        "BIGINT" => matches!(ty, Type::Int64 | Type::Numeric),
        "FLOAT" | "DOUBLE" => *ty == Type::Float64,
        "BOOLEAN" => *ty == Type::Bool,
        "VARCHAR" => *ty == Type::String,
        "DATE" => *ty == Type::Date,
        "TIMESTAMP" => matches!(ty, Type::DateTime | Type::Timestamp),
        _ => *ty == Type::Numeric && decimal().is_some_and(|(digits, places)| places <= 9 && digits <= places + 29),
    }
}

fn copy(file: &DataFile) -> Result<NamedTempFile, Failed> {
    let mut bytes = encoding::bytes(file)?;
    let copy = NamedTempFile::new().and_then(|mut copy| io::copy(&mut bytes, &mut copy).map(|_| copy));
    copy.map_err(|error| file.unreadable(&error))
}

/// Clears `isAdjustedToUTC` on each nanosecond type in a file's footer, and says how many there were.
fn unmark_utc(mut file: &File) -> io::Result<usize> {
    let end = file.seek(SeekFrom::End(-8))?;
    let mut length = [0; 4];
    file.read_exact_at(&mut length, end)?;
    let start = end.checked_sub(u32::from_le_bytes(length).into()).ok_or(io::ErrorKind::InvalidData)?;
    let mut footer = vec![0; (end - start) as usize];
    file.read_exact_at(&mut footer, start)?;
    let mut count = 0;
    for (at, bytes) in (start..).zip(footer.windows(8)) {
        // In Thrift's compact protocol: TIME or TIMESTAMP { isAdjustedToUTC: true, unit: NANOS {} }, and 0x12 is false.
        if matches!(bytes, [0x7c | 0x8c, 0x11, 0x1c, 0x3c, 0, 0, 0, 0]) {
            file.write_all_at(&[0x12], at + 1)?;
            count += 1;
        }
    }
    Ok(count)
}

fn damaged(file: &DataFile, error: &duckdb::Error) -> Failed {
    let message = error.to_string();
    let reason = message.lines().next().unwrap_or_default();
    file.fault(
        format!("it cannot be read as Parquet ({})", reason.split_once("Error: ").map_or(reason, |(_, why)| why)),
        None,
    )
}
