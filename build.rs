//! Tells the binary where DuckDB's shared library is, and hands it the explorer's layout library.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    link_duckdb();
    copy_dagre()
}

/// Without `npm ci` the script is empty, and the explorer falls back on plain columns.
fn copy_dagre() -> io::Result<()> {
    println!("cargo::rerun-if-env-changed=DATORIA_DAGRE_DIR");
    let package = env::var_os("DATORIA_DAGRE_DIR").map_or(PathBuf::from("node_modules/@dagrejs/dagre"), PathBuf::from);
    let library = package.join("dist/dagre.min.js");
    let script = if library.exists() {
        println!("cargo::rerun-if-changed={}", library.display());
        let code = fs::read_to_string(library)?;
        let code = code.split("//# sourceMappingURL").next().unwrap_or_default();
        // The page that holds the library is passed around, so its licence goes with it.
        format!("/*\n{}*/\n{code}", fs::read_to_string(package.join("LICENSE"))?)
    } else {
        println!("cargo::warning=`datoria docs` gets a plain layout; for dagre's, run `npm ci` and `touch build.rs`");
        String::new()
    };
    fs::write(Path::new(&env::var_os("OUT_DIR").unwrap_or_default()).join("dagre.js"), script)
}

fn link_duckdb() {
    println!("cargo::rerun-if-env-changed=DUCKDB_LIB_DIR");
    if env::var_os("CARGO_FEATURE_BUNDLED").is_some() {
        return;
    }
    let macos = env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "macos");
    let origin = if macos { "@executable_path" } else { "$ORIGIN" };
    // An installed binary has the library beside it or in ../lib; one in `target/` uses the checkout's.
    for folder in [origin.to_owned(), format!("{origin}/../lib/datoria")].into_iter().chain(env::var("DUCKDB_LIB_DIR"))
    {
        println!("cargo::rustc-link-arg=-Wl,-rpath,{folder}");
    }
}
