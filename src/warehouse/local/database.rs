//! Opens the warehouse's file, creates it, and checks its format.

use std::collections::HashMap;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use chrono::{DateTime, Utc};

use super::Access;
use super::catalog::Catalog;
use super::intake::Scratch;
use crate::engine::{Connection, Engine, identifier, translate};
use crate::model::{ObjectId, Placement};
use crate::warehouse::{Error, Result};

/// Raise it for a change that an older release would misread, and upgrade every earlier format on opening.
const FORMAT: i64 = 1;

/// A database in memory, for rows that are not published yet. A crash leaves none of them behind.
pub const SCRATCH: &str = "datoria scratch";

const BOOKKEEPING: &str = "
    CREATE TABLE datoria_format (version BIGINT NOT NULL, created_by VARCHAR NOT NULL);
    CREATE TABLE datoria_objects (
        object BIGINT NOT NULL, project VARCHAR NOT NULL, dataset VARCHAR NOT NULL, name VARCHAR NOT NULL,
        placed BOOLEAN NOT NULL, loaded BOOLEAN NOT NULL, definition VARCHAR NOT NULL);
    CREATE TABLE datoria_partitions (
        object BIGINT NOT NULL, part BIGINT NOT NULL, version UBIGINT NOT NULL, origin VARCHAR NOT NULL,
        built_at BIGINT, logic UBIGINT, provisional BOOLEAN, inputs BLOB);
    CREATE TABLE datoria_notes (object BIGINT NOT NULL, part BIGINT NOT NULL, about UBIGINT, failure VARCHAR);
    CREATE TABLE datoria_files (
        object BIGINT NOT NULL, name VARCHAR NOT NULL, stamp VARCHAR, content VARCHAR NOT NULL,
        reading VARCHAR NOT NULL, parts VARCHAR NOT NULL);";

/// Only a shortcut, which a file of this format need not have.
const BLOCKS: &str = "CREATE TABLE IF NOT EXISTS datoria_blocks (
    object BIGINT NOT NULL, name VARCHAR NOT NULL, content VARCHAR NOT NULL, reading VARCHAR NOT NULL,
    blocks BLOB NOT NULL)";

pub struct Database {
    /// Staged and filled tables.
    temporaries: Mutex<HashMap<ObjectId, Scratch>>,
    catalog: Mutex<Arc<Catalog>>,
    pub engine: Engine,
    pub placement: Placement,
    pub now: DateTime<Utc>,
    path: Option<PathBuf>,
    access: Access,
}

impl Database {
    pub fn open(path: Option<&Path>, access: Access, placement: Placement, now: DateTime<Utc>) -> Result<Self> {
        let access = if path.is_some() { access } else { Access::Write };
        if let (Some(path), Access::Write) = (path, access) {
            // SAFETY: ignoring a signal runs no code. A file size limit is then an error like any full disk.
            unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
            if !path.exists() {
                create(path)?;
            }
        }
        let engine = Engine::open(path, access == Access::Read)?;
        let connection = engine.connect()?;
        match path {
            Some(path) => check_format(&connection, path).inspect_err(|_| {
                // Closing would otherwise fold the write-ahead log into the file.
                _ = connection.execute_batch("PRAGMA disable_checkpoint_on_shutdown");
            })?,
            None => initialize(&connection)?,
        }
        if access == Access::Write {
            let scratch = identifier(SCRATCH);
            let memos = super::memos::TABLE;
            connection
                .execute_batch(&format!("{BLOCKS}; {memos}; ATTACH ':memory:' AS {scratch}"))
                .map_err(translate)?;
        }
        let catalog = Mutex::new(Arc::new(Catalog::read(&connection)?));
        Ok(Self {
            temporaries: Mutex::default(),
            catalog,
            engine,
            placement,
            now,
            path: path.map(Path::to_owned),
            access,
        })
    }

    pub fn is_writable(&self) -> bool {
        self.access == Access::Write
    }

    /// The same file, open for `access`. A database in memory is always writable, and stays as it is.
    pub fn reopened(self, access: Access) -> Result<Self> {
        if self.access == access || self.path.is_none() {
            return Ok(self);
        }
        let (path, placement, now, before) = (self.path.clone(), self.placement.clone(), self.now, self.catalog());
        if access == Access::Read {
            // Compacting can rewrite much of the file in memory. That is left to a command that writes.
            self.engine.connect()?.execute_batch("SET max_vacuum_tasks = 0").map_err(translate)?;
        }
        // A lock on a file belongs to the process, so closing the old handle later would release the new one's.
        drop(self);
        let database = Self::open(path.as_deref(), access, placement, now)?;
        if database.catalog() != before {
            return Err(Error::Environment(
                "another process has just changed the local warehouse; try again".to_owned(),
            ));
        }
        Ok(database)
    }

    pub fn catalog(&self) -> Arc<Catalog> {
        self.catalog.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn temporaries(&self) -> MutexGuard<'_, HashMap<ObjectId, Scratch>> {
        self.temporaries.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// On an error the connection closes, which rolls back.
    pub fn transaction<T>(&self, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let connection = self.engine.connect()?;
        connection.execute_batch("BEGIN").map_err(translate)?;
        let result = work(&connection)?;
        connection.execute_batch("COMMIT").map_err(translate)?;
        Ok(result)
    }

    /// A transaction that changes the catalog too. Only one runs at a time.
    pub fn amend<T>(&self, work: impl FnOnce(&Connection, &mut Catalog) -> Result<T>) -> Result<T> {
        let mut current = self.catalog.lock().unwrap_or_else(PoisonError::into_inner);
        let mut next = Catalog::clone(&current);
        let result = self.transaction(|connection| {
            let result = work(connection, &mut next)?;
            next.write(connection, &current)?;
            Ok(result)
        })?;
        *current = Arc::new(next);
        Ok(result)
    }
}

/// All rows of one of our own queries.
pub fn fetch<T>(
    connection: &Connection,
    sql: &str,
    row: impl FnMut(&duckdb::Row<'_>) -> duckdb::Result<T>,
) -> Result<Vec<T>> {
    let mut statement = connection.prepare(sql).map_err(translate)?;
    let rows = statement.query_map([], row).map_err(translate)?;
    rows.collect::<duckdb::Result<_>>().map_err(translate)
}

/// Does `work` under a lower limit on DuckDB's memory, and again without it if that was too little. The limit holds for
/// the whole database, so nothing else should run meanwhile.
pub fn within_memory<T>(connection: &Connection, limit: &str, mut work: impl FnMut() -> Result<T>) -> Result<T> {
    let set = |limit: &str| connection.execute_batch(&format!("SET memory_limit = '{limit}'")).map_err(translate);
    let usual = fetch(connection, "SELECT current_setting('memory_limit')", |row| row.get::<_, String>(0))?.concat();
    let outcome = set(limit).and_then(|()| work());
    set(&usual)?;
    if matches!(outcome, Err(Error::Environment(_))) { work() } else { outcome }
}

/// Adds rows to a bookkeeping table, inside the connection's transaction.
pub fn append(
    connection: &Connection,
    table: &str,
    rows: impl FnOnce(&mut duckdb::Appender<'_>) -> duckdb::Result<()>,
) -> Result<()> {
    let mut appender = connection.appender(table).map_err(translate)?;
    rows(&mut appender).and_then(|()| appender.flush()).map_err(translate)
}

fn initialize(connection: &Connection) -> Result<()> {
    let format = format!("INSERT INTO datoria_format VALUES ({FORMAT}, '{}')", env!("CARGO_PKG_VERSION"));
    connection.execute_batch(&format!("BEGIN; {BOOKKEEPING} {BLOCKS}; {format}; COMMIT")).map_err(translate)
}

/// Builds the file under another name, so that a kill or a full disk never leaves half of one in its place.
fn create(path: &Path) -> Result<()> {
    let failed = |error: std::io::Error| {
        Error::Environment(format!("cannot create the local warehouse {}: {error}", path.display()))
    };
    let folder = path.parent().unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder).map_err(failed)?;
    let workshop = tempfile::Builder::new().prefix(".new").tempdir_in(folder).map_err(failed)?;
    let draft = workshop.path().join("warehouse.duckdb");
    let connection = Engine::open(Some(&draft), false)?.connect()?;
    initialize(&connection)?;
    connection.execute_batch("CHECKPOINT").map_err(translate)?;
    drop(connection);

    // The log of a deleted warehouse must not be replayed into this one.
    let mut log = path.as_os_str().to_owned();
    log.push(".wal");
    if !path.exists() {
        _ = std::fs::remove_file(log);
    }
    // Unlike a rename, a link cannot overwrite what another process has created meanwhile.
    match std::fs::hard_link(&draft, path) {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => std::fs::rename(&draft, path).map_err(failed),
        _ => Ok(()),
    }
}

fn check_format(connection: &Connection, path: &Path) -> Result<()> {
    let path = path.display();
    let version = fetch(connection, "SELECT version FROM datoria_format", |row| row.get::<_, i64>(0));
    match version.as_deref() {
        Ok([FORMAT]) => Ok(()),
        Ok([newer]) if *newer > FORMAT => Err(Error::Environment(format!(
            "the local warehouse {path} has format version {newer}, and datoria {} reads up to version {FORMAT}; \
             upgrade datoria, or give the target another `path`",
            env!("CARGO_PKG_VERSION")
        ))),
        Err(error @ Error::Environment(_)) => Err(error.clone()),
        _ => Err(Error::Environment(format!("{path} is not a warehouse of datoria's; give the target another `path`"))),
    }
}
