//! Runs the samples of the README and the manual. `docs/architecture.md` says how to write one.

use std::path::Path;

use regex::Regex;

use crate::support::{Project, checkout};

/// The info string and the text of each fenced block.
fn blocks(page: &str) -> Vec<(String, String)> {
    let fence = Regex::new(r"(?ms)^```(.*?)\n(.*?)^```$").unwrap();
    fence.captures_iter(page).map(|block| (block[1].to_owned(), block[2].to_owned())).collect()
}

fn words(command: &str) -> Vec<String> {
    let word = Regex::new(r#"'([^']*)'|"([^"]*)"|(\S+)"#).unwrap();
    word.captures_iter(command)
        .map(|found| found.iter().skip(1).flatten().next().unwrap().as_str().to_owned())
        .collect()
}

fn run_transcript(project: &Project, transcript: &str) -> Result<(), String> {
    for step in format!("\n{transcript}").split("\n$ ").skip(1) {
        let (line, shown) = step.split_once('\n').unwrap_or((step, ""));
        let (command, code) =
            line.split_once("# exits ").map_or((line, 0), |(command, code)| (command, code.trim().parse().unwrap()));
        let words = words(command);
        let args: Vec<_> = words.iter().skip(1).map(String::as_str).collect();
        if words[0] != "datoria" {
            return Err(format!("`{command}` is not a datoria command"));
        }
        // One file takes both streams, to keep their order.
        let log = tempfile::NamedTempFile::new().unwrap();
        let stream = || log.as_file().try_clone().unwrap();
        let status = project.command(&args).stdout(stream()).stderr(stream()).status().unwrap();
        let output = std::fs::read_to_string(log.path()).unwrap();
        let mut lines = output.lines().map(str::trim);
        let absent = shown.lines().map(str::trim).filter(|line| !line.is_empty() && *line != "…").find(|line| {
            let pattern = Regex::new(&format!("^{}$", regex::escape(line).replace('…', ".*"))).unwrap();
            !lines.any(|own| pattern.is_match(own))
        });
        if status.code() != Some(code) || absent.is_some() {
            return Err(format!("`{command}` ended with {status}, and lacks {absent:?}:\n{output}"));
        }
    }
    Ok(())
}

fn run_page(text: &str) -> Result<(), String> {
    let project = if text.contains("<!-- example: shop -->") { Project::example("shop") } else { Project::empty() };
    if text.contains("$ datoria init") {
        std::fs::remove_file(project.root().join("datoria-config.json")).unwrap();
    }
    for (info, body) in blocks(text) {
        if let Some((_, file)) = info.split_once("file=") {
            project.write(file, body);
        } else if info == "console" {
            run_transcript(&project, &body)?;
        }
    }
    run_transcript(&project, "$ datoria check\n")
}

fn pages() -> Vec<std::path::PathBuf> {
    let mut pages: Vec<_> =
        std::fs::read_dir(checkout().join("docs")).unwrap().map(|entry| entry.unwrap().path()).collect();
    pages.retain(|path| path.extension().is_some_and(|extension| extension == "md"));
    pages.push(checkout().join("README.md"));
    pages.sort();
    pages
}

#[test]
fn samples_do_what_the_pages_show() {
    let run = |path: &Path| {
        run_page(&std::fs::read_to_string(path).unwrap()).err().map(|why| format!("{}: {why}", path.display()))
    };
    let faults: Vec<_> = pages().iter().filter_map(|path| run(path)).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn links_lead_somewhere_and_the_readme_lists_every_page() {
    let (link, readme) = (
        Regex::new(r"\]\(([\w./-]+)(#[\w-]+)?\)").unwrap(),
        std::fs::read_to_string(checkout().join("README.md")).unwrap(),
    );
    for page in pages() {
        let name = page.file_name().unwrap().to_str().unwrap();
        assert!(name == "README.md" || readme.contains(&format!("(docs/{name})")), "the README does not list {name}");
        for found in link.captures_iter(&std::fs::read_to_string(&page).unwrap()) {
            assert!(page.parent().unwrap().join(&found[1]).exists(), "{name} links to {}", &found[1]);
        }
    }
}
