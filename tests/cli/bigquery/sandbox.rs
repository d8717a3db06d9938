//! `datoria sandbox`, mostly on the local warehouse.

use std::process::Command;

use serde_json::{Value, json};

use super::fake::{self, Fake};
use crate::support::{Outcome, Project};

/// orders → daily → (recent, a view) → total, and `other` beside them.
const PIPELINE: &str = r#"
const table = (name, more = []) => BQTable({ dataset: ds, name, partitioning: BQPartitioning.Day('day'),
  schema: [BQField('day', T.Date), BQField('n', T.Integer), ...more] });
const orders = BQSourceTable({ ...table('orders'), localData: 'orders.csv' });
const job = (name, query, more) => TransformationJob({ name, destination: table(name, more), query,
  startPartition: BQPartition.Day(2025, 1, 1), endPartition: BQPartition.Day(2025, 1, 3) });
export const weigh = BQUdf.Persistent({ dataset: ds, name: 'weigh', params: [BQRoutine.Param('x', BQType.Integer)],
  returns: BQType.Integer, body: BQUdf.Body.Sql(sql`x * 1`) });
export const clean = job('clean', sql`SELECT * FROM ${orders.atExecutionDate()}`);
export const other = job('other', sql`SELECT day, ${weigh}(n) AS n FROM ${clean.atExecutionDate()}`);
export const daily = job('daily', sql`SELECT day, n FROM ${clean.atExecutionDate()} WHERE n > 0`, []);
export const recent = BQView({ dataset: ds, name: 'recent', query: sql`SELECT n FROM ${daily.allPartitions()}` });
export const total = TransformationJob({ name: 'total', query: sql`SELECT SUM(n) AS n FROM ${recent}`,
  destination: BQTable({ dataset: ds, name: 'total', partitioning: BQPartitioning.Unpartitioned, schema: [BQField('n', T.Integer)] }) });
"#;
const SANDBOX: &str = "p.sandbox_ada_fix_totals";

fn git(project: &Project, args: &[&str]) -> String {
    let mut command = Command::new("git");
    command.current_dir(project.root()).env("GIT_CONFIG_GLOBAL", "/dev/null").args(args);
    Outcome::of(&mut command).ok().stdout
}

/// Puts the project on `main`, and starts a branch.
pub fn commit(project: &Project) {
    project.write(".gitignore", ".datoria\nnode_modules\n");
    git(project, &["init", "--initial-branch", "main"]);
    git(project, &["config", "user.email", "ada@example.com"]);
    git(project, &["add", "--all"]);
    git(project, &["-c", "user.name=test", "commit", "--message", "Start"]);
    git(project, &["switch", "--create", "fix/Totals"]);
}

fn built() -> Project {
    let project = Project::new(PIPELINE);
    project.write("orders.csv", "day,n\n2025-01-01,1\n2025-01-01,2\n2025-01-02,1\n2025-01-03,1\n2025-01-03,4\n");
    commit(&project);
    project.run(&["run"]).ok();
    project
}

fn spell(list: &Value, fields: [&str; 2]) -> Vec<String> {
    let line = |entry: &Value| format!("{} {}", entry[fields[0]], entry[fields[1]]).replace('"', "");
    list.as_array().unwrap().iter().map(line).collect()
}

#[test]
fn builds_only_what_changed_and_its_readers() {
    let project = built();
    project.define(&PIPELINE.replace("n > 0", "n > 1"));
    let status = git(&project, &["status", "--porcelain"]);
    let result = project.json(&["sandbox"]);
    assert_eq!(result["dataset"], SANDBOX);
    assert_eq!(
        spell(&result["changes"], ["object", "reason"]),
        ["p.d.daily logic changed", "p.d.recent reads d.daily", "p.d.total reads d.daily"]
    );
    assert_eq!(
        spell(&result["executions"], ["job", "status"]),
        ["daily done", "daily done", "daily done", "total done"]
    );
    assert_eq!(spell(&result["tables"], ["realRows", "sandboxRows"]), ["5 2", "1 1"]);
    assert_eq!(project.json(&["query", "SELECT n FROM total", "--dataset", SANDBOX])["rows"], json!([[6]]));
    assert_eq!(project.rows("SELECT n FROM total"), json!([[9]]));
    assert_eq!(git(&project, &["status", "--porcelain"]), status);

    assert_eq!(project.json(&["sandbox"])["executions"], json!([]));
    project.define(&PIPELINE.replace("n > 0", "n > 2"));
    assert_eq!(spell(&project.json(&["sandbox"])["tables"], ["realRows", "sandboxRows"]), ["5 1", "1 1"]);
}

#[test]
fn changed_values_are_found_though_the_counts_agree() {
    let project = built();
    project.define(&PIPELINE.replace("day, n FROM", "day, IF(n = 4, 8, n) AS n FROM"));
    let diff = project.json(&["sandbox"])["tables"][0]["diff"].take();
    assert_eq!([&diff["same"], &diff["onlyInA"], &diff["onlyInB"]], [4, 1, 1]);
    assert_eq!(
        diff["samples"][1],
        json!({ "kind": "onlyInB", "key": {}, "a": null, "b": { "day": "2025-01-03", "n": 8 } })
    );
    project.run(&["sandbox", "--format", "markdown"]).ok().says("| only in A |  | day: 2025-01-03, n: 4 |");
    assert_eq!(project.json(&["sandbox", "--to", "2025-01-02"])["tables"][0]["diff"]["same"], 3);
    project.run(&["diff", "daily", "--dataset", SANDBOX, "--key", "day"]).exits(1).says("n: 4 → 8");
}

#[test]
fn only_the_changes_of_the_branch_count_and_a_seed_is_one() {
    let seed = "export const rates = BQTable({ ...table('rates'), data: './seeds/*.csv' });
        export const rated = job('rated', sql`SELECT * FROM ${rates.atExecutionDate()}`);";
    let project = Project::new(&format!("{PIPELINE}{seed}"));
    project.write("orders.csv", "day,n\n");
    project.write("seeds/a.csv", "day,n\n2025-01-01,1\n");
    commit(&project);
    git(&project, &["switch", "main"]);
    project.define(&format!("{}{seed}", PIPELINE.replace("n > 0", "n > 5")));
    git(&project, &["-c", "user.name=test", "commit", "--all", "--message", "Theirs"]);
    git(&project, &["switch", "-"]);
    let changes = || spell(&project.json(&["sandbox", "--plan"])["changes"], ["object", "reason"]);
    project.write("seeds/notes.txt", "");
    assert_eq!(changes(), [""; 0]);
    project.write("seeds/b.csv", "day,n\n2025-01-02,2\n");
    assert_eq!(changes(), ["p.d.rated reads d.rates", "p.d.rates data changed"]);
    std::fs::remove_file(project.root().join("seeds/b.csv")).unwrap();
    project.write("seeds/a.csv", "day,n\n2025-01-01,2\n");
    assert_eq!(changes().len(), 2);
}

#[test]
fn a_range_limits_both_the_build_and_the_comparison() {
    let project = built();
    project.define(
        &PIPELINE
            .replace("day, n FROM", "day, n, 'x' AS note FROM")
            .replace("n > 0`, []", "n > 1`, [BQField('note', T.String)]"),
    );
    let outcome = project.run(&["sandbox", "--from", "2025-01-02", "--to", "2025-01-03"]).ok();
    let comparison = outcome.stdout.rsplit("\n\n").next().unwrap();
    insta::assert_snapshot!(comparison);
    assert_eq!(project.json(&["migrate", "--plan"])["changes"][0]["object"], "p.d.daily");
}

#[test]
fn a_function_moves_with_its_callers_and_layout_moves_nothing() {
    let project = built();
    project.define(
        &PIPELINE
            .replace("WHERE n > 0", "-- why\n where n>0")
            .replace("name: 'recent',", "name: 'recent', description: 'x',"),
    );
    project.run(&["sandbox"]).ok().says("nothing to build");
    project.define(&PIPELINE.replace("x * 1", "x * 10"));
    let result = project.json(&["sandbox", "--plan"]);
    assert_eq!(spell(&result["changes"], ["object", "reason"]), ["p.d.other logic changed", "p.d.weigh logic changed"]);
    assert_eq!(project.json(&["sandbox", "--drop"])["dropped"], false);
}

#[test]
fn an_outgrown_sandbox_starts_afresh_and_a_dropped_one_is_gone() {
    let project = built();
    for ty in ["String", "Date"] {
        let added = PIPELINE.replace("day, n FROM", "day, n, NULL AS note FROM");
        project.define(&added.replace("n > 0`, []", &format!("n > 0`, [BQField('note', T.{ty})]")));
        assert_eq!(project.json(&["sandbox"])["executions"].as_array().unwrap().len(), 3);
    }
    assert_eq!(project.json(&["sandbox", "--drop"]), json!({ "dataset": SANDBOX, "dropped": true }));
    assert_eq!(project.json(&["sandbox", "--plan"])["executions"].as_array().unwrap().len(), 3);
    assert_eq!(project.rows("SELECT n FROM total"), json!([[9]]));
}

#[test]
fn a_change_in_a_workspace_package_counts() {
    let project = Project::empty();
    let source = format!(
        "{}import {{ floor }} from '@acme/rules';{}",
        crate::support::PRELUDE,
        PIPELINE.replace("n > 0", "n > ${floor}")
    );
    project.write("apps/shop/pipeline.ts", source);
    project.write("apps/shop/datoria-config.json", "{}");
    project.write("apps/shop/orders.csv", "day,n\n2025-01-03,1\n");
    project.write("rules/package.json", r#"{ "name": "@acme/rules", "type": "module", "main": "index.js" }"#);
    project.write("rules/index.js", "export const floor = 0;");
    std::fs::create_dir_all(project.root().join("node_modules/@acme")).unwrap();
    std::os::unix::fs::symlink("../../rules", project.root().join("node_modules/@acme/rules")).unwrap();
    commit(&project);
    assert_eq!(project.json(&["-C", "apps/shop", "sandbox", "--plan"])["changes"], json!([]));
    project.write("rules/index.js", "export const floor = 1;");
    assert_eq!(project.json(&["-C", "apps/shop", "sandbox", "--plan"])["changes"][0]["object"], "p.d.daily");
}

#[test]
fn what_is_no_sandbox_is_refused() {
    let project = built();
    project.run(&["sandbox", "--base", "nowhere"]).exits(2).says("git has no commit `nowhere`");
    project.run(&["sandbox", "--dataset", "p.d"]).exits(2).says("real datasets");
    project.run(&["sandbox", "--drop", "--dataset", "p.precious"]).exits(2).says("is not a sandbox");
    project.define("throw new Error('broken')");
    git(&project, &["-c", "user.name=test", "commit", "--all", "--message", "Break"]);
    project.define(PIPELINE);
    project.run(&["sandbox", "--base", "HEAD"]).exits(1).says("does not load at HEAD");
    Project::new(PIPELINE).run(&["sandbox"]).exits(2).says("compares the project with a git ref");
}

/// `top` passes on one column of `base`, and `side` the other.
const COLUMNS: &str = r#"
const PII = Classifier({ name: 'PII', labels: ['Mail'] });
const job = (name, query, table) => TransformationJob({ name, query, startPartition: BQPartition.Day(2025, 1, 1),
  endPartition: BQPartition.Day(2025, 1, 2), destination: BQTable({ dataset: ds, name, partitioning: BQPartitioning.Day('day'), ...table }) });
export const people = job('people', sql`SELECT ${BQExpr.ExecutionDate} AS day, 'a@b' AS mail`, { columns: { mail: { classifiers: [PII.Mail] } } });
export const base = job('base', sql`SELECT day, 'none' AS note, 1 AS n FROM ${people.atExecutionDate()}`, {});
export const top = job('top', sql`SELECT day, note AS text, n AS m FROM ${base.atExecutionDate()}`);
export const side = job('side', sql`SELECT day, n FROM ${base.atExecutionDate()}`);
"#;

#[test]
fn the_report_names_the_columns_the_new_labels_and_what_is_to_restate() {
    let project = Project::new(COLUMNS);
    commit(&project);
    project.run(&["run"]).ok();
    project.define(&COLUMNS.replace("'none' AS note", "mail AS note"));
    let result = project.json(&["sandbox", "--plan"]);
    assert_eq!(spell(&result["changes"], ["object", "columns"]), ["p.d.base [note]", "p.d.top [text]"]);
    assert_eq!(spell(&result["labels"], ["column", "from"]), ["note p.d.people.mail", "text p.d.base.note"]);
    let job = |name| json!({ "job": name, "partitions": 2, "bytes": null });
    let restating = json!({ "jobs": [job("base"), job("top")], "partitions": 4, "spared": 2, "cost": null });
    assert_eq!(result["restating"], restating);
    let markdown = project.run(&["sandbox", "--to", "2025-01-01", "--format", "markdown"]).ok();
    let markdown =
        markdown.says("| p.d.top | reads d.base | text |").says("| PII.Mail | p.d.top.text | p.d.base.note |");
    assert!(!markdown.says("restates 4 partitions of 2 jobs, and spares 2.").stdout.contains("a@"));
    assert_eq!(project.json(&["backfill", "--changed"])["executions"].as_array().unwrap().len(), 4);
}

#[test]
fn a_rename_is_compared_with_the_real_table_and_restates_nothing() {
    let project = Project::new(COLUMNS);
    commit(&project);
    project.run(&["run"]).ok();
    let renamed = COLUMNS.replace(
        "AS mail`, { columns: { mail: {",
        "AS email`, { name: 'users', renamedFrom: 'people', columns: { email: { renamedFrom: 'mail',",
    );
    project.define(&renamed);
    let result = project.json(&["sandbox"]);
    assert_eq!(spell(&result["changes"], ["object", "columns"]), ["p.d.base []", "p.d.users []"]);
    assert_eq!([&result["labels"], &result["restating"]["jobs"]], [&json!([]); 2]);
    let users = &result["tables"][1];
    assert_eq!(users["schema"], json!(["rename table people to users", "rename column mail to email"]));
    assert_eq!([&users["diff"]["same"], &users["diff"]["hidden"]], [&json!(2), &json!(["email"])]);
    project.run(&["migrate", "--plan"]).ok().says("rename table people to users");
}

#[test]
fn restating_is_priced_by_dry_runs_over_the_real_tables() {
    let fake = Fake::new(fake::PIPELINE);
    commit(&fake.project);
    fake.run(&["run"]).ok();
    fake.project.define(&fake::PIPELINE.replace("SUM(", "MAX("));
    let plan = ["sandbox", "--plan", "--to", "2025-01-01"];
    let cost = json!({ "bytes": 3_u64 << 40, "amount": 18.75, "currency": "USD", "complete": true });
    assert_eq!(fake.json(&plan)["restating"]["cost"], cost);
    fake.run(&plan).ok().says("restates 3 partitions of 1 job. It reads about 3.00 TiB, for 18.75 USD.");
}
