use crate::support::Project;

fn pipeline(columns: &str, view: &str, query: &str) -> String {
    format!(
        "export const raw = BQSourceTable({{ dataset: ds, name: 'raw', partitioning: BQPartitioning.Unpartitioned, localData: 'raw.csv',
           schema: [{columns} BQField('a', T.Integer), BQField('b', T.Integer)] }});
         const v = BQView({{ dataset: ds, name: 'v', query: sql`{view}` }});
         export const j = TransformationJob({{ name: 'j', startPartition: BQPartition.Day(2025, 1, 1), query: sql`{query}`,
           destination: BQTable({{ dataset: ds, name: 'j', partitioning: BQPartitioning.Day('day'), schema: [BQField('day', T.Date), BQField('n', T.Integer)] }}) }});"
    )
}

#[test]
fn logic_changes_with_meaning_and_not_with_layout() {
    const VIEW: &str = "SELECT * FROM ${raw} WHERE a > 0";
    const QUERY: &str = "SELECT ${BQExpr.ExecutionDate} AS day, SUM(x.a - y.b) AS n FROM ${v} x JOIN ${v} y ON TRUE";
    let project = Project::new(&pipeline("", VIEW, QUERY));
    project.write("raw.csv", "a,b\n1,2\n");
    project.run(&["run", "--now", "2025-01-02"]).ok();
    let cases = [
        (
            VIEW,
            "select sum((l.A) - r.b) n, -- why\n ${BQExpr.ExecutionDate} day from ${v} as l inner join ${v} r on true",
            false,
        ),
        ("select a, b /* all */ from p.d.raw where (a > 0)", QUERY, false),
        (VIEW, &QUERY.replace("x.a - y.b", "x.a - x.b"), true),
        (VIEW, &QUERY.replace("x.a - y.b", "x.b - y.a"), true),
        (VIEW, &QUERY.replace("SUM(", "SUM(DISTINCT "), true),
        (VIEW, &QUERY.replace(" JOIN", " LEFT JOIN"), true),
        (&VIEW.replace("> 0", "> 1"), QUERY, true),
    ];
    for (view, query, changes) in cases {
        project.define(&pipeline("", view, query));
        let plan = project.json(&["backfill", "--changed", "--plan", "--now", "2025-01-02"]);
        assert_eq!(plan["executions"].as_array().unwrap().len(), usize::from(changes), "{view}\n{query}");
    }
    project.write("raw.csv", "unused,a,b\n0,1,2\n");
    project.define(&pipeline("BQField('unused', T.Integer),", VIEW, QUERY));
    assert_eq!(
        project.json(&["backfill", "--changed", "--plan", "--now", "2025-01-02"])["executions"],
        serde_json::json!([])
    );
}

#[test]
fn a_function_in_a_javascript_body_counts_without_its_layout() {
    let pipeline = |function: &str, body: &str| {
        format!(
            "{function}
             const inside = String(double).slice(String(double).indexOf('{{') + 1, -1);
             const u = BQUdf.Temporary({{ name: 'u', params: [BQRoutine.Param('x', BQType.Float)], returns: BQType.Float,
               body: BQUdf.Body.Js({body}) }});
             export const j = TransformationJob({{ name: 'j', query: sql`SELECT ${{u}}(1) AS n`,
               destination: BQTable({{ dataset: ds, name: 'j', schema: [BQField('n', T.Float)] }}) }});"
        )
    };
    // On the left is what release 0.1 made of the body on the right, and so what its ledgers hold the hash of.
    for (released, body) in [
        (r"'return (function double(x) {\n\treturn x * 2;\n})(x)'", "`return (${double})(x)`"),
        (r"'\n\treturn x * 2;\n'", "inside"),
        ("'return x * 2;'", "inside.trim()"),
    ] {
        let project = Project::new(&pipeline("function double() {}", released));
        project.run(&["run"]).ok();
        for (function, changes) in [
            ("function double(x: number) { /* why */ return x*2 }", false),
            ("function double (x) {\n  return (x * 2);\n}", false),
            ("function double(x: number) { return x*3 }", true),
        ] {
            project.define(&pipeline(function, body));
            let plan = project.json(&["backfill", "--changed", "--plan"]);
            assert_eq!(plan["executions"].as_array().unwrap().len(), usize::from(changes), "{function} as {body}");
        }
    }
}
