//! An option or a comparison that can have no effect is a warning.

use serde_json::json;

use crate::support::Project;

const START: &str = "const none = BQPartitioning.Unpartitioned, n = BQField('n', T.Integer), PII = Classifier({ name: 'PII', labels: ['Phone', 'Area'] }); \
    const source = (more) => BQSourceTable({ dataset: ds, name: 's', partitioning: none, schema: [n], ...more }); \
    const daily = () => source({ partitioning: BQPartitioning.Day('d'), schema: [BQField('d', T.Date)] });\n";

/// The messages of the warnings with this code, for a project that exports `value`.
#[track_caller]
fn warnings(value: &str, code: &str) -> Vec<String> {
    let found = Project::new(&format!("{START}export const it = [PII, {value}];")).json(&["check"]);
    let own = found["diagnostics"].as_array().unwrap().iter().filter(|it| it["code"] == code);
    own.map(|it| it["message"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn what_the_sdk_has_no_use_for_is_named() {
    for (value, message) in [
        ("expect.unique({ where: 'n > 0' }).warn()", "expect.unique() takes no arguments, but was given 1"),
        ("expect.minimum(0, 'warning')", "expect.minimum() takes one argument, but was given 2"),
        ("expect.notNull().warn(false)", "warn() takes no arguments"),
        ("expect.custom({ name: 'c', violation: () => sql`TRUE`, severity: 'warning' })", "add .warn()"),
        ("sql`${daily().allPartitions(Invalidation.AfterUpstreamChanged)}`", "allPartitions() takes no arguments"),
        ("sql`${daily().atExecutionDate(1).invalidateAfterUpstreamChanged()}`", "atExecutionDate() takes no arguments"),
        ("BQExpr.ExecutionDate.atFirstDayOfMonth(-1).dayPlusDays(1)", "atFirstDayOfMonth() takes no arguments"),
        ("BQPartition.Day(2025, 1, 1, 9)", "BQPartition.Day() takes 3 arguments, but was given 4"),
        ("BQPartitioning.IntegerRange('n', { start: 0, end: 9, interval: 1, step: 2 })", "no option `step`"),
        ("BQUdf.Body.Js('return 1', { library: [] })", "BQUdf.Body.Js() takes one argument"),
        ("BQField('n', T.Integer, undefined, { mode: 'REQUIRED' })", "`mode` is an argument of BQField"),
        ("BQField('n', T.Integer, 'REQUIRED', {}, { description: 'n' })", "BQField() takes 4 arguments"),
        ("BQField.struct('s', 'NULLABLE', [n], {}, 1)", "BQField.struct() takes 4 arguments, but was given 5"),
        ("BQTable({ dataset: ds, name: 't', schema: [n] }, { clustering: ['n'] })", "BQTable() takes one argument"),
        ("BQView({ dataset: ds, name: 'v', query: sql`SELECT 1 AS n` }, 'a view')", "BQView() takes one argument"),
        ("Classifier({ name: 'C', labels: ['A'] }, { propagate: false })", "Classifier() takes one argument"),
        ("DataTest({ name: 'd', query: sql`SELECT 1 AS n` }, 'warning')", "DataTest() takes one argument"),
        ("sql`SELECT ${fragments.in(1, [1], [2])}`", "fragments.in() takes 2 arguments, but was given 3"),
        ("fragments.joinWith([1, 2], sql`, `, sql` AND `)", "fragments.joinWith() takes 2 arguments"),
        ("sql.raw('SELECT ?', 1)", "sql.raw() takes one argument"),
        ("StringIdent('a', 'b')", "StringIdent() takes one argument"),
        ("BQField('n', T.Json, 'NULLABLE', { fields: [n] })", "only BQField.struct takes `fields`"),
        ("source({ reclassify: [{ from: PII.Phone }] })", "no label arrives"),
        ("source({ localData: { path: '*.PARQUET.gz', delimiter: ';' } })", "`delimiter` does nothing"),
        (
            "source({ dataset: BQDataset({ project: 'p', name: 'e', location: 'EU', labels: { a: 'b' } }) })",
            "are never set",
        ),
        (
            "Reclassify({ function: 'upper', from: Classifier({ name: 'C', labels: [], propagate: false }) })",
            "do not propagate",
        ),
        (
            "TransformationJob({ name: 'j', query: sql`SELECT 1 AS n`, metadata: { owner: ['a'] }, destination: BQTable({ dataset: ds, name: 't', partitioning: none, schema: [n] }) })",
            "`owner` of the job `j` is not a string",
        ),
    ] {
        let found = warnings(value, "unused-option");
        assert!(found.len() == 1 && found[0].contains(message), "{value}: {found:?}");
    }
    let fair = "[1, 2].map(expect.minimum), expect.notNull(undefined), BQField('m', T.String, 'REQUIRED', n), BQPartitioning.IngestionTime('HOUR')";
    assert_eq!(warnings(fair, "unused-option"), [""; 0]);
}

#[test]
fn a_check_that_could_never_match_is_named() {
    let check = |condition: &str| {
        let query = format!(
            "WITH c AS (SELECT classifiers AS cs, domains AS ds FROM ${{InformationSchema.columns}}) SELECT 1 FROM c WHERE {condition}"
        );
        warnings(&format!("Check({{ name: 'c', query: sql`{query}` }})"), "never-matches")
    };
    for (condition, message) in [
        ("${PII} IN UNNEST(cs)", "no label is called `PII`, so this comparison never matches; that is a domain"),
        ("${PII.Phone} NOT IN UNNEST(ds)", "look for it in `classifiers`"),
        (
            "EXISTS (SELECT 1 FROM UNNEST(cs) AS one WHERE one IN (${PII.Area}, 'PII.Phon'))",
            "did you mean `PII.Phone`?",
        ),
        ("EXISTS (SELECT 1 FROM UNNEST(cs) AS one WHERE one IN UNNEST(${[PII]}))", "that is a domain"),
        ("cs[SAFE_OFFSET(0)] = ${PII}", "that is a domain"),
        ("'pii' IN (SELECT one FROM UNNEST(ds) AS one)", "did you mean `PII`?"),
    ] {
        let found = check(condition);
        assert!(found.len() == 1 && found[0].contains(message), "{condition}: {found:?}");
    }
    let fair = "${PII} IN UNNEST(ds) OR ${PII.Phone} IN UNNEST(cs) OR IFNULL(cs[SAFE_OFFSET(0)], 'none') = 'none' \
        OR SPLIT(cs[SAFE_OFFSET(0)], '.')[0] = ${PII} OR ${PII} IN UNNEST(ARRAY_CONCAT(cs, ds))";
    assert_eq!(check(fair), [""; 0]);
}

#[test]
fn a_rule_on_a_function_covers_its_other_names() {
    for (rule, call) in [
        ("substr", "SUBSTRING(p, 1, 3)"),
        ("SUBSTRING", "SUBSTR(p, 1, 3)"),
        ("regexp_extract", "REGEXP_SUBSTR(p, '.')"),
    ] {
        let project = Project::new(&format!(
            "{START}const people = source({{ schema: [BQField('p', T.String, 'NULLABLE', {{ classifiers: [PII.Phone] }})] }});
             export const rule = Reclassify({{ function: '{rule}', from: PII.Phone, to: PII.Area }});
             export const v = BQView({{ dataset: ds, name: 'v', query: sql`SELECT {call} AS a, UPPER(p) AS b FROM ${{people}}` }});"
        ));
        let labels =
            project.rows("SELECT classifiers[0] FROM datoria.columns WHERE table_name = 'v' ORDER BY column_name");
        assert_eq!(labels, json!([["PII.Area"], ["PII.Phone"]]), "{rule}");
    }
}
