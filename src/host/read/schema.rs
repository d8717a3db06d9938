//! Fields and types.

use super::value::{Js, all};
use super::{governance, test};
use crate::host::graph::Kind;
use crate::model::{ColumnOptions, Field, FieldKind, Mode, StructField, Type};

/// BigQuery's limits. They also keep a struct that doubles itself from being expanded.
const MOST_FIELDS: usize = 10_000;
const DEEPEST: usize = 15;

/// How many more fields there may be; `None` once a limit has been reported.
struct Allowance(Option<usize>);

impl Allowance {
    fn take(&mut self, js: Js, depth: usize) -> Option<()> {
        self.0 = self.0?.checked_sub(1).filter(|_| depth <= DEEPEST);
        let message = || format!("there may be at most {MOST_FIELDS} fields, nested at most {DEEPEST} deep");
        self.0.map(drop).or_else(|| js.refuse(message(), None))
    }
}

pub fn schema(js: Js) -> Option<Vec<Field>> {
    fields(js, 0, &mut Allowance(Some(MOST_FIELDS)))
}

fn fields(js: Js, depth: usize, allowance: &mut Allowance) -> Option<Vec<Field>> {
    js.list(|item| {
        allowance.take(js, depth)?;
        field(item.of_kind(Kind::Field, "fields, each made by BQField,")?, depth, allowance)
    })
}

fn field(js: Js, depth: usize, allowance: &mut Allowance) -> Option<Field> {
    let known = js.only(&[
        "name",
        "type",
        "mode",
        "fields",
        "description",
        "renamedFrom",
        "tests",
        "classifiers",
        "reclassify",
    ]);
    let name = js.get("name").string();
    let ty = js.get("type").of_kind(Kind::Type, "one of BQFieldType's members");
    let kind = ty.and_then(|ty| match ty.get("name").str()? {
        "STRUCT" if js.get("fields").is_given() => {
            fields(js.get("fields"), depth + 1, allowance).map(FieldKind::Struct)
        }
        name => Type::scalar(name).map(FieldKind::Scalar).or_else(|| {
            let help = "use BQField.struct for a struct, and the mode \"REPEATED\" for an array";
            ty.refuse(format!("a field cannot have the type {name}"), Some(help))
        }),
    });
    let mode = mode(js.get("mode"));
    let description = js.get("description").optional(Js::string);
    let renamed_from = js.get("renamedFrom").optional(Js::string);
    let tests = js.get("tests").optional_list(test::expectation);
    let classifiers = js.get("classifiers").optional_list(governance::label);
    let reclassify = js.get("reclassify").optional_list(governance::local_rule);
    known?;
    Some(Field {
        name: name?,
        kind: kind?,
        mode: mode?,
        description: description?,
        renamed_from: renamed_from?,
        tests: tests?,
        classifiers: classifiers?,
        reclassify: reclassify?,
        at: js.at(),
    })
}

fn mode(js: Js) -> Option<Mode> {
    js.choice(&[("REQUIRED", Mode::Required), ("NULLABLE", Mode::Nullable), ("REPEATED", Mode::Repeated)])
}

/// The `columns` option, which may be absent.
pub fn columns(js: Js) -> Option<Vec<ColumnOptions>> {
    if !js.is_given() {
        return Some(Vec::new());
    }
    let js = js.of_kind(Kind::Object, "an object with a key for each column, such as { id: { tests: [..] } },")?;
    all(js.entries().filter(|entry| entry.is_given()).map(column_options))
}

fn column_options(js: Js) -> Option<ColumnOptions> {
    let js = js.of_kind(Kind::Object, "a column's options, such as { description },")?;
    let known = js.only(&["description", "mode", "renamedFrom", "tests", "classifiers", "reclassify"]);
    let (description, mode) = (js.get("description").optional(Js::string), js.get("mode").optional(mode));
    let renamed_from = js.get("renamedFrom").optional(Js::string);
    let tests = js.get("tests").optional_list(test::expectation);
    let classifiers = js.get("classifiers").optional_list(governance::label);
    let reclassify = js.get("reclassify").optional_list(governance::local_rule);
    known?;
    Some(ColumnOptions {
        path: js.name.to_owned(),
        description: description?,
        mode: mode?,
        renamed_from: renamed_from?,
        tests: tests?,
        classifiers: classifiers?,
        reclassify: reclassify?,
        at: js.used_at(),
    })
}

pub fn sql_type(js: Js) -> Option<Type> {
    nested_type(js, 0, &mut Allowance(Some(MOST_FIELDS)))
}

fn nested_type(js: Js, depth: usize, allowance: &mut Allowance) -> Option<Type> {
    allowance.take(js, depth)?;
    let js = js.of_kind(Kind::Type, "one of BQType's members")?;
    match js.get("name").str()? {
        "ARRAY" => match nested_type(js.get("element"), depth + 1, allowance)? {
            Type::Array(_) => js.refuse("an array cannot hold arrays".to_owned(), Some("put a struct between them")),
            element => Some(Type::array(element)),
        },
        "STRUCT" => {
            let fields = js.get("fields").entries().map(|field| {
                Some(StructField { name: Some(field.name.to_owned()), ty: nested_type(field, depth + 1, allowance)? })
            });
            Some(Type::Struct(all(fields)?.into()))
        }
        name => Type::scalar(name).or_else(|| js.refuse(format!("only a whole parameter can be {name}"), None)),
    }
}
