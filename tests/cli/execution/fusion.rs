//! Executions that are fused into one statement give the rows that they give one by one.

use fastrand::Rng;
use serde_json::Value;

use super::random_query::{Generator, TEMPLATES};
use crate::support::Project;

/// The tables that jobs read. `FUSION_SEED` changes their rows, and the queries.
const SOURCES: &str = r#"
const E = BQExpr, P = BQPartitioning;
const numbers = [BQField("a", T.Integer), BQField("b", T.Integer)];
const source = (name, partitioning, type) =>
  BQSourceTable({ dataset: ds, name, partitioning, schema: [BQField("k", type), ...numbers], localData: `${name}.csv` });
export const days = source("days", P.Day("k"), T.Date);
export const stamps = source("stamps", P.Day("k"), T.Timestamp);
export const hours = source("hours", P.Hour("k"), T.DateTime);
export const months = source("months", P.Month("k"), T.Date);
export const years = source("years", P.Year("k"), T.Date);
export const ranges = source("ranges", P.IntegerRange("k", { start: -10, end: 90, interval: 10 }), T.Integer);
export const plain = source("plain", P.Unpartitioned, T.Integer);
export const view = BQView({ dataset: ds, name: "view", query: sql`SELECT a, MAX(b) AS b FROM ${plain} GROUP BY a` });
"#;

/// A kind of job.
struct Family {
    /// The destination's partitioning, its key's type, the execution's expression, and any start and end.
    shape: [&'static str; 4],
    /// Built first, so that the rest are not all adjacent.
    hole: Option<&'static str>,
    reads: &'static [&'static str],
    numbers: &'static [&'static str],
}

const DAILY: Family = Family {
    shape: [
        "P.Day('k')",
        "T.Date",
        "E.ExecutionDate",
        "startPartition: BQPartition.Day(1969, 12, 29), endPartition: BQPartition.Day(1970, 1, 2)",
    ],
    hole: None,
    reads: &[
        "days.atExecutionDate()",
        "days.at(E.ExecutionDate.dayMinusDays(1))",
        "days.range(E.ExecutionDate.dayMinusDays(1), E.ExecutionDate)",
        "days.range(E.ExecutionDate.atFirstDayOfMonth(), E.ExecutionDate)",
        "days.at(BQPartition.Day(1970, 1, 1))",
        "stamps.atExecutionDate()",
        "hours.range(E.ExecutionDate.atFirstHourOfDay(), E.ExecutionDate.atLastHourOfDay())",
        "months.at(E.ExecutionDate.toMonth())",
        "years.at(E.ExecutionDate.toYear())",
        "plain",
        "view",
    ],
    numbers: &[
        "MOD(EXTRACT(DAY FROM ${E.ExecutionDate}), 3)",
        "MOD(EXTRACT(MONTH FROM ${E.ExecutionDate.toMonth()}), 2)",
    ],
};

fn project(seed: u64, family: &Family, queries: &[String]) -> Project {
    let [partitioning, key_type, execution, span] = family.shape;
    let job = |(i, query): (usize, &String)| {
        let schema = format!("[BQField('k', {key_type}), ...numbers]");
        let table = format!("BQTable({{ dataset: ds, name: 'j{i}', partitioning: {partitioning}, schema: {schema} }})");
        // WITH RECURSIVE must come first.
        let query = match query.split_once(" SELECT * FROM ") {
            Some((with, rest)) => format!("{with} SELECT ${{{execution}}} AS k, a, b FROM {rest}"),
            None => format!("SELECT ${{{execution}}} AS k, a, b FROM ({query})"),
        };
        format!(
            "export const j{i} = TransformationJob({{ name: 'j{i}', destination: {table}, query: sql`{query}`, {span} }});\n"
        )
    };
    let project = Project::new(&(SOURCES.to_owned() + &queries.iter().enumerate().map(job).collect::<String>()));
    let days = ["1969-12-27", "1969-12-28", "1969-12-29", "1969-12-31", "1970-01-01", "1970-01-02", "1972-06-01"];
    let at =
        |times: &[&str]| days.iter().flat_map(|day| times.iter().map(move |time| format!("{day} {time}"))).collect();
    let owned = |keys: &[&str]| keys.iter().map(|key| key.to_string()).collect::<Vec<_>>();
    let keys: [(&str, Vec<String>); 7] = [
        ("days", owned(&days)),
        ("stamps", at(&["00:00:00", "23:59:59.999999"])),
        ("hours", at(&["00:00:00", "23:59:59.999999"])),
        ("months", owned(&["1969-10-31", "1969-12-01", "1970-01-31", "1972-06-01"])),
        ("years", owned(&["1969-12-31", "1970-01-01", "1972-06-01"])),
        ("ranges", owned(&["-10", "-1", "0", "19", "30", "49", "89"])),
        ("plain", owned(&["0", "1"])),
    ];
    let mut rng = Rng::with_seed(seed);
    for (name, keys) in keys {
        let mut csv = "k,a,b\n".to_owned();
        for key in keys.iter().flat_map(|key| [key; 2]) {
            let [a, b] = [(); 2].map(|()| rng.choice(["", "0", "1", "1", "2", "3"]).unwrap());
            csv += &format!("{key},{a},{b}\n");
        }
        project.write(format!("{name}.csv"), csv);
    }
    project
}

/// How many statements the run took, and each job's rows.
fn build(project: &Project, family: &Family, jobs: usize, options: &[&str]) -> (u64, Vec<Value>) {
    if let Some(hole) = family.hole {
        project.run(&["run", "--from", hole, "--to", hole]).ok();
    }
    let run = project.json(&[&["run"], options].concat());
    assert_eq!(run["waiting"], serde_json::json!([]));
    let rows = (0..jobs).map(|i| format!("ARRAY(SELECT AS STRUCT * FROM j{i} ORDER BY k, a, b)"));
    let mut rows = project.rows(&format!("SELECT {}", rows.collect::<Vec<_>>().join(", ")));
    (run["statements"].as_u64().unwrap(), std::mem::take(rows[0].as_array_mut().unwrap()))
}

fn check(family: &Family, templates: &[&str], depth: usize) {
    let seed = std::env::var("FUSION_SEED").map_or(7, |seed| seed.parse().unwrap());
    let mut generator = Generator { rng: Rng::with_seed(seed), reads: family.reads, numbers: family.numbers, names: 0 };
    let mut queries: Vec<_> = templates.iter().map(|template| generator.fill(template, depth)).collect();
    queries.extend(family.reads.iter().map(|read| format!("SELECT a, b FROM ${{{read}}}")));
    let (statements, fused) = build(&project(seed, family, &queries), family, queries.len(), &[]);
    let (more, alone) = build(&project(seed, family, &queries), family, queries.len(), &["--no-fuse"]);
    for ((query, fused), alone) in queries.iter().zip(&fused).zip(&alone) {
        assert_eq!(fused, alone, "{query}");
    }
    // A fused statement that failed would have been split, and have passed the above.
    assert_eq!(statements, queries.len() as u64);
    assert!(more > 2 * statements);
    assert!(alone.iter().filter(|rows| rows[0].is_array()).count() > queries.len() / 2, "too few jobs gave rows");
}

/// A few that read a table both directly and inside a subquery.
const SOME: &[&str] = &[TEMPLATES[5], TEMPLATES[16], TEMPLATES[23], TEMPLATES[25], TEMPLATES[31]];

#[test]
fn every_operator_keeps_executions_apart() {
    check(&DAILY, TEMPLATES, 0);
}

#[test]
fn so_do_operators_on_top_of_each_other() {
    check(&DAILY, TEMPLATES, 2);
}

#[test]
fn so_does_recursion() {
    let templates = [
        "WITH RECURSIVE r AS ((#) UNION ALL SELECT a + 1, b FROM r WHERE a < 3) SELECT * FROM r",
        "WITH RECURSIVE r AS (SELECT 0 AS a, 0 AS b UNION ALL SELECT r.a + 1, y.b FROM r JOIN (#) y ON y.a = r.a) SELECT * FROM r",
        "WITH RECURSIVE r AS (SELECT 0 AS a, 0 AS b UNION ALL SELECT a + 1, ? FROM r WHERE a < ?) SELECT * FROM r",
    ];
    check(&Family { reads: &DAILY.reads[..3], ..DAILY }, &templates, 0);
}

#[test]
fn executions_need_not_be_adjacent() {
    check(&Family { hole: Some("1969-12-31"), reads: &DAILY.reads[..6], ..DAILY }, SOME, 0);
}

#[test]
fn hourly_jobs() {
    let span = "startPartition: BQPartition.Hour(1969, 12, 31, 22), endPartition: BQPartition.Hour(1970, 1, 1, 1)";
    let family = Family {
        shape: ["P.Hour('k')", "T.Timestamp", "E.ExecutionHour", span],
        hole: None,
        reads: &[
            "hours.at(E.ExecutionHour)",
            "hours.range(E.ExecutionHour.hourMinusHours(1), E.ExecutionHour)",
            "stamps.at(E.ExecutionHour.toDate())",
        ],
        numbers: &["MOD(EXTRACT(HOUR FROM ${E.ExecutionHour}), 3)"],
    };
    check(&family, SOME, 0);
}

#[test]
fn monthly_jobs() {
    let span = "startPartition: BQPartition.Month(1969, 10), endPartition: BQPartition.Month(1970, 1)";
    let family = Family {
        shape: ["P.Month('k')", "T.Date", "E.ExecutionMonth", span],
        hole: None,
        reads: &[
            "months.at(E.ExecutionMonth)",
            "days.range(E.ExecutionMonth.atFirstDayOfMonth(), E.ExecutionMonth.atLastDayOfMonth())",
            // Too many partitions to list.
            "days.range(BQPartition.Day(100, 1, 1), E.ExecutionMonth.atLastDayOfMonth())",
        ],
        numbers: &["MOD(EXTRACT(MONTH FROM ${E.ExecutionMonth}), 3)"],
    };
    check(&family, SOME, 0);
}

#[test]
fn integer_range_jobs() {
    let family = Family {
        shape: ["P.IntegerRange('k', { start: 0, end: 40, interval: 10 })", "T.Integer", "E.ExecutionInteger", ""],
        hole: None,
        reads: &["ranges.at(E.ExecutionInteger)", "ranges.range(E.ExecutionInteger.minus(5), E.ExecutionInteger)"],
        numbers: &["MOD(${E.ExecutionInteger}, 3)"],
    };
    check(&family, &[SOME, &["SELECT a, b FROM (#) ORDER BY a, b LIMIT ${E.ExecutionInteger}"]].concat(), 0);
}

#[test]
fn each_execution_draws_its_own_random_values() {
    let draw = "FARM_FINGERPRINT(GENERATE_UUID())";
    let project =
        project(1, &DAILY, &[format!("WITH t AS (SELECT {draw} AS a) SELECT a, (SELECT {draw}) AS b FROM t")]);
    assert_eq!(project.json(&["run"])["statements"], 1);
    assert_eq!(project.rows("SELECT COUNT(DISTINCT a), COUNT(DISTINCT b) FROM j0"), serde_json::json!([[5, 5]]));
}
