//! `renamedFrom`: rows and ledgers survive, and nothing that did change is taken for a rename.

use serde_json::json;

use super::pipeline::Pipeline;

/// `a` is filled from `s`. `of_v` reads it by day, `viewed` through a view, `whole` all at once, and `latest` as a log.
/// Each argument is a name, or `new<old` for a rename.
fn pipeline(table: &str, key: &str, column: &str) -> String {
    let parts = |name: &str| match name.split_once('<') {
        Some((new, old)) => (new.to_owned(), format!("renamedFrom: '{old}'")),
        None => (name.to_owned(), String::new()),
    };
    let [(table, of_table), (key, of_key), (column, of_column)] = [table, key, column].map(parts);
    format!(
        "const s = source('s', 'day');
         export const a = TransformationJob({{ name: 'a', ...since(1),
           destination: BQTable({{ dataset: ds, name: '{table}', partitioning: P.Day('{key}'), clustering: ['{column}'],
             columns: {{ {key}: {{ {of_key} }}, {column}: {{ {of_column} }} }}, {of_table} }}),
           query: sql`SELECT k AS {key}, v AS {column}, 1 AS other FROM ${{watch(s.atExecutionDate())}}` }});
         export const of_v = custom('of_v', 'day', () => sql`SELECT {key} AS k, {column} AS v FROM ${{watch(a.atExecutionDate())}}`);
         export const view = BQView({{ dataset: ds, name: 'view', query: sql`SELECT {column} AS v FROM ${{a.allPartitions()}}` }});
         export const viewed = job('viewed', 'whole', [view]);
         export const whole = FullRefreshJob({{ name: 'whole', destination: BQTable({{ dataset: ds, name: 'whole' }}),
           query: sql`SELECT 0 AS k, MAX({column}) AS v FROM ${{a.allPartitions()}}` }});
         export const latest = MergeJob({{ name: 'latest', source: a, key: ['other'], orderBy: '{key}',
           destination: BQTable({{ dataset: ds, name: 'latest', columns: {{ {key}: {{ {of_key} }}, {column}: {{ {of_column} }} }} }}) }});"
    )
}

fn built(source: &str) -> Pipeline {
    let project = Pipeline::new("2025-01-03", source);
    project.days("s", &[3, 4]);
    project.built("run");
    project
}

#[track_caller]
fn assert_settled(project: &Pipeline, command: &str) {
    let result = project.json(command, 0);
    assert_eq!(
        [&result["executions"], &result["changedLogic"], &result["ignoredChanges"]],
        [&json!([]); 3],
        "{command}"
    );
}

/// A correction of the first day must still reach every reader.
#[track_caller]
fn assert_followed(project: &Pipeline, value: i64) {
    project.days("s", &[value, 4]);
    assert_eq!(project.built("run"), "a 01-01; latest null; of_v 01-01; viewed null; whole null");
    assert_eq!((project.values("of_v"), project.values("viewed")), (vec![value, 4], vec![value + 4]));
}

#[test]
fn a_table_and_its_columns_keep_their_rows_and_every_ledger() {
    let project = built(&pipeline("a", "k", "v"));
    project.define(&pipeline("b<a", "day<k", "w<v"));
    assert_settled(&project, "run --plan");
    assert_eq!(project.rows("SELECT day, w FROM d.b ORDER BY 1"), [["2025-01-01", "3"], ["2025-01-02", "4"]]);
    project.cli("migrate --plan").ok().says("rename table a to b").says("rename column v to w");
    assert_settled(&project, "run");
    assert_eq!(project.json("migrate --plan", 0), json!({ "changes": [], "orphans": [], "applied": false }));
    assert_eq!(project.rows("SELECT w FROM d.latest"), [["4"]]);
    assert_followed(&project, 5);
    assert_settled(&project, "run");
}

#[test]
fn the_option_can_go_after_a_migration_and_renames_can_follow_each_other() {
    let project = built(&pipeline("a", "k", "v"));
    project.define(&pipeline("b<a", "k", "w<v"));
    project.cli("migrate").ok();
    project.define(&pipeline("b", "k", "w"));
    assert_settled(&project, "run");
    // The second day is never built again, so its records go on speaking of the first names.
    let steps = [("b", "k", "x<w"), ("c<b", "k", "x<w"), ("c<b", "day<k", "y<x"), ("a<c", "k<day", "v<y")];
    for (value, (table, key, column)) in (5..).zip(steps) {
        project.define(&pipeline(table, key, column));
        assert_settled(&project, "run");
        assert_followed(&project, value);
    }
    project.days("s", &[8, 9]);
    assert_eq!(project.built("run of_v a"), "a 01-02; of_v 01-02");
}

#[test]
fn an_edit_counts_beside_a_rename_and_after_it_goes_by_column() {
    let project = built(&pipeline("a", "k", "v"));
    project.define(&pipeline("b<a", "k", "w<v").replace("w AS v FROM ${watch", "other AS v FROM ${watch"));
    project.cli("run").ok().says("Logic changed: 2 partitions (of_v 2025-01-01..2025-01-02)");
    project.define(&pipeline("b<a", "k", "w<v"));
    assert_settled(&project, "run");
    project.define(&pipeline("b", "k", "w").replace("1 AS other", "2 AS other"));
    assert_eq!(project.built("backfill --changed"), "a 01-01..01-02 (2); latest null");
}

#[test]
fn a_name_that_becomes_data_is_a_change_of_logic() {
    let define = |column: &str, field: &str, renames: &str| {
        format!(
            "const s = source('s', 'day');
             const inferred = (name, query, columns) => TransformationJob({{ name, query, ...since(1),
               destination: BQTable({{ dataset: ds, name, partitioning: P.Day('k'), columns }}) }});
             export const a = inferred('a', sql`SELECT k, v AS {column}, [STRUCT(v AS {field}, 1 AS n)] AS items
               FROM ${{s.atExecutionDate()}}`, {{ {renames} }});
             const read = (name, value) => inferred(name, sql`SELECT k, ${{value}} AS v FROM ${{a.atExecutionDate()}} t`);
             export const readers = [
               read('plain', sql`{column} + (SELECT SUM(i.{field}) FROM UNNEST(items) i) + ARRAY_LENGTH(items)`),
               read('of_row', sql`TO_JSON_STRING(t)`),
               read('of_items', sql`TO_JSON_STRING(items)`),
             ];"
        )
    };
    let project = built(&define("v", "x", ""));
    project.define(&define("w", "y", "w: { renamedFrom: 'v' }, 'items.y': { renamedFrom: 'x' }"));
    project.cli("migrate").ok().says("rename column items.x to y");
    assert_eq!(project.rows("SELECT w, items[0].y FROM d.a ORDER BY k"), [["3", "3"], ["4", "4"]]);
    assert_eq!(project.built("backfill --changed"), "of_items 01-01..01-02 (2); of_row 01-01..01-02 (2)");
    assert_eq!(project.rows("SELECT v FROM d.of_items ORDER BY k")[0], [r#"[{"y":3,"n":1}]"#]);
}

#[test]
fn a_column_that_was_dropped_first_is_not_taken_for_renamed() {
    let project = built(&pipeline("a", "k", "v"));
    project.define(&pipeline("a", "k", "w"));
    project.cli("run").exits(1).says("drop column v").says("`renamedFrom: \"v\"` keeps its values");
    project.cli("migrate --force").ok();
    project.define(&pipeline("a", "k", "w<v"));
    project.cli("run a").ok().says("Logic changed: 2 partitions (a 2025-01-01..2025-01-02)");
    project.define(&pipeline("a", "k", "w"));
    project.built("backfill --changed");
    assert_eq!(project.values("of_v"), [3, 4]);
}

#[test]
fn a_rename_onto_an_existing_column_is_refused() {
    let project = built(&pipeline("a", "k", "v").replace("1 AS other", "1 AS other, 7 AS w"));
    project.define(&pipeline("a", "k", "w<v"));
    project.cli("migrate --force").exits(1).says("p.d.a has both `v` and `w`");
}

#[test]
fn a_renamed_source_keeps_its_readers_fresh_and_a_view_can_take_a_former_name() {
    let define = |source: &str, column: &str, more: &str| {
        format!(
            "const s = {source};
             export const a = custom('a', 'day', () => sql`SELECT k, {column} AS v FROM ${{watch(s.atExecutionDate())}}`, since(1));
             {more}"
        )
    };
    let project = built(&define("source('s', 'day')", "v", ""));
    let renamed =
        "source('t', 'day', { renamedFrom: 's', v: BQField('w', T.Integer, 'NULLABLE', { renamedFrom: 'v' }) })";
    let view = "export const old = BQView({ dataset: ds, name: 's', query: sql`SELECT w AS v, k FROM ${s.allPartitions()}` });";
    project.project.write("t.csv", "k,w\n2025-01-01,3\n2025-01-02,4\n");
    project.define(&define(renamed, "w", view));
    assert_settled(&project, "run");
    project.project.write("t.csv", "k,w\n2025-01-01,3\n2025-01-02,5\n");
    assert_eq!((project.built("run"), project.values("s")), ("a 01-02".to_owned(), vec![3, 5]));
}

#[test]
fn a_rename_works_under_another_dataset_and_leaves_the_real_table() {
    let project = built(&pipeline("a", "k", "v"));
    project.built("run --dataset p.trial");
    project.define(&pipeline("b<a", "k", "w<v"));
    assert_settled(&project, "run --dataset p.trial");
    assert_eq!(project.json("migrate --plan --dataset p.trial", 0)["changes"], json!([]));
    project.cli("migrate --plan").ok().says("rename table a to b");
}

#[test]
fn a_former_name_must_stand_for_one_thing() {
    let table = |name: &str, options: &str, fields: &str| {
        format!(
            "export const {name} = BQTable({{ dataset: ds, name: '{name}', schema: [BQField('k', T.Date), {fields}], {options} }});"
        )
    };
    let field =
        |name: &str, former: &str| format!("BQField('{name}', T.Date, 'NULLABLE', {{ renamedFrom: '{former}' }}),");
    for (source, message) in [
        (table("a", "renamedFrom: 'a'", ""), "renamed from its own name"),
        (table("a", "renamedFrom: 'other.a'", ""), "only within its dataset"),
        (table("a", "renamedFrom: 'b'", "") + &table("b", "", ""), "still has as a table"),
        (table("a", "renamedFrom: 'c'", "") + &table("b", "renamedFrom: 'c'", ""), "one of two tables"),
        (table("a", "", &field("x", "K")), "still one of its columns"),
        (table("a", "", &field("x", "s.x")), "which is a path"),
        (table("a", "", &(field("x", "z") + &field("y", "z"))), "and so is `x`"),
    ] {
        Pipeline::new("2025-01-03", &source).cli("check").exits(1).says(message);
    }
    let view = "export const v = BQView({ dataset: ds, name: 'v', query: sql`SELECT 1 AS x`, columns: { x: { renamedFrom: 'y' } } });";
    Pipeline::new("2025-01-03", view).cli("check").ok().says("a view stores no rows");
}
