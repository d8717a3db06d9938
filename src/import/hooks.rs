//! Decides what becomes of scripts: those that ran around a model, and those that stood alone.
//!
//! A statement that a definition can stand for becomes that definition. The rest becomes an `Operation`. That runs by
//! itself whenever its own inputs change, so it is no place for a hook that changes the project's tables: a second run
//! could add the same rows twice. Such a model becomes one `Operation` with its hooks, and they always run together.

use super::draft::{Body, Draft, Group, Hooks, Node, NodeIndex, Operation};
use super::known::Known;
use super::preamble::Preamble;
use super::script;
use super::statement::{self, Setting};
use super::tokens::Tokens;
use crate::model::DatasetId;
use crate::sql::spell;

pub fn settle(draft: &mut Draft) {
    let known = Known::of(draft);
    leave_changed_tables(draft, &known);
    // Only a table that stays a job or a view can take a grant, so those are decided first.
    for node in draft.nodes.iter_mut().filter(|node| node.has_own_query()) {
        prepare_query(node, &known);
    }
    for index in 0..draft.nodes.len() {
        let node = &draft.nodes[index];
        if node.has_own_query() || matches!(node.body, Body::Seed(_)) {
            settle_hooks(draft, index, &known);
        } else if matches!(node.body, Body::Operation(Operation { makes_table: false, .. })) {
            settle_operation(draft, index, &known);
        }
    }
}

/// A job would undo what a script of another model or an operation did to its table.
fn leave_changed_tables(draft: &mut Draft, known: &Known) {
    for index in 0..draft.nodes.len() {
        let node = &draft.nodes[index];
        let own = Some(&node.sql).filter(|_| matches!(node.body, Body::Operation(_)));
        let compiled = own.into_iter().chain(node.hooks.all()).flat_map(|script| known.changed_by(script));
        // A model can become one script with its own hooks. A seed cannot.
        let mut changed: Vec<_> = compiled.filter(|table| *table != index || !node.has_own_query()).collect();
        changed.extend(node.unrun.iter().flat_map(|script| known.changed_by(script)));
        let why = format!("A script of {} changes its table", node.name);
        for table in changed {
            if draft.nodes[table].is_job() || matches!(draft.nodes[table].body, Body::Seed(_)) {
                draft.nodes[table].keep_rows(&why);
            }
        }
    }
}

/// Folds the model's header into its query, or else makes the whole model a script.
fn prepare_query(node: &mut Node, known: &Known) {
    let changes_tables = node.hooks.all().into_iter().any(|script| !known.changed_by(script).is_empty());
    let hooks = node.hooks.clone();
    let preamble = Preamble::of(&hooks.header).filter(|_| !changes_tables);
    match (preamble, &node.body) {
        (Some(preamble), _) => {
            preamble.fold_into(node);
            let before = script::join([&*hooks.before].into_iter().chain(preamble.others.iter().copied()));
            node.hooks = Hooks { header: String::new(), before, after: preamble.carried_into(hooks.after.clone()) };
        }
        (None, Body::Table | Body::View) => {
            node.sql = whole_script(node);
            node.hooks = Hooks::default();
            node.body = Body::Operation(Operation { makes_table: true, ..Operation::default() });
            node.approximate(
                "Its hooks change the project's tables, or its query needs the script before it. So it is one Operation \
                 with them: its SQL is not checked, and it is not built locally or under `--dataset`.",
            );
        }
        (None, _) => node.keep_rows("It is incremental, and its hooks change tables or are part of its query"),
    }
}

/// What the old tool ran to build a table or a view.
fn whole_script(node: &Node) -> String {
    let (table, is_view) = (&node.table, matches!(node.body, Body::View));
    let name = node.id.as_ref().map(spell::object).unwrap_or_default();
    let mut lines = vec![format!("CREATE OR REPLACE {} {name}", if is_view { "VIEW" } else { "TABLE" })];
    let mut options =
        Vec::from_iter(node.description.iter().map(|text| format!("description = {}", spell::string(text))));
    if !table.labels.is_empty() {
        let pairs =
            table.labels.iter().map(|(key, value)| format!("({}, {})", spell::string(key), spell::string(value)));
        options.push(format!("labels = [{}]", spell::commas(pairs)));
    }
    if let Some(expression) = table.partition_sql.as_ref().filter(|_| !is_view) {
        lines.push(format!("PARTITION BY {expression}"));
        options.extend(table.expiration_days.map(|days| format!("partition_expiration_days = {days}")));
        options.extend(table.requires_filter.then(|| "require_partition_filter = TRUE".to_owned()));
    }
    if !is_view && !table.clustering.is_empty() {
        lines.push(format!("CLUSTER BY {}", spell::commas(table.clustering.iter().map(|it| spell::identifier(it)))));
    }
    lines.extend((!options.is_empty()).then(|| format!("OPTIONS ({})", options.join(", "))));
    let create = format!("{}\nAS\n{}", lines.join("\n"), node.sql.trim_start_matches(['\r', '\n']));
    let Hooks { header, before, after } = &node.hooks;
    let mut parts = vec![before.clone(), script::join([header, &create, after])];
    parts.retain(|part| !part.is_empty());
    script::join_apart(&parts)
}

fn settle_hooks(draft: &mut Draft, model: NodeIndex, known: &Known) {
    let Hooks { before, after, .. } = std::mem::take(&mut draft.nodes[model].hooks);
    for (script, is_before) in [(before, true), (after, false)] {
        let sql = absorb(draft, model, &script, known);
        if sql.is_empty() {
            continue;
        }
        let (owner, suffix) = (&draft.nodes[model], if is_before { "before" } else { "after" });
        let hook = Node {
            name: format!("{}_{suffix}", owner.name),
            group: Group::Hook,
            path: format!("{}_{suffix}", owner.path),
            body: Body::Operation(Operation { hook_of: Some(model), ..Operation::default() }),
            sql,
            tags: owner.tags.clone(),
            // What makes the model run again makes its first hook run too.
            after: if is_before { owner.after.clone() } else { [model].into() },
            ..Node::default()
        };
        let hook = draft.add(hook);
        if is_before {
            draft.nodes[model].after.insert(hook);
        }
    }
}

fn settle_operation(draft: &mut Draft, index: NodeIndex, known: &Known) {
    let script = draft.nodes[index].sql.clone();
    if let [only] = script::statements(&script)[..]
        && let Some(function) = function(draft, index, only)
    {
        let node = &mut draft.nodes[index];
        node.description = node.description.take().or(function.description);
        (node.id, node.sql, node.body) = (function.id, function.sql, function.body);
        return;
    }
    let sql = absorb(draft, index, &script, known);
    let node = &mut draft.nodes[index];
    if sql.is_empty() {
        node.body = Body::Nothing;
        node.remark("It needs no script: any function, grant, policy or key that it made is now a definition.");
    }
    node.sql = sql;
}

/// Makes definitions of the statements that allow it, and gives the script that is left.
fn absorb(draft: &mut Draft, owner: NodeIndex, script: &str, known: &Known) -> String {
    let all = script::statements(script);
    // What is left runs after the definitions are in place, so it must not take one of them away.
    if script::has_blocks(script) || Tokens::of(script).mentions(&["DROP", "REVOKE"]) {
        return script.to_owned();
    }
    let mut left = all.clone();
    left.retain(|statement| {
        if let Some(function) = function(draft, owner, statement) {
            draft.add(function);
            return false;
        }
        let is_repeated = |node: &Node| matches!(&node.body, Body::Function(own) if own.statement == statement.trim());
        !script::is_idle(statement) && !draft.nodes.iter().any(is_repeated) && apply(draft, statement, known).is_none()
    });
    if left.len() == all.len() && !all.is_empty() { script.to_owned() } else { script::join(left) }
}

/// The function that a statement creates, unless the project already has one of its name.
fn function(draft: &Draft, owner: NodeIndex, statement: &str) -> Option<Node> {
    let created = statement::function(statement)?;
    let id = draft.qualify(&created.path)?;
    let is_taken =
        draft.nodes.iter().any(|node| matches!(node.body, Body::Function(_)) && node.id.as_ref() == Some(&id));
    let folder = draft.nodes[owner].path.rsplit_once('/').map_or("", |(folder, _)| folder);
    (!is_taken).then(|| Node {
        name: id.name.to_string(),
        group: Group::Hook,
        path: format!("{folder}/{}", id.name),
        id: Some(id),
        body: Body::Function(created.function),
        sql: created.body,
        description: created.description,
        ..Node::default()
    })
}

/// Gives a table or a dataset of the project the setting that a statement makes.
fn apply(draft: &mut Draft, statement: &str, known: &Known) -> Option<()> {
    let (path, setting) = statement::setting(statement)?;
    let is_own = |node: &Node| node.is_relation() && !node.is_source();
    if let Setting::Grant { roles, grantees, is_on_dataset: true } = setting {
        let dataset: DatasetId = draft.qualify(&format!("{path}._"))?.dataset;
        let is_inside = |node: &Node| is_own(node) && node.id.as_ref().is_some_and(|id| id.dataset == dataset);
        let grants = draft.nodes.iter().any(is_inside).then(|| draft.dataset_grants.entry(dataset).or_default())?;
        roles.into_iter().for_each(|role| grants.entry(role).or_default().extend(grantees.clone()));
        return Some(());
    }
    let node = Some(&mut draft.nodes[known.find(&path)?]).filter(|node| is_own(node))?;
    let (is_view, access) = (matches!(node.body, Body::View), &mut node.table.access);
    match setting {
        Setting::Grant { roles, grantees, .. } => {
            roles.into_iter().for_each(|role| access.grants.entry(role).or_default().extend(grantees.clone()));
        }
        _ if is_view => return None,
        Setting::Policy(policy) => {
            access.policies.retain(|own| own.name != policy.name);
            access.policies.push(policy);
        }
        Setting::PrimaryKey(columns) => node.table.primary_key = columns,
    }
    Some(())
}
