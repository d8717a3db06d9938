//! How labels spread, and what rules do to them.

use std::collections::BTreeSet;

use super::project;
use crate::support::Project;

const USERS: &str = "const PII = Classifier({ name: 'PII', labels: ['Phone', 'AreaCode', 'UID', 'Hashed'] });
export const users = table('users', 'id phone:String n', { id: { classifiers: [PII.UID] }, phone: { classifiers: [PII.Phone] } });\n";

fn with_users(source: &str) -> Project {
    project(&format!("{USERS}{source}"))
}

/// Asserts all the labels of a table and of its columns, each as `holder label`.
#[track_caller]
fn assert_labels(project: &Project, table: &str, expected: &[&str]) {
    let lineage = project.json(&["lineage", table]);
    let carried = lineage["labels"].as_array().unwrap().iter().filter(|label| label["dropped"] == false);
    let spell =
        |label: &serde_json::Value| format!("{} {}", label["on"].as_str().unwrap(), label["label"].as_str().unwrap());
    let actual: BTreeSet<_> =
        carried.map(|label| spell(label).replace(&format!("p.d.{table}."), "").replace("p.d.", "")).collect();
    assert_eq!(actual, expected.iter().map(ToString::to_string).collect());
}

#[test]
fn labels_follow_values_but_not_scans_or_conditions() {
    let project = with_users(
        "const v = view('v', sql`SELECT id + 1 AS id, n, IF(phone = '', n, 0) AS chosen, CASE WHEN id > 0 THEN phone END AS shown,
           STRUCT(phone, n) AS s FROM ${users} WHERE phone != ''`);
        export const w = view('w', sql`SELECT * FROM ${v}`);",
    );
    assert_labels(&project, "w", &["id PII.UID", "shown PII.Phone", "s.phone PII.Phone"]);
}

#[test]
fn rules_apply_at_each_call_innermost_first() {
    let project = with_users(
        "export const rules = [Reclassify({ function: 'substr', from: PII.Phone, to: PII.AreaCode }),
          Reclassify({ function: 'REVERSE', from: PII.AreaCode, to: PII.Hashed }), Reclassify({ function: 'count', from: PII.any })];
        export const v = view('v', sql`SELECT REVERSE(SUBSTR(phone, 1, 3)) AS both, SUBSTR(REVERSE(phone), 1, 3) AS one,
          CONCAT(SUBSTR(phone, 1, 3), phone) AS leak, COUNT(DISTINCT id) AS total FROM ${users} GROUP BY phone`);",
    );
    assert_labels(&project, "v", &["both PII.Hashed", "one PII.AreaCode", "leak PII.AreaCode", "leak PII.Phone"]);
    project
        .run(&["lineage", "v"])
        .ok()
        .says(concat!(
            "PII.AreaCode on d.v.one\n",
            "  d.users.phone: declared PII.Phone\n",
            "  → d.v.one: PII.Phone becomes PII.AreaCode by the rule on substr (pipeline.ts:5)\n",
        ))
        .says("PII.UID does not reach d.v.total")
        .says("PII.UID is dropped by the rule on count");
}

#[test]
fn a_rule_for_one_label_beats_one_for_its_domain() {
    let project = with_users(
        "export const rules = [Reclassify({ function: 'concat', from: PII.any }), Reclassify({ function: 'concat', from: PII.Phone, to: PII.Phone })];
        export const v = view('v', sql`SELECT phone || CAST(id AS STRING) AS o FROM ${users}`);",
    );
    assert_labels(&project, "v", &["o PII.Phone"]);
}

#[test]
fn a_udf_has_rules_of_its_own_after_those_of_its_body() {
    let project = with_users(
        "const udf = (name) => BQUdf.Persistent({ dataset: ds, name, params: [BQRoutine.Param('x', BQType.String)],
          body: BQUdf.Body.Sql(sql`SUBSTR(x, 1, 3)`), returns: BQType.String });
        const [plain, ruled, named] = [udf('plain'), udf('ruled'), udf('named')];
        export const rules = [Reclassify({ function: 'substr', from: PII.Phone, to: PII.AreaCode }),
          Reclassify({ function: ruled, from: PII.AreaCode, to: PII.Hashed }), Reclassify({ function: 'named', from: PII.any })];
        export const v = view('v', sql`SELECT ${plain}(phone) AS a, ${ruled}(phone) AS b, ${named}(phone) AS c FROM ${users}`);",
    );
    assert_labels(&project, "v", &["a PII.AreaCode", "b PII.Hashed"]);
}

#[test]
fn columns_and_tables_have_rules() {
    let project = with_users(
        "export const a = job('a', 'id phone:String kept', sql`SELECT id, phone, id AS kept FROM ${users}`,
          { phone: { reclassify: [{ from: PII.Phone, to: PII.AreaCode }] }, kept: { classifiers: [PII.UID] } }, { reclassify: [{ from: PII.UID }] });",
    );
    assert_labels(&project, "a", &["phone PII.AreaCode", "kept PII.UID"]);
}

#[test]
fn table_labels_flow_to_tables_unless_they_stay_or_are_dropped() {
    let project = project(
        "const Keep = Classifier({ name: 'Keep', labels: ['Week', 'Year'] });
        const Tier = Classifier({ name: 'Tier', labels: ['Gold'], propagate: false });
        const t = table('t', 'n', { n: { classifiers: [Tier.Gold] } }, { classifiers: [Keep.Week, Tier.Gold] });
        const v = view('v', sql`SELECT MAX(n) AS n FROM ${t}`);
        export const a = job('a', 'n', sql`SELECT COUNT(*) AS n FROM ${v}`);
        export const b = job('b', 'n', sql`SELECT n FROM ${v}`, {}, { reclassify: [{ from: Keep.any, to: Keep.Year }] });",
    );
    assert_labels(&project, "t", &["t Keep.Week", "t Tier.Gold", "n Tier.Gold"]);
    assert_labels(&project, "a", &["a Keep.Week"]);
    assert_labels(&project, "b", &["b Keep.Year"]);
}

#[test]
fn a_label_on_a_struct_is_on_each_field() {
    let project = with_users(
        "const t = table('t', [BQField.struct('s', 'REPEATED', fields('x y'), { classifiers: [PII] })]);
        export const v = view('v', sql`SELECT e.y FROM ${t}, UNNEST(s) AS e`);",
    );
    assert_labels(&project, "v", &["y PII"]);
}

#[test]
fn unknown_lineage_carries_every_label_even_through_a_view_without_columns() {
    let project = with_users(
        "const v = view('v', sql`SELECT * FROM ML.PREDICT(MODEL d.m, (SELECT n FROM ${users}))`);
        export const out = job('out', 'a b', sql`SELECT a, b FROM ${v}`);",
    );
    assert_labels(&project, "out", &["a PII.Phone", "a PII.UID", "b PII.Phone", "b PII.UID"]);
}

#[test]
fn a_label_goes_round_a_job_that_reads_itself() {
    let project = with_users(
        "const t = table('t', 'day:Date a b c', {}, { partitioning: BQPartitioning.Day('day') });
        export const shift = TransformationJob({ name: 't', destination: t, startPartition: BQPartition.Day(2025, 1, 1),
          query: sql`SELECT ${BQExpr.ExecutionDate} AS day, id AS a, a AS b, b AS c
            FROM ${users}, ${t.at(BQExpr.ExecutionDate.dayMinusDays(1))}` });",
    );
    assert_labels(&project, "t", &["a PII.UID", "b PII.UID", "c PII.UID"]);
}

#[test]
fn too_many_labels_are_reported_once_where_they_meet() {
    let source = |select: &str| {
        format!(
            "const Unit = Classifier({{ name: 'Unit', labels: ['EUR', 'USD'], cardinality: 'zeroOrOne' }});
            const t = table('t', 'e u', {{ e: {{ classifiers: [Unit.EUR] }}, u: {{ classifiers: [Unit.USD] }} }});
            const v = view('v', sql`SELECT {select} AS total FROM ${{t}}`);
            export const w = view('w', sql`SELECT total FROM ${{v}}`);"
        )
    };
    project(&source("e + e")).run(&["check"]).ok();
    let failed = project(&source("e + u")).run(&["check"]).exits(1).says("d.v.total carries Unit.EUR and Unit.USD");
    assert_eq!(failed.says("d.t.u: declared Unit.USD").stderr.matches("classifier-cardinality").count(), 1);
}

#[test]
fn a_rule_on_a_misspelt_function_is_an_error() {
    let project = with_users("export const rule = Reclassify({ function: 'sha265', from: PII.any });");
    project.run(&["check"]).exits(1).says("pipeline.ts:5").says("did you mean `sha256`?");
}
