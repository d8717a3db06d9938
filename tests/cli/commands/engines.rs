//! Which JavaScript engine a build gets, and that the binary names its own.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::bigquery::http::{Response, serve};
use crate::support::{Outcome, Project, checkout};

const ON_V8: &str = "cargo build --no-default-features --features v8 --release";
const ON_QUICKJS: &str = "cargo build --release";

/// Runs scripts/cargo.sh with a `cargo` that only prints what it got, and a mirror that answers with `status`.
fn build(folder: &Project, status: u16, variables: &[(&str, &str)]) -> Outcome {
    folder.write("bin/cargo", "#!/bin/sh\necho \"cargo $* with [$RUSTY_V8_ARCHIVE]\"\n");
    fs::set_permissions(folder.root().join("bin/cargo"), fs::Permissions::from_mode(0o755)).unwrap();
    let mirror = serve(move |request| {
        let is_library = request.path.contains("/librusty_v8_simdutf_release_");
        Response::Text(if is_library { status } else { 404 }, "")
    });
    let mut command = Command::new(checkout().join("scripts/cargo.sh"));
    command
        .args(["build", "--release"])
        .env("PATH", format!("{}/bin:{}", folder.root().display(), std::env::var("PATH").unwrap()))
        .env("DATORIA_V8_CACHE", folder.root().join("cache"))
        .env("RUSTY_V8_MIRROR", mirror)
        .env("no_proxy", "127.0.0.1")
        .env_remove("RUSTY_V8_ARCHIVE")
        .env_remove("DATORIA_ENGINE")
        .envs(variables.iter().copied());
    Outcome::of(&mut command)
}

#[test]
fn a_build_is_on_v8_wherever_its_library_can_be_had() {
    let folder = Project::empty();
    build(&folder, 404, &[]).ok().says(ON_QUICKJS).says("on QuickJS: V8's library cannot be downloaded");
    build(&folder, 200, &[]).ok().says(ON_V8).says("with []").says("on V8: its library can be downloaded");
    build(&folder, 404, &[("RUSTY_V8_ARCHIVE", "own.a")]).ok().says(ON_V8).says("with [own.a]");

    let lock = fs::read_to_string(checkout().join("Cargo.lock")).unwrap();
    let version = lock.split("name = \"v8\"\nversion = \"").nth(1).unwrap().split('"').next().unwrap();
    let built = format!("cache/{version}/librusty_v8.a");
    folder.write(&built, "");
    build(&folder, 404, &[]).ok().says(ON_V8).says(&format!("{built}]"));
}

#[test]
fn an_engine_that_is_asked_for_is_used_or_refused() {
    let folder = Project::empty();
    build(&folder, 200, &[("DATORIA_ENGINE", "quickjs")]).ok().says(ON_QUICKJS);
    assert_eq!(build(&folder, 404, &[("DATORIA_ENGINE", "v8")]).exits(2).says("scripts/build-v8.sh").stdout, "");
    build(&folder, 200, &[("DATORIA_ENGINE", "node")]).exits(2).says("must be v8 or quickjs");
}

#[test]
fn the_version_names_the_engine() {
    let engine = if cfg!(feature = "v8") { "V8" } else { "QuickJS" };
    let said = Project::empty().run(&["--version"]).ok().stdout;
    assert_eq!(said, format!("datoria {} ({engine})\n", env!("CARGO_PKG_VERSION")));
}
