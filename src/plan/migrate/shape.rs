//! What a warehouse knows of its objects, in the terms that a migration compares.
//!
//! The local warehouse stores these as JSON, so a new field needs a default.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::{AccessShape, Securable};
use crate::model::{DatasetId, Field, FieldKind, Mode, ObjectId, Partitioning, StructField, Table, Type, Udf, UdfKind};

/// A set of objects, wanted or live.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Objects {
    /// By real id: under a `Placement`, its dataset.
    pub datasets: IndexMap<DatasetId, DatasetShape>,
    /// Tables and views share their names, as on BigQuery.
    pub relations: IndexMap<ObjectId, Relation>,
    pub routines: IndexMap<ObjectId, RoutineShape>,
    /// In the order in which to migrate it. A warehouse need only tell of what is wanted.
    pub access: IndexMap<Securable, AccessShape>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Relation {
    Table(TableShape),
    View(ViewShape),
    /// Live only: a kind that datoria does not make, such as "materialized view". Its name is enough for an orphan.
    Other(String),
}

impl Relation {
    pub fn kind(&self) -> &str {
        match self {
            Self::Table(_) => "table",
            Self::View(_) => "view",
            Self::Other(kind) => kind,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Labels {
    pub values: BTreeMap<String, String>,
    /// The keys that a migration set. Only these are ever removed, so a warehouse has to remember them.
    pub managed: BTreeSet<String>,
}

impl Labels {
    pub fn declared(values: &BTreeMap<String, String>) -> Self {
        Self { values: values.clone(), managed: values.keys().cloned().collect() }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DatasetShape {
    pub location: String,
    pub description: Option<String>,
    pub labels: Labels,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TableShape {
    pub partitioning: Partitioning,
    pub columns: Vec<Column>,
    pub description: Option<String>,
    pub labels: Labels,
    pub clustering: Vec<String>,
    pub partition_expiration: Option<Duration>,
    pub require_partition_filter: bool,
    /// A local copy of a source whose rows all come from `localData`: remaking it loses nothing.
    #[serde(skip)]
    pub refillable: bool,
}

impl TableShape {
    pub fn of(table: &Table) -> Self {
        Self {
            partitioning: table.partitioning.clone(),
            columns: table.schema.iter().map(Column::of).collect(),
            description: table.description.clone(),
            labels: Labels::declared(&table.labels),
            clustering: table.clustering.clone(),
            partition_expiration: table.partition_expiration,
            require_partition_filter: table.require_partition_filter,
            refillable: table.is_source && table.local_data.is_some(),
        }
    }

    /// Whether the same rows fit both, whatever their descriptions and options.
    pub fn has_layout_of(&self, other: &Self) -> bool {
        self.is_partitioned_as(&other.partitioning) && Column::same_layout(&self.columns, &other.columns)
    }

    pub fn is_partitioned_as(&self, other: &Partitioning) -> bool {
        let caseless = |partitioning: &Partitioning| {
            let mut partitioning = partitioning.clone();
            if let Partitioning::Time { column, .. } | Partitioning::IntegerRange { column, .. } = &mut partitioning {
                column.make_ascii_lowercase();
            }
            partitioning
        };
        caseless(&self.partitioning) == caseless(other)
    }

    /// A table of this shape, with no tests or classifiers.
    pub fn table(&self, id: &ObjectId) -> Table {
        Table {
            description: self.description.clone(),
            labels: self.labels.values.clone(),
            clustering: self.clustering.clone(),
            partition_expiration: self.partition_expiration,
            require_partition_filter: self.require_partition_filter,
            ..Table::new(id.clone(), self.partitioning.clone(), self.columns.iter().map(Column::field).collect())
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Column {
    pub name: String,
    pub kind: ColumnKind,
    pub mode: Mode,
    pub description: Option<String>,
    pub policy_tag: Option<String>,
    /// Set only in the `to` of `Action::RenameColumns`.
    #[serde(skip)]
    pub renamed_from: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ColumnKind {
    Scalar(Type),
    Struct(Vec<Column>),
}

impl Column {
    pub fn of(field: &Field) -> Self {
        Self {
            name: field.name.clone(),
            kind: match &field.kind {
                FieldKind::Scalar(ty) => ColumnKind::Scalar(ty.clone()),
                FieldKind::Struct(fields) => ColumnKind::Struct(fields.iter().map(Self::of).collect()),
            },
            mode: field.mode,
            description: field.description.clone(),
            policy_tag: None,
            renamed_from: None,
        }
    }

    pub fn field(&self) -> Field {
        let kind = match &self.kind {
            ColumnKind::Scalar(ty) => FieldKind::Scalar(ty.clone()),
            ColumnKind::Struct(columns) => FieldKind::Struct(columns.iter().map(Self::field).collect()),
        };
        let (description, renamed_from) = (self.description.clone(), self.renamed_from.clone());
        Field { kind, mode: self.mode, description, renamed_from, ..Field::new(&self.name, &Type::Unknown) }
    }

    pub fn ty(&self) -> Type {
        let item = match &self.kind {
            ColumnKind::Scalar(ty) => ty.clone(),
            ColumnKind::Struct(columns) => Type::Struct(
                columns.iter().map(|column| StructField { name: Some(column.name.clone()), ty: column.ty() }).collect(),
            ),
        };
        if self.mode == Mode::Repeated { Type::array(item) } else { item }
    }

    fn same_layout(these: &[Self], those: &[Self]) -> bool {
        let same = |this: &Self, that: &Self| match (&this.kind, &that.kind) {
            _ if this.mode != that.mode => false,
            (ColumnKind::Struct(these), ColumnKind::Struct(those)) => Self::same_layout(these, those),
            (this, that) => this == that,
        };
        these.len() == those.len()
            && these.iter().all(|this| Self::find(those, &this.name).is_some_and(|that| same(this, that)))
    }

    /// The one of `columns` that has this name, in any case.
    pub fn find<'a>(columns: &'a [Column], name: &str) -> Option<&'a Column> {
        columns.iter().find(|column| column.name.eq_ignore_ascii_case(name))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ViewShape {
    /// GoogleSQL, with real names. Compared as text, but for white space at its ends.
    pub query: String,
    pub description: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RoutineShape {
    #[serde(default)]
    pub kind: RoutineKind,
    /// A type of `None` is ANY TYPE.
    pub params: Vec<(String, Option<Type>)>,
    /// Where the wanted routine has `None`, the live one's is not compared.
    pub returns: Option<Type>,
    pub javascript: bool,
    /// A GoogleSQL expression or query with real names, or JavaScript.
    pub body: String,
    pub description: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum RoutineKind {
    #[default]
    Scalar,
    /// With the names of its NOT AGGREGATE parameters.
    Aggregate { constants: Vec<String> },
    /// With the columns that it declares, if it does.
    Table { columns: Option<Vec<(String, Type)>> },
}

impl RoutineKind {
    pub fn of(udf: &Udf) -> Self {
        let constants = udf.params.iter().filter(|param| param.not_aggregate).map(|param| param.name.clone());
        match udf.kind {
            UdfKind::Scalar => Self::Scalar,
            UdfKind::Aggregate => Self::Aggregate { constants: constants.collect() },
            UdfKind::Table { .. } => Self::Table { columns: udf.declared_columns() },
        }
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Scalar => "function",
            Self::Aggregate { .. } => "aggregate function",
            Self::Table { .. } => "table function",
        }
    }
}
