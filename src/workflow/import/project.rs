//! Turns another tool's compiled artifacts into a project that passes `check`.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use futures::{StreamExt, stream};
use serde_json::{Value, json};

use crate::config::{Config, Target};
use crate::diagnostic::has_errors;
use crate::host;
use crate::import::{self, DbtArtifacts, Draft, Files, Findings, Report};
use crate::model::{Model, Partition, Placement};
use crate::testing::Suite;
use crate::warehouse::bigquery::BigQuery;
use crate::workflow::{Analysis, Failure, Workspace, scaffold};

/// How many sources are looked up on BigQuery at once.
const LOOKUPS: usize = 8;

pub enum Artifact {
    Dbt { manifest: PathBuf, catalog: Option<PathBuf>, incremental: Option<PathBuf> },
    Dataform(PathBuf),
}

pub struct Options {
    pub output: PathBuf,
    /// Of the datasets. It overrides what the artifact says.
    pub location: Option<String>,
    /// The first day of incremental models that name none.
    pub start: Option<Partition>,
}

/// Writes the whole project, or nothing. It overwrites no file.
pub async fn write_project(workspace: &Workspace, artifact: &Artifact, options: &Options) -> Result<Report, Failure> {
    let mut draft = read(workspace, artifact)?;
    draft.location = options.location.clone().or(draft.location);
    import::prepare(&mut draft);
    if workspace.has_target_flag {
        describe_sources(workspace, &mut draft).await?;
    }
    let mut settings = json!({});
    if let Some(project) = &draft.project {
        let location = draft.location.as_deref().unwrap_or("US");
        settings["targets"] = json!({ "prod": { "type": "bigquery", "project": project, "location": location } });
    }
    let scaffold = scaffold::files(settings);
    let config = scaffold.iter().find(|(name, _)| name == crate::config::FILE).map_or("", |(_, text)| text);
    let config = Config::parse(config).map_err(|error| Failure::Usage(error.message))?;

    let (mut files, report) = import::convert(draft, options.start, &|files| analyse(files, &config))?;
    files.extend(scaffold.into_iter().map(|(name, text)| (name, text.into_bytes())));
    let output = workspace.directory.join(&options.output);
    if let Some(name) = files.keys().find(|name| output.join(name).symlink_metadata().is_ok()) {
        return Err(Failure::Usage(format!(
            "{} exists, and `import` overwrites nothing",
            options.output.join(name).display()
        )));
    }
    write_all(&output, &files)
        .map_err(|error| Failure::Environment(format!("cannot write {}: {error}", options.output.display())))?;
    Ok(report)
}

fn read(workspace: &Workspace, artifact: &Artifact) -> Result<Draft, Failure> {
    let refused = |path: &Path, why: String| Failure::Project(format!("cannot import {}: {why}", path.display()));
    let json = |path: &PathBuf| -> Result<Value, Failure> {
        let bytes = fs::read(workspace.directory.join(path));
        let bytes = bytes.map_err(|error| Failure::Usage(format!("cannot read {}: {error}", path.display())))?;
        let text = host::decode(&bytes).map_err(|why| refused(path, why))?;
        // Dataform may log lines before the graph, which then starts a line of its own.
        let start = text.find("\n{\n").or(text.find("\n{\r\n")).unwrap_or(0);
        let parsed = serde_json::from_str(&text).or_else(|_| serde_json::from_str(&text[start..]));
        parsed.map_err(|error| refused(path, format!("it is not JSON: {error}")))
    };
    match artifact {
        Artifact::Dataform(graph) => import::read_dataform(&json(graph)?).map_err(|why| refused(graph, why)),
        Artifact::Dbt { manifest, catalog, incremental } => {
            let types = catalog.as_ref().map(json).transpose()?.unwrap_or_default();
            if let Some(path) =
                catalog.as_ref().filter(|_| !types["metadata"]["dbt_schema_version"].to_string().contains("catalog"))
            {
                return Err(refused(
                    path,
                    "it is not a dbt catalog; `dbt docs generate` writes target/catalog.json".into(),
                ));
            }
            let folder = workspace.directory.join(manifest).parent().map(Path::to_owned).unwrap_or_default();
            // A manifest is not trusted to name any file on the machine, only a seed inside its own project.
            let read_file = |name: &str| {
                let is_seed = name.ends_with(".csv") && name.split('/').all(|part| !matches!(part, "" | ".."));
                [folder.join(".."), folder.clone()]
                    .iter()
                    .filter(|_| is_seed)
                    .find_map(|root| fs::read(root.join(name)).ok())
            };
            let incremental = incremental.as_ref().map(json).transpose()?.unwrap_or_default();
            let artifacts = DbtArtifacts {
                manifest: &json(manifest)?,
                catalog: &types,
                incremental: &incremental,
                read_file: &read_file,
            };
            import::read_dbt(&artifacts).map_err(|why| refused(manifest, why))
        }
    }
}

async fn describe_sources(workspace: &Workspace, draft: &mut Draft) -> Result<(), Failure> {
    let Target::BigQuery(target) = &workspace.target else {
        return Err(Failure::Usage(format!(
            "the target `{}` is local, so it cannot describe the sources",
            workspace.target_name
        )));
    };
    let bigquery = BigQuery::connect(target, &workspace.root, &Model::default(), Placement::default()).await?;
    let sources = draft.sources();
    let lookups = sources.iter().map(|id| bigquery.describe(&id.dataset, Some(&id.name)));
    let mut answers: Vec<_> = stream::iter(lookups).buffered(LOOKUPS).collect().await;
    // One dataset that the account may not see is a note. If none can be seen, the account or the target is wrong.
    if answers.iter().all(Result::is_err) {
        answers.pop().transpose()?;
    }
    for (id, answer) in sources.iter().zip(answers) {
        match answer.as_ref().map(|tables| tables.first()) {
            Ok(Some(table)) => {
                draft.location = draft.location.take().or(table.location.clone());
                draft.describe(id, Ok(table));
            }
            Ok(None) => draft.describe(id, Err("it has no such table".to_owned())),
            Err(error) => draft.describe(id, Err(error.to_string())),
        }
    }
    Ok(())
}

fn analyse(files: &Files, config: &Config) -> Result<Findings, Failure> {
    let folder = tempfile::tempdir()?;
    write_all(folder.path(), files)?;
    let analysis = Analysis::partly_at(folder.path(), config);
    let (mut found, mut suite) = (analysis.diagnostics.clone(), Suite::all(&analysis));
    // A unit test would be blamed for its subject's mistakes.
    if has_errors(&found) {
        suite.unit_tests.clear();
    }
    found.extend(suite.check(&analysis, &analysis.graph));
    Ok(Findings::of(&analysis, found))
}

/// If one file cannot be written, it takes back the others, and the folders that it made for them.
fn write_all(folder: &Path, files: &Files) -> io::Result<()> {
    let mut made = Vec::new();
    let outcome = files.iter().try_for_each(|(name, content)| {
        let path = folder.join(name);
        let absent: Vec<_> = path.ancestors().skip(1).take_while(|parent| !parent.exists()).collect();
        for parent in absent.into_iter().rev() {
            fs::create_dir(parent)?;
            made.push(parent.to_owned());
        }
        let mut file = fs::File::create_new(&path)?;
        made.push(path);
        file.write_all(content)
    });
    if outcome.is_err() {
        made.iter().rev().for_each(|path| _ = fs::remove_file(path).or_else(|_| fs::remove_dir(path)));
    }
    outcome
}
