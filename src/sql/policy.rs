//! The filters of row access policies: their types, and their text for BigQuery.

use super::{Project, lex};
use crate::diagnostic::{Diagnostic, code, has_errors};
use crate::model::{
    Dependency, Fragment, Partition, Piece, PieceKind, Placement, RowPolicy, Selector, Table, shows_all_rows,
};

/// The alias of the table while a filter is analysed. It keeps a filter from naming its table, as BigQuery does.
const ROW: &str = "datoria_row";

impl Project {
    /// The filter on one line and without comments, so that laying it out anew changes no policy.
    pub fn filter_text(&self, policy: &RowPolicy) -> Result<String, String> {
        let first = |errors: Vec<Diagnostic>| errors.into_iter().next().map(|error| error.message).unwrap_or_default();
        let text =
            self.outline(&policy.filter).map_err(first)?.googlesql(Partition::Whole, &Placement::default())?.query;
        let (mut line, mut end) = (String::new(), 0);
        for range in lex(&text).into_iter().map(|token| token.span.range()) {
            if range.start > end && !line.is_empty() {
                line.push(' ');
            }
            end = range.end;
            line += &text[range];
        }
        Ok(line)
    }

    pub fn check_policies(&self) -> Vec<Diagnostic> {
        let mut found = Vec::new();
        for table in self.model.tables.values().filter(|table| !table.row_policies.is_empty()) {
            let before = found.len();
            found.extend(table.row_policies.iter().flat_map(|policy| self.check_filter(table, policy)));
            let is_total = |policy: &RowPolicy| {
                !policy.grantees.is_empty() && self.filter_text(policy).is_ok_and(|text| shows_all_rows(&text))
            };
            if !has_errors(&found[before..]) && !table.row_policies.iter().any(is_total) {
                let message =
                    format!("no row access policy shows all rows of {}, so nobody can write it", table.id.short());
                let help = "add a policy with the filter sql`TRUE` for the account that runs datoria".to_owned();
                found.push(Diagnostic::warning(code::NO_WRITER_POLICY, message).at(table.at.clone()).help(help));
            }
        }
        found
    }

    fn check_filter(&self, table: &Table, policy: &RowPolicy) -> Vec<Diagnostic> {
        let at = policy.at.as_ref().or(table.at.as_ref());
        let refuse = |what: &str| {
            let message = format!("the filter of the row access policy `{}` {what}", policy.name);
            vec![Diagnostic::error(code::INVALID_ROW_POLICY, message).at(at.cloned())]
        };
        let piece = |kind: PieceKind| Piece { kind, at: at.cloned() };
        let query = [
            PieceKind::Raw("SELECT 1 FROM ".into()),
            PieceKind::Read(Dependency::new(table.id.clone(), Selector::All)),
            PieceKind::Raw(format!(" AS {ROW} WHERE (").into()),
            PieceKind::Fragment(policy.filter.clone()),
            PieceKind::Raw("\n)".into()),
        ];
        let (statement, mut found) = self.examine(&Fragment(query.into_iter().map(piece).collect()), at, &[]);
        if statement.reads.len() > 1 {
            return refuse("reads a table, which BigQuery's API for policies does not allow");
        }
        if !statement.calls.is_empty() {
            return refuse("calls a UDF, which BigQuery does not allow");
        }
        if statement.execution_grain().is_some() {
            return refuse("uses the partition of an execution, which only a job has");
        }
        // That the table's columns are unknown is already reported where it is filled.
        found.retain(|diagnostic| diagnostic.is_error() || !table.is_untyped());
        found.iter_mut().for_each(|diagnostic| diagnostic.message = diagnostic.message.replace(ROW, &table.id.short()));
        if has_errors(&found) {
            return found;
        }
        match self.filter_text(policy) {
            Err(why) => refuse(&format!("cannot be stored: {why}")),
            Ok(text) if !is_balanced(&text) => refuse("closes a parenthesis that it did not open"),
            Ok(_) => found,
        }
    }
}

/// `a) OR (b` would pass the analysis, which puts the filter in parentheses.
fn is_balanced(text: &str) -> bool {
    let step = |depth: usize, token: super::Token| match token.kind {
        super::TokenKind::Symbol("(") => Some(depth + 1),
        super::TokenKind::Symbol(")") => depth.checked_sub(1),
        _ => Some(depth),
    };
    lex(text).into_iter().try_fold(0, step).is_some()
}
