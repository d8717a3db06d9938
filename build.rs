//! Tells the binary where DuckDB's shared library is.

use std::env;

fn main() {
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
