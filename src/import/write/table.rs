//! The options of a table or a view: its place, partitioning, schema, descriptions and expectations.

use indexmap::IndexMap;

use super::Module;
use super::code::{Code, block, list, literal, property, string, strings, template_text};
use super::names::DATASETS;
use crate::import::draft::{Body, Expectation, Grants, Node, NodeIndex, Rule};
use crate::import::table::Access;
use crate::model::{Field, Grain, Mode, Partitioning, Type};

impl Module<'_> {
    /// The `dataset` and the `name` of a table, a view or a function.
    pub(super) fn place(&mut self, node: &Node) -> Vec<Code> {
        let Some((id, dataset)) = node.id.as_ref().and_then(|id| Some((id, self.names.datasets.get(&id.dataset)?)))
        else {
            return Vec::new();
        };
        self.imports.entry(DATASETS).or_default().insert(dataset);
        vec![property("dataset", dataset), property("name", string(&id.name))]
    }

    /// `depth` is that of the options themselves.
    pub(super) fn table_options(&mut self, index: NodeIndex, depth: usize) -> Vec<Code> {
        let node = &self.draft.nodes[index];
        let (table, mut options) = (&node.table, self.place(node));
        let mut add = |key: &str, value: Option<Code>| options.extend(value.map(|value| property(key, value)));
        add("description", node.description.as_ref().map(|text| string(text).into()));
        if table.partitioning != Partitioning::Unpartitioned {
            add(
                "partitioning",
                Some(format!("{}.{}", self.sdk("BQPartitioning"), partitioning(&table.partitioning)).into()),
            );
            add("partitionExpiration", table.expiration_days.map(|days| format!("\"{days} days\"").into()));
            add("requirePartitionFilter", table.requires_filter.then(|| "true".into()));
        }
        if !node.is_source() && !matches!(node.body, Body::View) {
            add("clustering", (!table.clustering.is_empty()).then(|| strings(&table.clustering, depth)));
            let labels: Vec<_> = table.labels.iter().map(|(key, value)| property(key, string(value))).collect();
            add("labels", (!labels.is_empty()).then(|| list("{", labels, "}", depth)));
            add("primaryKey", (!table.primary_key.is_empty()).then(|| strings(&table.primary_key, depth)));
        }
        if let Body::Seed(seed) = &node.body {
            let path = string(&format!("{}.csv", self.names.files[index]));
            let delimiter = (seed.delimiter != ',').then(|| property("delimiter", string(&seed.delimiter.to_string())));
            let null = seed.null_marker.as_ref().map(|marker| property("nullMarker", string(marker)));
            let file: Vec<_> = [property("path", &path)].into_iter().chain(delimiter).chain(null).collect();
            add("data", Some(if file.len() == 1 { path.into() } else { list("{", file, "}", depth) }));
        }
        if !table.schema.is_empty() && (node.is_source() || table.is_contract || matches!(node.body, Body::Seed(_))) {
            self.sdk.extend(["BQField", "BQFieldType"]);
            add("schema", Some(block("[", table.schema.iter().map(|own| field(own, depth + 1)).collect(), "]", depth)));
        }
        let (columns, tests) = self.columns_and_tests(index, depth);
        add("columns", (!columns.is_empty()).then(|| block("{", columns, "}", depth)));
        add("tests", (!tests.is_empty()).then(|| list("[", tests, "]", depth)));
        options.extend(self.access(&table.access, depth));
        options
    }

    fn access(&mut self, access: &Access, depth: usize) -> Vec<Code> {
        let mut options =
            Vec::from_iter((!access.grants.is_empty()).then(|| property("grants", grants(&access.grants, depth))));
        let mut policies = Vec::new();
        for policy in &access.policies {
            let (name, grantees) = (string(&policy.name), strings(&policy.grantees, depth + 2));
            let parts = vec![
                property("name", name),
                property("grantees", grantees),
                property("filter", self.condition(&policy.filter)),
            ];
            policies.push(list("{", parts, "}", depth + 1));
        }
        options.extend((!policies.is_empty()).then(|| property("rowAccessPolicies", list("[", policies, "]", depth))));
        let names = self.names;
        let datasets: Vec<_> = access.authorized_on.iter().filter_map(|id| names.datasets.get(id)).collect();
        if !datasets.is_empty() {
            self.imports.entry(DATASETS).or_default().extend(datasets.iter().map(|name| name.as_str()));
            options
                .push(property("authorizedOn", list("[", datasets.into_iter().map(Code::from).collect(), "]", depth)));
        }
        options
    }

    fn condition(&mut self, sql: &str) -> String {
        // A comment at the end would swallow what follows the condition.
        let end = if sql.contains("--") || sql.contains('#') { "\n" } else { "" };
        format!("{}`{}{end}`", self.sdk("sql"), template_text(sql))
    }

    /// The entries of `columns`, and the tests of the table as a whole.
    fn columns_and_tests(&mut self, index: NodeIndex, depth: usize) -> (Vec<Code>, Vec<Code>) {
        // A column's name ignores case, and the old project may spell it in two ways.
        let mut columns: IndexMap<String, (&str, Option<&String>, Vec<Code>)> = IndexMap::new();
        for (path, description) in &self.draft.nodes[index].table.columns {
            columns.insert(path.to_lowercase(), (path, Some(description), Vec::new()));
        }
        let node = &self.draft.nodes[index];
        let required = if node.is_job() { &node.table.required[..] } else { &[] };
        for path in required {
            columns.entry(path.to_lowercase()).or_insert((path, None, Vec::new()));
        }
        let mut of_table = Vec::new();
        for &test in self.expectations.get(&index).into_iter().flatten() {
            let Body::Expectation(expectation) = &self.draft.nodes[test].body else { continue };
            let (tests, depth) = match &expectation.column {
                Some(path) => {
                    (&mut columns.entry(path.to_lowercase()).or_insert((path, None, Vec::new())).2, depth + 3)
                }
                None => (&mut of_table, depth + 1),
            };
            tests.push(self.expectation(expectation, depth).owned_by(test));
        }
        let entry = |(path, description, tests): (&str, Option<&String>, Vec<Code>)| {
            let tests = (!tests.is_empty()).then(|| property("tests", list("[", tests, "]", depth + 2)));
            let description = description.map(|text| property("description", string(text)));
            let mode =
                required.iter().any(|own| own.eq_ignore_ascii_case(path)).then(|| property("mode", string("REQUIRED")));
            property(path, list("{", description.into_iter().chain(mode).chain(tests).collect(), "}", depth + 1))
        };
        (columns.into_values().map(entry).collect(), of_table)
    }

    fn expectation(&mut self, test: &Expectation, depth: usize) -> Code {
        let rule = match &test.rule {
            Rule::NotNull => "notNull()".into(),
            Rule::Unique => "unique()".into(),
            Rule::Accepted(values) => {
                list("inAcceptedValues([", values.iter().map(|it| literal(it, 0)).collect(), "])", depth)
            }
            Rule::References(parent, column) => {
                format!("references({}, {})", self.constant(*parent), string(column)).into()
            }
            Rule::UniqueColumns(columns) => Code::from("uniqueColumns(").then(strings(columns, depth)).then(")"),
            Rule::Holds(sql) => format!("validScalar({})", self.condition(sql)).into(),
        };
        let filter = test.filter.as_ref().map(|sql| format!(".where({})", self.condition(sql))).unwrap_or_default();
        Code::from(self.sdk("expect")).then(".").then(rule).then(filter).then(if test.warns { ".warn()" } else { "" })
    }
}

pub fn grants(grants: &Grants, depth: usize) -> Code {
    let roles =
        grants.iter().map(|(role, who)| property(role, strings(&Vec::from_iter(who.iter().cloned()), depth + 1)));
    list("{", roles.collect(), "}", depth)
}

/// A `BQField` call that opens on a line of this depth.
pub fn field(own: &Field, depth: usize) -> Code {
    let (name, mode) = (string(&own.name), format!(", {}", serde_json::json!(own.mode)));
    let options = own.description.as_ref().map(|text| format!(", {{ description: {} }}", string(text)));
    if own.children().is_empty() {
        let mode = if own.mode == Mode::Nullable && options.is_none() { "" } else { &mode };
        let ty = own.ty();
        let ty = field_type(ty.element().unwrap_or(&ty)).unwrap_or_default();
        return format!("BQField({name}, BQFieldType.{ty}{mode}{})", options.unwrap_or_default()).into();
    }
    let children = own.children().iter().map(|child| field(child, depth + 1)).collect();
    block(&format!("BQField.struct({name}{mode}, ["), children, &format!("]{})", options.unwrap_or_default()), depth)
}

/// The SDK's word for a grain of time.
pub fn unit(grain: Grain) -> &'static str {
    match grain {
        Grain::Hour => "Hour",
        Grain::Day => "Day",
        Grain::Month => "Month",
        Grain::Year => "Year",
        Grain::Integer => "Integer",
    }
}

/// What follows `BQPartitioning.`.
pub fn partitioning(partitioning: &Partitioning) -> String {
    match partitioning {
        Partitioning::Unpartitioned => "Unpartitioned".to_owned(),
        Partitioning::Sharded => "Sharded".to_owned(),
        Partitioning::Time { grain, column } => format!("{}({})", unit(*grain), string(column)),
        Partitioning::IngestionTime(grain) => format!("IngestionTime(\"{}\")", unit(*grain).to_uppercase()),
        Partitioning::IntegerRange { column, start, end, interval } => {
            let [start, end, interval] = [start, end, interval]
                .map(|n| if n.unsigned_abs() < 1 << 53 { n.to_string() } else { format!("{n}n") });
            format!("IntegerRange({}, {{ start: {start}, end: {end}, interval: {interval} }})", string(column))
        }
    }
}

/// What follows `BQFieldType.`, if a column can have this type.
pub fn field_type(ty: &Type) -> Option<&'static str> {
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
