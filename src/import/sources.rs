//! `BQSourceTable` definitions from the descriptions of live tables.

use std::collections::HashSet;

use super::write::code::string;
use super::write::table::{field, field_type, partitioning};
use crate::model::{DatasetId, Field, FieldKind};
use crate::warehouse::bigquery::Described;

/// One module that declares a dataset and its `tables`.
pub fn sources(dataset: &DatasetId, tables: &[Described]) -> Module {
    let mut module = Module::default();
    module.write(dataset, tables);
    module
}

/// The items of a `schema` list, each followed by a comma and a line break. Warnings call the table `owner`.
pub fn field_list(owner: &str, fields: &[Field]) -> Module {
    let mut module = Module::default();
    module.fields(owner, fields.to_vec(), 0);
    module
}

#[derive(Default)]
pub struct Module {
    pub text: String,
    /// What the text had to leave out.
    pub warnings: Vec<String>,
    names: HashSet<String>,
}

impl Module {
    fn write(&mut self, id: &DatasetId, tables: &[Described]) {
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
        self.fields(&table.id.short(), shape.table(&table.id).schema, 2);
        self.line(1, "],");
        self.line(0, "});");
    }

    fn fields(&mut self, owner: &str, fields: Vec<Field>, depth: usize) {
        for own in self.declarable(owner, fields) {
            self.line(depth, &format!("{},", field(&own, depth).text));
        }
    }

    /// The fields without those whose type a definition cannot have, each of which gets a warning.
    fn declarable(&mut self, parent: &str, mut fields: Vec<Field>) -> Vec<Field> {
        fields.retain_mut(|field| {
            let path = format!("{parent}.{}", field.name);
            if !is_declarable(field) {
                self.warnings.push(format!("{path} is left out: a definition cannot have its type, {}", field.ty()));
                return false;
            }
            if let FieldKind::Struct(children) = &mut field.kind {
                *children = self.declarable(&path, std::mem::take(children));
            }
            true
        });
        fields
    }
}

pub(super) fn is_wholly_declarable(field: &Field) -> bool {
    is_declarable(field) && field.children().iter().all(is_wholly_declarable)
}

fn is_declarable(field: &Field) -> bool {
    match &field.kind {
        FieldKind::Scalar(ty) => field_type(ty).is_some(),
        FieldKind::Struct(children) => children.iter().any(is_declarable),
    }
}
