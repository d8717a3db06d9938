//! What a model's Jinja tells of its compiled SQL: whether that is the whole truth, and what an incremental run added.

use std::collections::HashSet;

use serde_json::Value;

use super::Reader;
use crate::import::draft::Node;
use crate::import::incremental;
use crate::import::json::list;

/// What gives a template the time of its run.
const CLOCK: [&str; 5] = ["run_started_at", "invocation_id", "datetime.now(", "datetime.utcnow(", "date.today("];
/// What asks the warehouse while a template is compiled.
const QUESTIONS: [&str; 4] = ["get_columns_in_relation", "run_query(", "call statement(", "get_relation("];

impl<'a> Reader<'a> {
    /// The Jinja of a node, and of the macros that it calls, directly or not. dbt's own are left out.
    pub(super) fn code<'b>(&'b self, entry: &'b Value) -> impl Iterator<Item = &'b str> {
        let macros: &'b Value = &self.artifacts.manifest["macros"];
        let (mut pending, mut seen, mut found) = (vec![entry], HashSet::new(), Vec::new());
        while let Some(caller) = pending.pop() {
            found.extend(caller["raw_code"].as_str().or(caller["macro_sql"].as_str()));
            let called = list(&caller["depends_on"]["macros"]).iter().filter_map(Value::as_str);
            let called = called.filter(|id| !id.starts_with("macro.dbt.") && !id.starts_with("macro.dbt_bigquery."));
            pending.extend(called.filter(|id| seen.insert(*id)).map(|id| &macros[id]));
        }
        found.into_iter()
    }

    pub(super) fn has_frozen_time(&self, entry: &Value) -> bool {
        self.code(entry).any(|code| CLOCK.iter().any(|word| code.contains(word)))
    }

    /// Says what the compiled SQL has frozen that dbt would have worked out anew.
    pub(super) fn remark_on_frozen(&self, node: &mut Node, entry: &Value) {
        if self.has_frozen_time(entry) {
            node.approximate(
                "Its Jinja may use the time or the id of the run, which its SQL then has as a constant. Put \
                 `CURRENT_DATE()` or its kin in that place, or the rows will go stale.",
            );
        }
        // dbt_utils.star() leaves this comment when it knows no columns, and a `*` that has those to be left out too.
        if node.sql.contains("No columns were returned") {
            node.approximate(
                "`dbt_utils.star` found no table and wrote `*`, so its `except`, prefix and suffix are lost. Compile again \
                 where the tables exist.",
            );
        } else if self.code(entry).any(|code| QUESTIONS.iter().any(|word| code.contains(word))) {
            node.remark(
                "A macro asked the warehouse for tables, columns or values, and its SQL has the answer of that moment. It \
                 is right only if it was compiled where those tables exist.",
            );
        }
    }

    /// The text by which an incremental run did less than the query that was compiled. `None` if it did the same.
    pub(super) fn filter(&self, unique_id: &str, entry: &Value) -> Option<String> {
        if let Some(other) = self.artifacts.incremental["nodes"][unique_id]["compiled_code"].as_str() {
            return incremental::difference(entry["compiled_code"].as_str()?, other);
        }
        let branches = self.code(entry).flat_map(|code| code.split("is_incremental").skip(1));
        let branches: Vec<_> = branches.filter_map(|rest| rest.split("endif").next()).collect();
        (!branches.is_empty()).then(|| branches.concat())
    }
}

/// Whether the compiled SQL has words that the model has only under `{% if is_incremental() %}`.
pub fn is_incremental_branch(entry: &Value) -> bool {
    let (raw, compiled) = (entry["raw_code"].as_str().unwrap_or(""), entry["compiled_code"].as_str().unwrap_or(""));
    raw.split("if is_incremental()").skip(1).any(|rest| {
        let branch = rest.trim_start().trim_start_matches('-').strip_prefix("%}").unwrap_or_default();
        let words = branch.split('{').next().unwrap_or_default().trim();
        // A few letters, such as `and`, could as well come from a macro.
        words.len() > 8 && raw.matches(words).count() == 1 && compiled.contains(words)
    })
}
