//! `test --watch`. Each round is a process of its own, so it sees a changed config and leaves the warehouse free.

use std::path::Path;
use std::time::Duration;

use notify::{RecursiveMode, Watcher};
use tokio::sync::mpsc;

use crate::cli::{Failure, Session, output};

/// An editor's save is often several writes.
const SETTLE: Duration = Duration::from_millis(80);

const WATCHED: [&str; 11] = ["ts", "mts", "js", "mjs", "json", "jsonl", "ndjson", "csv", "tsv", "parquet", "gz"];

pub async fn run(session: &Session) -> Result<(), Failure> {
    let unwatchable = |error: notify::Error| Failure::Environment(format!("cannot watch the project: {error}"));
    let (saved, mut saves) = mpsc::unbounded_channel();
    let mut watcher = notify::recommended_watcher(move |event: notify::Result<notify::Event>| {
        if event.is_ok_and(|event| !event.kind.is_access() && event.paths.iter().any(|path| matters(path))) {
            let _ = saved.send(());
        }
    })
    .map_err(unwatchable)?;
    let arguments: Vec<_> = std::env::args_os().skip(1).filter(|argument| argument != "--watch").collect();
    loop {
        let entries = walkdir::WalkDir::new(&session.root).into_iter();
        for folder in entries
            .filter_entry(|entry| entry.depth() == 0 || entry.file_type().is_dir() && !is_ignored(entry.path()))
            .flatten()
        {
            watcher.watch(folder.path(), RecursiveMode::NonRecursive).map_err(unwatchable)?;
        }
        tokio::process::Command::new(std::env::current_exe()?).args(&arguments).status().await?;
        output::note("watching for changes; Ctrl-C stops");
        saves.recv().await;
        while let Ok(Some(())) = tokio::time::timeout(SETTLE, saves.recv()).await {}
    }
}

fn is_ignored(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name == "node_modules" || name.as_encoded_bytes().starts_with(b"."))
}

/// A source or data file, or a new folder that may come to hold one.
fn matters(path: &Path) -> bool {
    !is_ignored(path)
        && (path.is_dir() || path.extension().is_some_and(|own| WATCHED.iter().any(|known| own == *known)))
}
