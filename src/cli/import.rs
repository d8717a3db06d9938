//! `datoria import`: writes `BQSourceTable` definitions from live tables.

use std::collections::HashSet;
use std::fs::{self, OpenOptions};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use serde_json::json;

use super::{Failure, Format, Session, output, session};
use crate::config::Target;
use crate::model::{DatasetId, Grain, Mode, Model, Partitioning, Placement, Type};
use crate::plan::migrate::{Column, ColumnKind};
use crate::warehouse::bigquery::{BigQuery, Described};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  datoria import acme.raw --target prod --output pipelines/sources.ts
  datoria import acme.raw.orders --target prod")]
pub struct Args {
    /// project.dataset for all of its tables and views, or project.dataset.table
    name: String,
    /// Write to this new file instead of stdout
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub async fn run(session: &Session, args: Args) -> Result<(), Failure> {
    let (dataset, table) = parse_name(&args.name)?;
    let Target::BigQuery(target) = &session.target else {
        let name = &session.target_name;
        return Err(Failure::Usage(format!(
            "`import` reads BigQuery, and the target `{name}` is local: give --target"
        )));
    };
    let bigquery = BigQuery::connect(target, &session.root, &Model::default(), Placement::default()).await?;
    let tables = bigquery.describe(&dataset, table).await?;
    if tables.is_empty() {
        return Err(Failure::Project(format!("BigQuery has no table at {}", args.name)));
    }
    let mut module = Module::default();
    let source = module.write(&dataset, &tables);
    for warning in &module.warnings {
        output::note(&format!("warning: {warning}"));
    }
    if let Some(path) = &args.output {
        save(&session.directory.join(path), &source)?;
        output::note(&format!("wrote {} to {}", output::count(tables.len(), "source"), path.display()));
    }
    if session.format == Format::Json {
        let names: Vec<_> = tables.iter().map(|table| table.id.to_string()).collect();
        output::print_json(&json!({ "tables": names, "source": source }));
    } else if args.output.is_none() {
        output::print_raw(&source);
    }
    Ok(())
}

/// A project's id may hold a domain, as in `example.com:acme`.
fn parse_name(text: &str) -> Result<(DatasetId, Option<&str>), Failure> {
    let start = text.find(':').unwrap_or(0);
    let (dataset, table) = match text[start..].match_indices('.').nth(1) {
        Some((dot, _)) => (&text[..start + dot], Some(&text[start + dot + 1..])),
        None => (text, None),
    };
    let dataset = session::parse_dataset(dataset)
        .map_err(|_| Failure::Usage(format!("`{text}` is neither project.dataset nor project.dataset.table")))?;
    Ok((dataset, table.map(|name| name.trim_end_matches("_*"))))
}

fn save(path: &Path, source: &str) -> Result<(), Failure> {
    let write = || {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        OpenOptions::new().write(true).create_new(true).open(path)?.write_all(source.as_bytes())
    };
    write().map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => {
            Failure::Usage(format!("{} exists, and `import` overwrites nothing", path.display()))
        }
        _ => Failure::Environment(format!("cannot write {}: {error}", path.display())),
    })
}

#[derive(Default)]
struct Module {
    text: String,
    names: HashSet<String>,
    warnings: Vec<String>,
}

impl Module {
    fn write(&mut self, id: &DatasetId, tables: &[Described]) -> String {
        self.line(
            0,
            r#"import { BQDataset, BQField, BQFieldType, BQPartitioning, BQSourceTable } from "@datoria/sdk";"#,
        );
        let dataset = self.constant(&id.name, "Dataset");
        let location = tables.iter().find_map(|table| table.location.as_deref()).unwrap_or("US");
        let (project, name, location) = (string(&id.project), string(&id.name), string(location));
        self.line(
            0,
            &format!("\nconst {dataset} = BQDataset({{ project: {project}, name: {name}, location: {location} }});"),
        );
        for table in tables {
            self.table(&dataset, table);
        }
        std::mem::take(&mut self.text)
    }

    fn line(&mut self, depth: usize, text: &str) {
        self.text.extend([&"  ".repeat(depth), text, "\n"]);
    }

    /// In camel case, and new to the module. The suffix keeps it from being a keyword.
    fn constant(&mut self, name: &str, suffix: &str) -> String {
        let mut stem = String::new();
        for word in name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()) {
            let (initial, rest) = word.split_at(1);
            stem += &if stem.is_empty() { initial.to_lowercase() } else { initial.to_uppercase() };
            stem += rest;
        }
        let stem = format!("{}{stem}{suffix}", if stem.starts_with(char::is_alphabetic) { "" } else { "_" });
        let mut candidates = std::iter::once(stem.clone()).chain((2..).map(|number| format!("{stem}{number}")));
        candidates.find(|candidate| self.names.insert(candidate.clone())).unwrap_or_default()
    }

    fn table(&mut self, dataset: &str, table: &Described) {
        let (constant, shape) = (self.constant(&table.id.name, "Table"), &table.shape);
        self.line(0, &format!("\nexport const {constant} = BQSourceTable({{"));
        self.line(1, &format!("dataset: {dataset},"));
        self.line(1, &format!("name: {},", string(&table.id.name)));
        if let Some(description) = &shape.description {
            self.line(1, &format!("description: {},", string(description)));
        }
        self.line(1, &format!("partitioning: BQPartitioning.{},", partitioning(&shape.partitioning)));
        if let Some(period) = shape.partition_expiration {
            let units = [(86_400, "day"), (3600, "hour"), (60, "minute")];
            let seconds = period.as_secs().max(1);
            let (size, unit) = units.into_iter().find(|(size, _)| seconds % size == 0).unwrap_or((1, "second"));
            let plural = if seconds == size { "" } else { "s" };
            self.line(1, &format!("partitionExpiration: \"{} {unit}{plural}\",", seconds / size));
        }
        if shape.require_partition_filter {
            self.line(1, "requirePartitionFilter: true,");
        }
        self.line(1, "schema: [");
        self.fields(&table.id.short(), &shape.columns, 2);
        self.line(1, "],");
        self.line(0, "});");
    }

    fn fields(&mut self, parent: &str, columns: &[Column], depth: usize) {
        for column in columns {
            let (name, path) = (string(&column.name), format!("{parent}.{}", column.name));
            let mode = format!(", {}", json!(column.mode));
            let options = column.description.as_ref().map(|text| format!(", {{ description: {} }}", string(text)));
            match &column.kind {
                _ if !is_declarable(column) => {
                    self.warnings
                        .push(format!("{path} is left out: a definition cannot have its type, {}", column.ty()));
                }
                ColumnKind::Struct(children) => {
                    self.line(depth, &format!("BQField.struct({name}{mode}, ["));
                    self.fields(&path, children, depth + 1);
                    self.line(depth, &format!("]{}),", options.unwrap_or_default()));
                }
                ColumnKind::Scalar(ty) => {
                    let mode = if column.mode == Mode::Nullable && options.is_none() { "" } else { &mode };
                    let (ty, options) = (field_type(ty).unwrap_or_default(), options.unwrap_or_default());
                    self.line(depth, &format!("BQField({name}, BQFieldType.{ty}{mode}{options}),"));
                }
            }
        }
    }
}

fn is_declarable(column: &Column) -> bool {
    match &column.kind {
        ColumnKind::Scalar(ty) => field_type(ty).is_some(),
        ColumnKind::Struct(children) => children.iter().any(is_declarable),
    }
}

/// A JavaScript string that also cannot steer a terminal or an editor.
fn string(text: &str) -> String {
    let spell = |c: char| if output::is_control(c) { format!("\\u{:04x}", c as u32) } else { c.into() };
    json!(text).to_string().chars().map(spell).collect()
}

fn partitioning(partitioning: &Partitioning) -> String {
    let unit = |grain: &Grain| format!("{grain:?}");
    match partitioning {
        Partitioning::Unpartitioned => "Unpartitioned".to_owned(),
        Partitioning::Sharded => "Sharded".to_owned(),
        Partitioning::Time { grain, column } => format!("{}({})", unit(grain), string(column)),
        Partitioning::IngestionTime(grain) => format!("IngestionTime(\"{}\")", unit(grain).to_uppercase()),
        Partitioning::IntegerRange { column, start, end, interval } => {
            let [start, end, interval] = [start, end, interval]
                .map(|n| if n.unsigned_abs() < 1 << 53 { n.to_string() } else { format!("{n}n") });
            format!("IntegerRange({}, {{ start: {start}, end: {end}, interval: {interval} }})", string(column))
        }
    }
}

fn field_type(ty: &Type) -> Option<&'static str> {
    Some(match ty {
        Type::String => "String",
        Type::Bytes => "Bytes",
        Type::Int64 => "Integer",
        Type::Float64 => "Float",
        Type::Numeric => "Numeric",
        Type::BigNumeric => "BigNumeric",
        Type::Bool => "Boolean",
        Type::Date => "Date",
        Type::Time => "Time",
        Type::DateTime => "DateTime",
        Type::Timestamp => "Timestamp",
        Type::Json => "Json",
        Type::Interval => "Interval",
        Type::Geography => "Geography",
        Type::Array(_) | Type::Struct(_) | Type::Range(_) | Type::Unknown => return None,
    })
}
