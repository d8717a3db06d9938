//! An `Operation`, and the `after` list that it shares with jobs.

use super::Module;
use super::code::{Code, list, property, string};
use crate::import::draft::{NodeIndex, Operation};
use crate::import::order;

/// An hour short of a day, so that a daily schedule never comes a little too early.
const DAILY: &str = "23 hours";

impl Module<'_> {
    /// Exports the operation, after the table that it makes.
    pub(super) fn operation(&mut self, index: NodeIndex, operation: Operation) -> Code {
        let node = &self.draft.nodes[index];
        let (mut code, mut options) = (Code::default(), vec![property("name", string(&self.names.titles[index]))]);
        if operation.makes_table {
            let (constant, table) = (&self.names.constants[index], self.table_options(index, 1));
            let table = self.call("BQSourceTable", table, 0);
            code = Code::from(format!("export const {constant} = ")).then(table).then(";\n\n");
            options.push(property("produces", format!("[{constant}]")));
        } else if let Some(text) = &node.description {
            // JavaScript also ends a line at two characters that are not control characters.
            let lines = text.split(|c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}'));
            code = lines.map(|line| format!("// {line}").trim_end().to_owned() + "\n").collect::<String>().into();
        }
        options.extend(self.after(index));
        options.extend(operation.is_daily.then(|| property("maxAge", string(DAILY))));
        options.extend(self.metadata(node));
        options.push(property("script", self.query(node, 1)));
        let definition = self.call("Operation", options, 0);
        code.then(format!("export const {} = ", self.names.operation(index))).then(definition).then(";")
    }

    pub(super) fn after(&mut self, index: NodeIndex) -> Option<Code> {
        let (names, draft) = (self.names, self.draft);
        let import = |input: NodeIndex| {
            self.imports.entry(&names.files[input]).or_default().insert(names.operation(input));
            Code::from(names.operation(input))
        };
        let inputs: Vec<_> = order::waits(draft, index).into_iter().map(import).collect();
        (!inputs.is_empty()).then(|| property("after", list("[", inputs, "]", 1)))
    }
}
