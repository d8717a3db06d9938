//! Datasets, tables, views and their fields.

use std::collections::BTreeMap;
use std::time::Duration;

use chrono::{DateTime, Utc};

use super::{
    ColumnOptions, DatasetId, Expectation, Fragment, Grants, Label, ObjectId, Partitioning, RowPolicy, Rule,
    StructField, Type, Zone, apply_columns,
};
use crate::diagnostic::{Diagnostic, Location};

#[derive(Clone, Debug)]
pub struct Dataset {
    pub id: DatasetId,
    pub location: String,
    pub description: Option<String>,
    pub labels: BTreeMap<String, String>,
    pub grants: Grants,
    pub at: Option<Location>,
}

#[derive(Clone, Debug)]
pub struct Table {
    pub id: ObjectId,
    /// The name that it had before, in the same dataset.
    pub renamed_from: Option<String>,
    /// Someone else's: never created or altered on BigQuery.
    pub is_source: bool,
    pub partitioning: Partitioning,
    /// The zone at whose midnight its periods end, if that is not UTC. A warehouse never needs to know.
    pub time_zone: Option<Zone>,
    /// Empty while the columns are not known, which `is_untyped` tells.
    pub schema: Vec<Field>,
    /// The definition has no `schema`. A job's table then gets its query's columns, and a source stays untyped.
    pub is_inferred: bool,
    /// The `columns` option, until there is a schema to apply it to.
    pub columns: Vec<ColumnOptions>,
    pub description: Option<String>,
    pub labels: BTreeMap<String, String>,
    pub clustering: Vec<String>,
    pub partition_expiration: Option<Duration>,
    pub require_partition_filter: bool,
    /// A source's own, where it differs from its dataset's.
    pub location: Option<String>,
    pub tests: Vec<Expectation>,
    pub classifiers: Vec<Label>,
    pub reclassify: Vec<Rule>,
    pub local_data: Option<LocalData>,
    pub grants: Grants,
    pub row_policies: Vec<RowPolicy>,
    pub primary_key: Vec<String>,
    pub at: Option<Location>,
}

impl Table {
    pub fn new(id: ObjectId, partitioning: Partitioning, schema: Vec<Field>) -> Self {
        Self {
            id,
            renamed_from: None,
            is_source: false,
            partitioning,
            time_zone: None,
            schema,
            is_inferred: false,
            columns: Vec::new(),
            description: None,
            labels: BTreeMap::new(),
            clustering: Vec::new(),
            partition_expiration: None,
            require_partition_filter: false,
            location: None,
            tests: Vec::new(),
            classifiers: Vec::new(),
            reclassify: Vec::new(),
            local_data: None,
            grants: Grants::new(),
            row_policies: Vec::new(),
            primary_key: Vec::new(),
            at: None,
        }
    }

    /// What the table's own clocks show at `instant`, for comparing with the ends of its partitions.
    pub fn local_time(&self, instant: DateTime<Utc>) -> DateTime<Utc> {
        self.time_zone.map_or(instant, |zone| zone.local(instant).and_utc())
    }

    pub fn field(&self, name: &str) -> Option<&Field> {
        self.schema.iter().find(|field| field.name.eq_ignore_ascii_case(name))
    }

    /// Whether nothing has told us its columns: neither a schema, nor a query that could be analysed.
    pub fn is_untyped(&self) -> bool {
        self.is_inferred && self.schema.is_empty()
    }

    /// The table with these columns and what its `columns` option says of them, and the entries that do not suit them.
    pub fn with_schema(mut self, mut schema: Vec<Field>) -> (Self, Vec<Diagnostic>) {
        let faults = apply_columns(&mut schema, &std::mem::take(&mut self.columns), &self.id.short());
        self.schema = schema;
        self.test_primary_key();
        (self, faults)
    }

    /// The stored column that `*` leaves out, if the partitioning has one.
    pub fn pseudo_column(&self) -> Option<Field> {
        let ty = match self.partitioning {
            Partitioning::IngestionTime(_) => Type::Timestamp,
            Partitioning::Sharded => Type::String,
            _ => return None,
        };
        Some(Field::new(self.partitioning.column()?, &ty))
    }

    /// The type of the column or pseudo-column that decides a row's partition.
    pub fn key_type(&self) -> Option<Type> {
        match self.partitioning {
            // It may be a DATE, a DATETIME or a TIMESTAMP.
            Partitioning::Time { .. } if self.is_untyped() => return Some(Type::Unknown),
            Partitioning::IntegerRange { .. } => return Some(Type::Int64),
            _ => {}
        }
        self.pseudo_column().as_ref().or_else(|| self.field(self.partitioning.column()?)).map(Field::ty)
    }
}

/// Files that fill a table, and what settles their ambiguities.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LocalData {
    /// A path or glob from the project's root.
    pub path: String,
    pub options: FileOptions,
    /// It fills the table on every target, and not only on local ones.
    pub is_seed: bool,
}

impl LocalData {
    /// The option that declares it.
    pub fn option(&self) -> &'static str {
        if self.is_seed { "data" } else { "localData" }
    }
}

/// Each is detected when it is absent; where a file leaves one in doubt, that is an error which names it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct FileOptions {
    pub encoding: Option<String>,
    pub delimiter: Option<char>,
    /// The character around a cell that holds a delimiter. If it is empty, no cell is quoted.
    pub quote: Option<String>,
    /// The character before a quote that is part of a cell's text.
    pub escape: Option<char>,
    /// `.` or `,`.
    pub decimal: Option<char>,
    /// `DMY` or `MDY`.
    pub date_order: Option<String>,
    /// A cell that means NULL, besides an empty one.
    pub null_marker: Option<String>,
    /// Lets a file have columns that the table lacks.
    pub ignore_unknown_columns: bool,
    /// Drops the digits of a time beyond its microseconds, which are otherwise an error.
    pub truncate_nanoseconds: bool,
}

impl FileOptions {
    /// Those that are set, though the format that `path` ends in has no use for them.
    pub fn unused_for(&self, path: &str) -> Vec<&'static str> {
        let path = path.to_lowercase();
        let extension = path.trim_end_matches(".gz").rsplit('.').next().unwrap_or_default();
        let is_parquet = extension == "parquet";
        let has_no_cells = is_parquet || ["json", "jsonl", "ndjson"].contains(&extension);
        let options = [
            ("encoding", is_parquet && self.encoding.is_some()),
            ("nullMarker", is_parquet && self.null_marker.is_some()),
            ("delimiter", has_no_cells && self.delimiter.is_some()),
            ("quote", has_no_cells && self.quote.is_some()),
            ("escape", has_no_cells && self.escape.is_some()),
        ];
        options.into_iter().filter_map(|(name, is_unused)| is_unused.then_some(name)).collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Mode {
    Nullable,
    Required,
    Repeated,
}

#[derive(Clone, Debug)]
pub struct Field {
    pub name: String,
    /// The name that it had before, in the same table or struct.
    pub renamed_from: Option<String>,
    pub kind: FieldKind,
    pub mode: Mode,
    pub description: Option<String>,
    pub tests: Vec<Expectation>,
    pub classifiers: Vec<Label>,
    pub reclassify: Vec<Rule>,
    pub at: Option<Location>,
}

#[derive(Clone, Debug)]
pub enum FieldKind {
    Scalar(Type),
    Struct(Vec<Field>),
}

impl Field {
    /// A field of any SQL type, NULLABLE unless it is an array.
    pub fn new(name: &str, ty: &Type) -> Self {
        let (mode, item) = ty.element().map_or((Mode::Nullable, ty), |element| (Mode::Repeated, element));
        let child = |field: &StructField| Self::new(field.name.as_deref().unwrap_or_default(), &field.ty);
        Self {
            name: name.to_owned(),
            renamed_from: None,
            kind: match item.fields() {
                Some(fields) => FieldKind::Struct(fields.iter().map(child).collect()),
                None => FieldKind::Scalar(item.clone()),
            },
            mode,
            description: None,
            tests: Vec::new(),
            classifiers: Vec::new(),
            reclassify: Vec::new(),
            at: None,
        }
    }

    /// The type that SQL sees: a REPEATED field is an array.
    pub fn ty(&self) -> Type {
        let item = match &self.kind {
            FieldKind::Scalar(ty) => ty.clone(),
            FieldKind::Struct(fields) => Type::Struct(
                fields.iter().map(|field| StructField { name: Some(field.name.clone()), ty: field.ty() }).collect(),
            ),
        };
        if self.mode == Mode::Repeated { Type::array(item) } else { item }
    }

    pub fn children(&self) -> &[Field] {
        match &self.kind {
            FieldKind::Struct(fields) => fields,
            FieldKind::Scalar(_) => &[],
        }
    }
}

#[derive(Clone, Debug)]
pub struct View {
    pub id: ObjectId,
    pub query: Fragment,
    /// By time, or not at all. It gives the view selectors.
    pub partitioning: Partitioning,
    pub time_zone: Option<Zone>,
    /// If declared, the query must fit it.
    pub schema: Option<Vec<Field>>,
    pub columns: Vec<ColumnOptions>,
    pub tests: Vec<Expectation>,
    pub classifiers: Vec<Label>,
    pub reclassify: Vec<Rule>,
    pub description: Option<String>,
    pub grants: Grants,
    /// The datasets that it may read on behalf of its own readers.
    pub authorized_on: Vec<DatasetId>,
    pub at: Option<Location>,
}
