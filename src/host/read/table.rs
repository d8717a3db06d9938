//! Datasets, tables and views.

use super::fragment::fragment;
use super::value::{Js, all};
use super::{access, governance, partition, schema, test};
use crate::host::graph::Kind;
use crate::model::{Dataset, DatasetId, FileOptions, LocalData, ObjectId, Table, View, information_schema};

fn dataset_id(js: Js) -> Option<DatasetId> {
    let js = js.of_kind(Kind::Dataset, "a BQDataset")?;
    let (project, name) = (js.get("project").str(), js.get("name").str());
    Some(DatasetId::new(project?, name?))
}

/// Of anything that has a dataset and a name.
pub fn object_id(js: Js) -> Option<ObjectId> {
    if let Some(known) = js.index().and_then(|index| js.reader.ids.borrow().get(&index).cloned()) {
        return Some(known);
    }
    let (dataset, name) = (dataset_id(js.get("dataset")), js.get("name").str());
    let id = dataset?.object(name?);
    js.reader.ids.borrow_mut().extend(js.index().map(|index| (index, id.clone())));
    Some(id)
}

/// What reading this value reads.
pub fn relation(js: Js) -> Option<ObjectId> {
    match js.kind() {
        Some(Kind::Table | Kind::Source | Kind::View) => object_id(js),
        Some(Kind::Job) => destination(js),
        Some(Kind::Information) => Some(information_schema().object(js.get("name").str()?)),
        _ => js.expected("a table, view or job"),
    }
}

pub fn destination(job: Js) -> Option<ObjectId> {
    if super::job::operation::is_operation(job) {
        let help = "use a table that it `produces`, or put it in `after` to wait for it";
        return job.refuse("an operation has no rows".to_owned(), Some(help));
    }
    let destination = job.get("destination");
    if destination.kind() == Some(Kind::Source) {
        let message = "a job cannot fill a source table, which is someone else's".to_owned();
        return destination.refuse(message, Some("define it with BQTable"));
    }
    object_id(destination.of_kind(Kind::Table, "a BQTable")?)
}

pub fn dataset(js: Js) -> Option<Dataset> {
    let known = js.only(&["project", "name", "location", "description", "labels", "grants"]);
    let (id, location) = (dataset_id(js), js.get("location").string());
    let (description, labels) = (js.get("description").optional(Js::string), js.get("labels").string_map());
    let grants = access::grants(js.get("grants"));
    known?;
    let (description, labels, grants) = (description?, labels?, grants?);
    Some(Dataset { id: id?, location: location?, description, labels, grants, at: js.at() })
}

const SOURCE_OPTIONS: &[&str] = &[
    "location",
    "dataset",
    "name",
    "renamedFrom",
    "partitioning",
    "schema",
    "columns",
    "description",
    "labels",
    "clustering",
    "partitionExpiration",
    "requirePartitionFilter",
    "tests",
    "classifiers",
    "reclassify",
    "localData",
    "data",
    "grants",
    "rowAccessPolicies",
    "primaryKey",
];

pub fn table(js: Js) -> Option<Table> {
    let is_source = js.kind() == Some(Kind::Source);
    let known = js.only(if is_source { SOURCE_OPTIONS } else { &SOURCE_OPTIONS[1..] });
    let (id, renamed_from) = (object_id(js), js.get("renamedFrom").optional(Js::string));
    let partitioning = partition::zoned_partitioning(js.get("partitioning"));
    let (schema, columns) = (js.get("schema").optional(schema::schema), schema::columns(js.get("columns")));
    let description = js.get("description").optional(Js::string);
    let labels = js.get("labels").string_map();
    let clustering = js.get("clustering").optional_list(Js::string);
    let partition_expiration = js.get("partitionExpiration").optional(Js::duration);
    let require_partition_filter = js.get("requirePartitionFilter").optional(Js::bool);
    let location = js.get("location").optional(Js::string);
    let tests = js.get("tests").optional_list(test::expectation);
    let classifiers = js.get("classifiers").optional_list(governance::label);
    let reclassify = js.get("reclassify").optional_list(governance::local_rule);
    let local_data = files(js, is_source);
    let is_allowed = if is_source { access::refuse_on_source(js) } else { Some(()) };
    let grants = access::grants(js.get("grants"));
    let row_policies = js.get("rowAccessPolicies").optional_list(access::row_policy);
    let primary_key = js.get("primaryKey").optional_list(Js::string);
    is_allowed?;
    known?;
    let (schema, (partitioning, time_zone)) = (schema?, partitioning?);
    let table = Table {
        id: id?,
        renamed_from: renamed_from?,
        is_source,
        partitioning,
        time_zone,
        schema: Vec::new(),
        is_inferred: schema.is_none(),
        columns: columns?,
        description: description?,
        labels: labels?,
        clustering: clustering?,
        partition_expiration: partition_expiration?,
        require_partition_filter: require_partition_filter?.unwrap_or(false),
        location: location?,
        tests: tests?,
        classifiers: classifiers?,
        reclassify: reclassify?,
        local_data: local_data?,
        grants: grants?,
        row_policies: row_policies?,
        primary_key: primary_key?,
        at: js.at(),
    };
    let Some(schema) = schema else { return Some(table) };
    let (table, faults) = table.with_schema(schema);
    all(faults.into_iter().map(|fault| js.report::<()>(fault))).map(|_| table)
}

const FILE_OPTIONS: [&str; 10] = [
    "path",
    "encoding",
    "delimiter",
    "quote",
    "escape",
    "decimal",
    "dateOrder",
    "nullMarker",
    "ignoreUnknownColumns",
    "truncateNanoseconds",
];

/// A table's `localData` or `data`.
fn files(table: Js, is_source: bool) -> Option<Option<LocalData>> {
    let (local, seed) = (table.get("localData"), table.get("data"));
    match (seed.is_given(), is_source, local.is_given()) {
        (false, ..) => local.optional(|js| local_data(js, false)),
        (true, false, false) => local_data(seed, true).map(Some),
        (true, true, _) => {
            let help = "define it with BQTable, or use `localData` to fill it on local targets only";
            seed.refuse("`data` cannot fill a source table, which is someone else's".to_owned(), Some(help))
        }
        (true, false, true) => seed.refuse(
            "both `data` and `localData` would fill this table".to_owned(),
            Some("`data` fills local targets too"),
        ),
    }
}

fn local_data(js: Js, is_seed: bool) -> Option<LocalData> {
    if let Some(path) = js.as_str() {
        return Some(LocalData { path: path.to_owned(), options: FileOptions::default(), is_seed });
    }
    let js = js.of_kind(Kind::Object, "a path, or an object with a path,")?;
    let known = js.only(&FILE_OPTIONS);
    let path = js.get("path").string();
    let encoding = js.get("encoding").optional(Js::string);
    let character =
        |js: Js| js.as_str().and_then(|text| text.parse::<char>().ok()).or_else(|| js.expected("one character"));
    let [delimiter, escape] = ["delimiter", "escape"].map(|key| js.get(key).optional(character));
    let quote = js
        .get("quote")
        .optional(|js| if js.as_str() == Some("") { js.string() } else { character(js).map(String::from) });
    let decimal = js.get("decimal").optional(|js| js.choice(&[(".", '.'), (",", ',')]));
    let date_order = js.get("dateOrder").optional(|js| js.choice(&[("DMY", "DMY"), ("MDY", "MDY")]).map(str::to_owned));
    let null_marker = js.get("nullMarker").optional(Js::string);
    let [ignore_unknown_columns, truncate_nanoseconds] =
        ["ignoreUnknownColumns", "truncateNanoseconds"].map(|key| js.get(key).optional(Js::bool));
    known?;
    let options = FileOptions {
        encoding: encoding?,
        delimiter: delimiter?,
        quote: quote?,
        escape: escape?,
        decimal: decimal?,
        date_order: date_order?,
        null_marker: null_marker?,
        ignore_unknown_columns: ignore_unknown_columns?.unwrap_or(false),
        truncate_nanoseconds: truncate_nanoseconds?.unwrap_or(false),
    };
    Some(LocalData { path: path?, options, is_seed })
}

pub fn view(js: Js) -> Option<View> {
    let known = js.only(&[
        "dataset",
        "name",
        "query",
        "partitioning",
        "schema",
        "columns",
        "description",
        "tests",
        "classifiers",
        "reclassify",
        "grants",
        "authorizedOn",
    ]);
    let (id, query) = (object_id(js), fragment(js.get("query")));
    let (schema, description) = (js.get("schema").optional(schema::schema), js.get("description").optional(Js::string));
    let (columns, tests) = (schema::columns(js.get("columns")), js.get("tests").optional_list(test::expectation));
    let classifiers = js.get("classifiers").optional_list(governance::label);
    let reclassify = js.get("reclassify").optional_list(governance::local_rule);
    let partitioning = partition::zoned_partitioning(js.get("partitioning"));
    let (grants, authorized_on) = (access::grants(js.get("grants")), js.get("authorizedOn").optional_list(dataset_id));
    known?;
    let (partitioning, time_zone) = partitioning?;
    Some(View {
        id: id?,
        query: query?,
        partitioning,
        time_zone,
        schema: schema?,
        columns: columns?,
        tests: tests?,
        classifiers: classifiers?,
        reclassify: reclassify?,
        description: description?,
        grants: grants?,
        authorized_on: authorized_on?,
        at: js.at(),
    })
}
