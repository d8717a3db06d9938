//! Reads data files as people save them, into rows that fit a table exactly.

use std::path::PathBuf;

use crate::model::FileOptions;

/// Files that are loaded together.
#[derive(Clone, Debug, Default)]
pub struct Files {
    pub files: Vec<DataFile>,
    pub options: FileOptions,
}

#[derive(Clone, Debug)]
pub struct DataFile {
    pub path: PathBuf,
    /// How messages name it.
    pub name: String,
}
