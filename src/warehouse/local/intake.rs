//! Rows on their way in: from files into a table that nobody else sees.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::mpsc::{self, SyncSender};

use super::database::{Database, SCRATCH, fetch};
use super::keys;
use crate::datafile::{self, Block, Blocks, DataFile, Parquet};
use crate::engine::{Appender, Connection, Engine, identifier, string, translate};
use crate::model::{Field, FileOptions, Mode, Partition, Partitioning, Table, Type, Value};
use crate::plan::facts::Version;
use crate::warehouse::{Error, LoadError, Result};

/// Few enough that a batch is still in the processor's cache when it is appended.
const BATCH_VALUES: usize = 4096;
/// Reading JSON recurses.
const READER_STACK_BYTES: usize = 64 << 20;

/// The partitions of the rows that were taken from a file, and its blocks if it has any.
type Added = std::result::Result<(BTreeSet<Partition>, Option<Blocks>), LoadError>;

/// A table outside the warehouse's file, with another's stored columns. It goes when this does.
pub struct Scratch {
    engine: Engine,
    pub unique: String,
    types: Vec<Type>,
}

impl Scratch {
    pub fn new(engine: &Engine, table: &Table) -> Result<Self> {
        let types = keys::fields(table).iter().map(Field::ty).collect();
        let scratch = Self { engine: engine.clone(), unique: uuid::Uuid::new_v4().simple().to_string(), types };
        engine.connect()?.run(&format!("CREATE TABLE {} {}", scratch.name(), keys::column_definitions(table)))?;
        Ok(scratch)
    }

    pub fn name(&self) -> String {
        format!("{}.main.{}", identifier(SCRATCH), identifier(&self.unique))
    }

    fn appender(&self) -> Result<Appender> {
        // SAFETY: `new` created the table from these very types.
        unsafe { Appender::new(&self.engine, SCRATCH, &self.unique, self.types.clone()) }
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // Failing here only keeps its memory until the process ends.
        let drop = format!("DROP TABLE IF EXISTS {}", self.name());
        _ = self.engine.connect().and_then(|connection| connection.execute_batch(&drop).map_err(translate));
    }
}

pub struct Intake<'a> {
    appender: Appender,
    pub scratch: Scratch,
    pub table: &'a Table,
    pub rows: u64,
}

impl<'a> Intake<'a> {
    pub fn new(engine: &Engine, table: &'a Table) -> Result<Self> {
        let scratch = Scratch::new(engine, table)?;
        Ok(Self { appender: scratch.appender()?, scratch, table, rows: 0 })
    }

    /// Adds a file's rows, and gives the partitions that it covers.
    pub fn add(
        &mut self,
        file: &DataFile,
        options: &FileOptions,
    ) -> std::result::Result<BTreeSet<Partition>, LoadError> {
        Ok(self.add_except(file, options, Vec::new())?.0)
    }

    /// The same, passing over the `known` blocks as `datafile::read_except` does.
    pub fn add_except(&mut self, file: &DataFile, options: &FileOptions, known: Vec<Block>) -> Added {
        let mut covered = BTreeSet::new();
        if self.table.partitioning == Partitioning::Unpartitioned {
            covered.insert(Partition::Whole);
        }
        if file.is_parquet() {
            match self.add_as_it_is(file, options) {
                Ok(Some(partitions)) => return Ok((&covered | &partitions, None)),
                Err(error @ Error::Cancelled) => return Err(error.into()),
                // Reading it row by row converts what needs it, and names the place of any fault.
                Ok(None) | Err(_) => {}
            }
        }
        let (partitions, blocks) = self.add_rows(file, options, known)?;
        Ok((&covered | &partitions, blocks))
    }

    /// Parses on another thread while this one appends.
    fn add_rows(&mut self, file: &DataFile, options: &FileOptions, known: Vec<Block>) -> Added {
        let (table, width) = (self.table, self.scratch.types.len().max(1));
        let (sender, batches) = mpsc::sync_channel(2);
        std::thread::scope(|scope| {
            let reader = std::thread::Builder::new().stack_size(READER_STACK_BYTES);
            let reader = reader.spawn_scoped(scope, move || read_in_batches(file, options, table, known, &sender));
            let reader = reader.map_err(|error| Error::Environment(format!("cannot start a thread: {error}")))?;
            for batch in batches {
                batch.chunks(width).try_for_each(|row| self.appender.push(row))?;
                self.rows += (batch.len() / width) as u64;
            }
            reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    /// Copies a Parquet file inside DuckDB, if its values already are what the table holds. Else it adds nothing.
    fn add_as_it_is(&mut self, file: &DataFile, options: &FileOptions) -> Result<Option<BTreeSet<Partition>>> {
        let Ok(parquet) = Parquet::open(file) else { return Ok(None) };
        let Some(rows) = parquet.as_it_is(self.table, options) else { return Ok(None) };
        let (connection, table) = (self.scratch.engine.connect()?, self.table);
        let number = keys::number(table, &keys::key(table));
        let sql = format!("SELECT DISTINCT {number} FROM ({rows}) AS file{}", keys::column_names(table));
        let numbers = fetch(&connection, &sql, |row| row.get::<_, Option<i64>>(0))?;
        let partitions: Option<_> =
            numbers.into_iter().map(|number| keys::partition(&table.partitioning, number?)).collect();
        if partitions.is_some() {
            self.rows += connection.run(&format!("INSERT INTO {} {rows}", self.scratch.name()))? as u64;
        }
        Ok(partitions)
    }

    /// The version of each partition that has rows.
    pub fn versions(&mut self) -> Result<BTreeMap<Partition, Version>> {
        self.appender.flush()?;
        versions(&self.scratch.engine.connect()?, &self.scratch.name(), self.table)
    }
}

/// Sends the values of whole rows, and gives their partitions. It stops once nobody takes them.
fn read_in_batches(
    file: &DataFile,
    options: &FileOptions,
    table: &Table,
    known: Vec<Block>,
    batches: &SyncSender<Vec<Value>>,
) -> Added {
    let send = |batch: Vec<Value>| batches.send(batch).map_err(|_| LoadError::from(Error::Cancelled));
    let (mut covered, mut previous, mut batch) = (BTreeSet::new(), None, Vec::new());
    let blocks = datafile::read_except(file, options, table, known, |partition, row| {
        if previous.replace(partition) != Some(partition) {
            covered.insert(partition);
        }
        batch.extend_from_slice(row);
        if batch.len() < BATCH_VALUES {
            return Ok(());
        }
        send(std::mem::replace(&mut batch, Vec::with_capacity(BATCH_VALUES + row.len())))
    })?;
    send(batch).map(|()| (covered, blocks))
}

/// A hash of each partition's rows, whatever their order. A column that is all NULL does not count, so adding one
/// to a table makes nothing stale, and neither does renaming one.
pub fn versions(connection: &Connection, name: &str, table: &Table) -> Result<BTreeMap<Partition, Version>> {
    let cell = |field: &Field| {
        let value = identifier(&field.name);
        let parts = match field.ty() {
            Type::Bool | Type::Int64 | Type::Date | Type::Time | Type::DateTime | Type::Timestamp => value.clone(),
            // DuckDB's own hash takes -0 for 0, and the least negative NUMERIC too.
            Type::Float64 => format!("{value}, signbit({value})"),
            Type::Numeric => format!("{value}, {value} < 0"),
            // Its hash of text can miss two changes that are eight bytes apart.
            Type::String | Type::Json | Type::Geography | Type::Bytes | Type::BigNumeric => {
                format!("md5_number({value})")
            }
            _ => format!("md5_number({value}::VARCHAR)"),
        };
        let is_set =
            if field.mode == Mode::Repeated { format!("len({value}) > 0") } else { format!("{value} IS NOT NULL") };
        let salt =
            format!("md5_number({})", string(&field.renamed_from.as_ref().unwrap_or(&field.name).to_ascii_lowercase()));
        // It folds the two halves of a NUMERIC into one, so a value that needs the upper half goes by its text.
        let wide = format!("WHEN abs({value}) >= 18446744073 THEN hash(hash({salt}, md5_number({value}::VARCHAR)))");
        let wide = if field.ty() == Type::Numeric { &*wide } else { "" };
        format!("CASE {wide} WHEN {is_set} THEN hash(hash({salt}, {parts})) ELSE 0::UBIGINT END")
    };
    let cells: Vec<_> = keys::fields(table).iter().map(cell).chain(["1::UBIGINT".to_owned()]).collect();
    let row = xor(&cells);
    let sql = format!(
        "SELECT {}, (sum(hash({row})) % 18446744073709551616)::UBIGINT FROM {name} GROUP BY ALL HAVING count(*) > 0",
        keys::number(table, &keys::key(table))
    );
    let rows = fetch(connection, &sql, |row| <(i64, u64)>::try_from(row))?;
    Ok(rows
        .into_iter()
        .filter_map(|(n, hash)| Some((keys::partition(&table.partitioning, n)?, Version(hash))))
        .collect())
}

/// Nests as a balanced tree, because DuckDB's planning time grows with the square of an expression's depth.
fn xor(terms: &[String]) -> String {
    match terms.split_at(terms.len() / 2) {
        ([], rest) => rest.concat(),
        (first, second) => format!("xor({}, {})", xor(first), xor(second)),
    }
}

impl Database {
    pub fn fill(&self, table: &Table, rows: &[Vec<Value>]) -> Result<()> {
        let scratch = Scratch::new(&self.engine, table)?;
        let mut appender = scratch.appender()?;
        rows.iter().try_for_each(|row| appender.push(row))?;
        appender.flush()?;
        self.temporaries().insert(table.id.clone(), scratch);
        Ok(())
    }
}
