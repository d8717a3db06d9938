//! The definition of each kind of node, and the SQL inside it.

use serde_json::Value;

use super::Module;
use super::code::{Code, block, list, literal, property, string, strings, template_text};
use crate::import::draft::{Body, Function, FunctionKind, Node, NodeIndex, Partitioned, Piece, Row, UnitTest};
use crate::import::incremental::{Reading, reading};
use crate::model::{Grain, Partitioning, Type};

impl Module<'_> {
    pub(super) fn export(&mut self, index: NodeIndex) -> Code {
        let node = &self.draft.nodes[index];
        let title = property("name", string(&self.names.titles[index]));
        let description = node.description.as_ref().map(|text| property("description", string(text)));
        let mut comment = "";
        let definition = match &node.body {
            Body::Fragment => self.query(node, 0),
            Body::View => {
                let mut options = self.table_options(index, 1);
                options.push(property("query", self.query(node, 1)));
                self.call("BQView", options, 0)
            }
            Body::Table | Body::Rebuilt(_) => self.job("FullRefreshJob", index, None),
            Body::Partitioned(job) => self.job("TransformationJob", index, Some(job)),
            Body::Seed(_) | Body::Source | Body::LeftBehind => {
                if matches!(node.body, Body::LeftBehind) {
                    comment = "// This project reads the table, but does not build it yet. MIGRATION.md says why.\n";
                }
                let options = self.table_options(index, 1);
                self.call(if node.is_source() { "BQSourceTable" } else { "BQTable" }, options, 0)
            }
            Body::Function(function) => self.function(node, function, description),
            Body::DataTest { warns } => {
                let severity = warns.then(|| property("severity", string("warning")));
                let query = property("query", self.query(node, 1));
                self.call(
                    "DataTest",
                    [Some(title), description, severity, Some(query)].into_iter().flatten().collect(),
                    0,
                )
            }
            Body::UnitTest(test) => {
                let options = [title].into_iter().chain(description).chain(self.unit_test(test)).collect();
                self.call("UnitTest", options, 0)
            }
            Body::Operation(operation) => return self.operation(index, *operation),
            Body::Expectation(_) | Body::Nothing => return Code::default(),
        };
        Code::from(format!("{comment}export const {} = ", self.names.constants[index])).then(definition).then(";")
    }

    pub(super) fn call(&mut self, constructor: &'static str, options: Vec<Code>, depth: usize) -> Code {
        block(&format!("{}({{", self.sdk(constructor)), options, "})", depth)
    }

    fn job(&mut self, constructor: &'static str, index: NodeIndex, partitioned: Option<&Partitioned>) -> Code {
        let node = &self.draft.nodes[index];
        let table = self.table_options(index, 2);
        let table = list(&format!("{}({{", self.sdk("BQTable")), table, "})", 1);
        let mut options = vec![property("name", string(&self.names.titles[index])), property("destination", table)];
        options.extend(self.metadata(node));
        if let Some(Partitioned { start, is_protected, .. }) = partitioned {
            let spelt = start.to_string();
            let numbers: Vec<_> =
                spelt.split(['-', 'T']).map(|number| number.parse().unwrap_or(0).to_string()).collect();
            let unit = start.grain().map_or("Day", super::table::unit);
            options.push(property(
                "startPartition",
                format!("{}.{unit}({})", self.sdk("BQPartition"), numbers.join(", ")),
            ));
            options.extend(is_protected.then(|| property("protected", "true")));
        } else {
            options.extend(self.after(index));
        }
        options.push(property("query", self.query(node, 1)));
        self.call(constructor, options, 0)
    }

    pub(super) fn metadata(&self, node: &Node) -> Option<Code> {
        let tags = (!node.tags.is_empty()).then(|| property("tags", strings(&node.tags, 2)))?;
        Some(property("metadata", list("{", vec![tags], "}", 1)))
    }

    fn function(&mut self, node: &Node, function: &Function, description: Option<Code>) -> Code {
        let mut options = self.place(node);
        options.extend(description);
        let mut param = |(name, ty): &(String, Option<Type>)| {
            Code::from(format!("{}.Param({}, {})", self.sdk("BQRoutine"), string(name), self.ty(ty.as_ref())))
        };
        options.push(property("params", list("[", function.params.iter().map(&mut param).collect(), "]", 1)));
        options.extend(function.returns.as_ref().map(|ty| property("returns", self.ty(Some(ty)))));
        let body = match &function.kind {
            FunctionKind::Table => {
                options.push(property("query", self.query(node, 1)));
                return self.call("BQTableFunction", options, 0);
            }
            FunctionKind::Scalar => Code::from("BQUdf.Body.Sql(").then(self.query(node, 1)).then(")"),
            FunctionKind::JavaScript(code) => {
                let escaped = code.replace('\\', "\\\\").replace('`', "\\`").replace("${", "\\${").replace('\r', "\\r");
                format!("BQUdf.Body.Js(`{escaped}`)").into()
            }
        };
        options.push(property("body", body));
        block(&format!("{}.Persistent({{", self.sdk("BQUdf")), options, "})", 0)
    }

    /// `None` is `ANY TYPE`.
    fn ty(&mut self, ty: Option<&Type>) -> String {
        let name = match ty {
            Some(Type::Array(element)) => format!("Array({})", self.ty(Some(element))),
            Some(Type::Struct(fields)) => {
                let mut field = |name: Option<&str>, ty| property(name.unwrap_or_default(), self.ty(Some(ty))).text;
                let fields: Vec<_> = fields.iter().map(|own| field(own.name.as_deref(), &own.ty)).collect();
                format!("Struct({{ {} }})", fields.join(", "))
            }
            scalar => scalar.and_then(super::table::field_type).unwrap_or("Any").to_owned(),
        };
        format!("{}.{name}", self.sdk("BQType"))
    }

    fn unit_test(&mut self, test: &UnitTest) -> [Code; 3] {
        let rows = |rows: &[Row], depth| {
            rows.iter().map(|row| literal(&Value::Object(row.clone()), depth)).collect::<Vec<_>>()
        };
        let mut fixture = |(input, given): &(NodeIndex, Vec<Row>)| {
            let arguments = [self.constant(*input).into()].into_iter().chain(rows(given, 3)).collect();
            list(&format!("{}(", self.sdk("TestRelation")), arguments, ")", 2)
        };
        let fixtures = list("[", test.fixtures.iter().map(&mut fixture).collect(), "]", 1);
        [
            property("testSubject", self.constant(test.subject)),
            property("testRelations", fixtures),
            property("assertEquals", list("[", rows(&test.expected, 2), "]", 1)),
        ]
    }

    /// A `sql` template that opens on a line of this depth.
    pub(super) fn query(&mut self, node: &Node, depth: usize) -> Code {
        let (outer, indent) = ("  ".repeat(depth), "  ".repeat(depth + 1));
        let mut text = format!("{}`\n{indent}", self.sdk("sql"));
        for piece in &node.query {
            text += &match piece {
                Piece::Text(sql) => {
                    let indented = template_text(sql).replace('\n', &format!("\n{indent}"));
                    indented.replace(&format!("\n{indent}\n"), "\n\n")
                }
                Piece::Reference(input, _) if can_stand_in_sql(&self.draft.nodes[*input]) => self.read(node, *input),
                Piece::Verbatim(sql) | Piece::Reference(_, sql) => template_text(sql),
            };
        }
        (text + &format!("\n{outer}`")).into()
    }

    fn read(&mut self, reader: &Node, index: NodeIndex) -> String {
        let (name, input) = (self.constant(index), &self.draft.nodes[index]);
        // The old tool did not go back over built partitions either, and to do so would rebuild all of them each day.
        let unwatched = format!("${{{name}.allPartitions().ignoreUpstreamChanges()}}");
        match reading(self.draft, reader, index).filter(|_| input.is_relation()) {
            None if input.table.partitioning == Partitioning::Unpartitioned => format!("${{{name}}}"),
            None => format!("${{{name}.allPartitions()}}"),
            Some(Reading::Whole) => unwatched,
            Some(Reading::Own(Grain::Day)) => format!("${{{name}.atExecutionDate()}}"),
            Some(Reading::Own(grain)) => format!("${{{name}.at({})}}", self.execution(grain)),
            Some(Reading::Filtered(grain, column)) => {
                let period = match grain {
                    Grain::Hour => format!("TIMESTAMP_TRUNC(TIMESTAMP({column}), HOUR)"),
                    Grain::Day => format!("DATE({column})"),
                    _ => format!("DATE_TRUNC(DATE({column}), {})", super::table::unit(grain).to_uppercase()),
                };
                format!("(SELECT * FROM {unwatched} WHERE {} = ${{{}}})", template_text(&period), self.execution(grain))
            }
        }
    }

    fn execution(&mut self, grain: Grain) -> String {
        format!(
            "{}.Execution{}",
            self.sdk("BQExpr"),
            if grain == Grain::Day { "Date" } else { super::table::unit(grain) }
        )
    }
}

/// A reference to any other node stays the name that it was.
fn can_stand_in_sql(node: &Node) -> bool {
    !matches!(node.body, Body::Nothing) && !node.makes_no_table()
}
