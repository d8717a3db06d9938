//! The source of `@datoria/sdk`, which the binary carries so that a project needs no `npm install`.

use std::path::{Path, PathBuf};

pub const PACKAGE: &str = "@datoria/sdk";

macro_rules! embed {
    ($($name:literal)*) => { &[$((concat!($name, ".ts"), include_str!(concat!("../../sdk/src/", $name, ".ts")))),*] };
}

/// Each file's name and text.
pub const FILES: &[(&str, &str)] = embed!(
    "access" "classifier" "definition" "dependency" "expect" "expression" "field" "fragments" "governance" "index"
    "job" "partition" "sql" "table" "test" "types" "udf"
);

/// The SDK's paths are relative, so no real file has one.
pub fn resolve(importer: &Path, specifier: &str) -> Option<PathBuf> {
    if specifier == PACKAGE {
        return Some(Path::new(PACKAGE).join("index.ts"));
    }
    importer
        .starts_with(PACKAGE)
        .then(|| Path::new(PACKAGE).join(specifier.trim_start_matches("./")).with_extension("ts"))
}

pub fn source(path: &Path) -> Option<&'static str> {
    let name = path.strip_prefix(PACKAGE).ok()?;
    FILES.iter().find(|(file, _)| Path::new(file) == name).map(|(_, text)| *text)
}
