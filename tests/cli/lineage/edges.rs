//! The edges of single queries.

use std::collections::{BTreeMap, BTreeSet};

use super::{edges, project};

const INPUTS: &str = "
const pair = fields('x y');
export const t = table('t', [...fields('a b c ts:Timestamp name:String'), BQField('tags', T.Integer, 'REPEATED'),
  BQField.struct('s', 'NULLABLE', pair), BQField.struct('items', 'REPEATED', fields('sku qty'))]);
export const u = table('u', 'a v w');
export const inner = view('inner_view', sql`SELECT a, b + c AS total FROM ${t} WHERE ts IS NOT NULL`);
const params = [BQRoutine.Param('p', BQType.Integer), BQRoutine.Param('q', BQType.Integer)];
const udf = (name, body) => BQUdf.Persistent({ dataset: ds, name, params, body, returns: BQType.Integer });
export const first = udf('first_of', BQUdf.Body.Sql(sql`p`));
export const lookup = udf('lookup', BQUdf.Body.Sql(sql`(SELECT SUM(v) FROM ${u} WHERE a = p)`));
export const script = udf('script', BQUdf.Body.Js('return p;'));
";

/// Each case of `edges.txt` is a name, a query, and after `--` a line for each column with edges and one for scans.
#[test]
fn queries_have_exactly_these_edges() {
    let mut source = INPUTS.to_owned();
    let mut expected = Vec::new();
    for case in include_str!("edges.txt").split("# ").skip(1) {
        let (name, rest) = case.split_once('\n').unwrap();
        let (sql, lines) = rest.split_once("--\n").unwrap();
        let name = name.replace(' ', "_");
        source += &format!("export const v_{name} = view('{name}', sql`{sql}`);\n");
        expected
            .push((name, lines.lines().filter(|line| !line.is_empty()).map(str::to_owned).collect::<BTreeSet<_>>()));
    }
    let all = edges(&project(&source), &["--show-scans"]);
    let differing: Vec<_> = expected
        .into_iter()
        .map(|(name, expected)| (summary(&all, &name), name, expected))
        .filter(|(actual, _, expected)| actual != expected)
        .map(|(actual, name, expected)| format!("{name}\n  expected {expected:?}\n  actual   {actual:?}"))
        .collect();
    assert!(differing.is_empty(), "{}", differing.join("\n"));
}

fn summary(edges: &[[String; 3]], table: &str) -> BTreeSet<String> {
    let mut groups: BTreeMap<String, BTreeSet<&str>> = BTreeMap::new();
    for [from, kind, to] in edges {
        if let Some(column) = format!("{to}.").strip_prefix(&format!("{table}.")) {
            let head = format!("{} {kind}", column.trim_end_matches('.'));
            groups.entry(head.trim().to_owned()).or_default().insert(from);
        }
    }
    groups.into_iter().map(|(head, sources)| format!("{head} {}", Vec::from_iter(sources).join(" "))).collect()
}

fn lines(lines: &[&str]) -> BTreeSet<String> {
    lines.iter().map(ToString::to_string).collect()
}

#[test]
fn a_job_fills_columns_and_fields_by_name() {
    let project = project(&format!(
        "{INPUTS} export const out = job('out', [BQField.struct('s', 'NULLABLE', fields('y x')), ...fields('a:Float'),
           BQField.struct('items', 'REPEATED', fields('qty sku'))], sql`SELECT items, a, s FROM ${{t}}`);"
    ));
    let expected =
        ["a copy t.a", "s.x copy t.s.x", "s.y copy t.s.y", "items.sku copy t.items.sku", "items.qty copy t.items.qty"];
    assert_eq!(summary(&edges(&project, &["out", "--show-scans"]), "out"), lines(&expected));
    assert_eq!(edges(&project, &["out", "--column", "S.Y"]), [["t.s.y", "copy", "out.s.y"]]);
    assert_eq!(edges(&project, &["out", "--column", "s"]).len(), 2);
}

#[test]
fn a_job_that_reads_itself_has_a_loop_that_ends() {
    let project = project(
        "const daily = (name, columns) => table(name, columns, {}, { partitioning: BQPartitioning.Day('day') });
        const [sales, totals] = [daily('sales', 'day:Date amount'), daily('totals', 'day:Date total')];
        export const running = TransformationJob({ name: 'totals', destination: totals, startPartition: BQPartition.Day(2025, 1, 1),
          query: sql`SELECT ${BQExpr.ExecutionDate} AS day, SUM(amount) +
            IFNULL((SELECT MAX(total) FROM ${totals.at(BQExpr.ExecutionDate.dayMinusDays(1))}), 0) AS total
            FROM ${sales.atExecutionDate()}` });",
    );
    let expected = ["total mod sales.amount totals.total", "scan sales.day totals.day"];
    assert_eq!(summary(&edges(&project, &["totals", "--show-scans"]), "totals"), lines(&expected));
    project.run(&["lineage", "totals", "--column", "total"]).ok().says("totals.total (see above)");
}

#[test]
fn a_selector_scans_a_pseudo_column() {
    let project = project(
        "const log = BQSourceTable({ dataset: ds, name: 'log', partitioning: BQPartitioning.Sharded, schema: fields('n') });
        export const one = view('one', sql`SELECT n FROM ${log.at(BQPartition.Day(2025, 1, 1))}`);",
    );
    assert_eq!(
        edges(&project, &["one", "--show-scans"]),
        [["log._TABLE_SUFFIX", "scan", "one"], ["log.n", "copy", "one.n"]]
    );
}

#[test]
fn sql_that_cannot_be_analysed_depends_on_all_that_it_reads() {
    let project = project(
        "const u = table('u', 'a v');
        export const out = job('out', 'n', sql`SELECT n FROM ML.PREDICT(MODEL d.m, (SELECT a FROM ${u}))`);",
    );
    assert_eq!(edges(&project, &["out"]), [["u.a", "unknown", "out"], ["u.v", "unknown", "out"]]);
    project.run(&["lineage", "u", "--column", "v", "--forward"]).ok().says("│ unknown").says("out.n");
}

/// There are 2^100 paths through it.
#[test]
fn a_ladder_of_ctes_is_traced_once() {
    let rungs: String =
        (1..=100).map(|n| format!(", c{n} AS (SELECT l.a + r.a AS a FROM c{0} l, c{0} r)", n - 1)).collect();
    let project = project(&format!(
        "const u = table('u', 'a v');
        export const out = view('out', sql`WITH c0 AS (SELECT a FROM ${{u}}){rungs} SELECT a FROM c100`);"
    ));
    assert_eq!(edges(&project, &["out"]), [["u.a", "mod", "out.a"]]);
}
