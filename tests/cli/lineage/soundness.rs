//! Changing an input that an output's lineage does not name never changes that output.

use std::collections::BTreeMap;

use fastrand::Rng;
use serde_json::{Value, json};

use super::{edges, project};
use crate::support::Project;

const QUERIES: usize = 24;
const TABLES: [&str; 2] = ["t", "u"];
/// Changing `s` makes other structs NULL, and changing `arr` gives other lengths.
const INPUTS: [&str; 10] = ["id", "a", "b", "c", "s", "s.x", "s.y", "arr", "arr.p", "arr.q"];
/// Each output, and SQL for its value.
const OUTPUTS: [(&str, &str); 7] = [
    ("a", "a"),
    ("b", "b"),
    ("c", "c"),
    ("s.x", "s.x"),
    ("s.y", "s.y"),
    ("arr.p", "(SELECT SUM(IFNULL(e.p, 9) * (n + 1)) FROM UNNEST(arr) AS e WITH OFFSET AS n)"),
    ("arr.q", "(SELECT SUM(IFNULL(e.q, 9) * (n + 1)) FROM UNNEST(arr) AS e WITH OFFSET AS n)"),
];

/// Every relation has the columns of the tables and a unique `id`, so that operators compose and no order has ties.
struct Generator(Rng);

impl Generator {
    fn relation(&mut self, depth: u32) -> String {
        if depth == 0 {
            return format!("${{{}}}", self.0.choice(TABLES).unwrap());
        }
        let (from, other) = (self.relation(depth - 1), self.relation(0));
        let [x, y, z] = [(); 3].map(|()| self.number("r", 1));
        let (key, row) = (self.number("r", 0), self.row("r"));
        let query = match self.0.u32(0..11) {
            0 => format!("SELECT id, {row} FROM {from} AS r"),
            1 => format!(
                "WITH w{depth} AS (SELECT * FROM {from} AS r WHERE {x} > 0) SELECT id, {row} FROM w{depth} AS r"
            ),
            2 => {
                let (kind, right, value) =
                    (self.0.choice(["", "LEFT", "FULL"]).unwrap(), self.number("o", 0), self.number("o", 1));
                format!(
                    "SELECT ROW_NUMBER() OVER (ORDER BY r.id, o.id) AS id, {x} AS a, {value} AS b, {y} AS c, o.s, r.arr
                     FROM {from} AS r {kind} JOIN {other} AS o ON {key} = {right}"
                )
            }
            3 => format!(
                "SELECT MIN(r.id) AS id, SUM({x}) AS a, MAX({y}) AS b, COUNT(*) AS c,
                   ARRAY_AGG(r ORDER BY {z}, r.id LIMIT 1)[OFFSET(0)].s AS s,
                   ARRAY_AGG(STRUCT({x} AS p, {y} AS q) ORDER BY r.id) AS arr FROM {from} AS r GROUP BY {key}"
            ),
            4 => format!(
                "SELECT * REPLACE (LAG({x}) OVER w AS a, SUM({y}) OVER w AS b, FIRST_VALUE(s) OVER w AS s)
                 FROM {from} AS r WINDOW w AS (PARTITION BY {key} ORDER BY r.id)"
            ),
            5 => format!(
                "SELECT r.id * 100 + n AS id, e.q AS a, n AS b, {x} AS c, r.s, r.arr
                 FROM {from} AS r, UNNEST({}) AS e WITH OFFSET AS n",
                self.array("r")
            ),
            6 => format!(
                "SELECT id * 2 AS id, {row} FROM {from} AS r UNION ALL SELECT id * 2 + 1, {} FROM {other} AS r",
                self.row("r")
            ),
            7 => {
                let operator = self.0.choice(["UNION", "INTERSECT", "EXCEPT"]).unwrap();
                format!(
                    "SELECT ROW_NUMBER() OVER (ORDER BY a, b) AS id, a, b, 0 AS c, STRUCT(b AS x, 1 AS y) AS s, [STRUCT(a AS p, b AS q)] AS arr
                     FROM (SELECT {x} AS a, {y} AS b FROM {from} AS r {operator} DISTINCT SELECT {key}, {z} FROM {other} AS r)"
                )
            }
            8 => format!("SELECT * FROM {from} AS r ORDER BY {x}, id LIMIT 5"),
            9 => format!(
                "SELECT * REPLACE ((SELECT MIN(o.b) FROM {other} AS o WHERE o.c = {key}) AS a) FROM {from} AS r"
            ),
            _ => format!("SELECT * FROM {from} AS r WHERE {x} IN (SELECT {key} FROM {other} AS r)"),
        };
        format!("({query})")
    }

    fn row(&mut self, of: &str) -> String {
        let [a, b, c] = [(); 3].map(|()| self.number(of, 2));
        format!("{a} AS a, {b} AS b, {c} AS c, {} AS s, {} AS arr", self.structure(of), self.array(of))
    }

    fn number(&mut self, of: &str, depth: u32) -> String {
        if depth == 0 || self.0.u32(0..3) == 0 {
            return format!("{of}.{}", self.0.choice(["a", "b", "c", "s.x", "s.y"]).unwrap());
        }
        let [x, y, z] = [(); 3].map(|()| self.number(of, depth - 1));
        match self.0.u32(0..8) {
            0 => format!("({x} + {y})"),
            1 => format!("COALESCE({x}, {y})"),
            2 => format!("IF({x} > 1, {y}, {z})"),
            3 => format!("CASE {x} WHEN 1 THEN {y} END"),
            4 => format!("NULLIF({x}, {y})"),
            5 => format!("{}.y", self.structure(of)),
            6 => format!("{}[SAFE_OFFSET({x})].p", self.array(of)),
            _ => format!("ARRAY_LENGTH({})", self.array(of)),
        }
    }

    fn structure(&mut self, of: &str) -> String {
        let [x, y, z] = [(); 3].map(|()| self.number(of, 0));
        match self.0.u32(0..4) {
            0 => format!("{of}.s"),
            1 => format!("STRUCT({x} AS x, {y} AS y)"),
            2 => format!("COALESCE({of}.s, STRUCT({x} AS x, {y} AS y))"),
            _ => format!("IF({z} > 1, STRUCT({x} AS x, {y} AS y), NULL)"),
        }
    }

    fn array(&mut self, of: &str) -> String {
        let [x, y] = [(); 2].map(|()| self.number(of, 0));
        match self.0.u32(0..5) {
            0 => format!("ARRAY_CONCAT({of}.arr, [STRUCT({x} AS p, {y} AS q)])"),
            1 => format!("IF({x} > 1, {of}.arr, [])"),
            2 => format!(
                "ARRAY(SELECT AS STRUCT i.q AS p, {x} AS q FROM UNNEST({of}.arr) AS i WITH OFFSET AS k WHERE i.p > 0 ORDER BY k)"
            ),
            _ => format!("{of}.arr"),
        }
    }
}

/// Each input has a random stream of its own, so that changing one leaves the others as they were.
fn rows(table: &str, changed: &str) -> String {
    let stream = |input: &str, item: usize| {
        let name = format!("{table}.{input}");
        let seed = name.bytes().fold(item as u64, |seed, byte| seed.wrapping_mul(131).wrapping_add(byte.into()));
        Rng::with_seed(seed ^ u64::from(name == changed) << 60)
    };
    let number = |input: &str, item: usize| Some(stream(input, item).i64(0..5)).filter(|number| *number < 4);
    let mut ids: Vec<_> = (0..12).collect();
    stream("id", 0).shuffle(&mut ids);
    let row = |(n, id): (usize, &usize)| {
        let items = (0..stream("arr", n).usize(0..4))
            .map(|k| json!({ "p": number("arr.p", n * 4 + k), "q": number("arr.q", n * 4 + k) }));
        let s = number("s", n).map(|_| json!({ "x": number("s.x", n), "y": number("s.y", n) }));
        let arr: Vec<_> = items.collect();
        json!({ "id": id, "a": number("a", n), "b": number("b", n), "c": number("c", n), "s": s, "arr": arr })
            .to_string()
            + "\n"
    };
    ids.iter().enumerate().map(row).collect()
}

/// The sorted values of each output of each view.
fn results(project: &Project, changed: &str) -> BTreeMap<String, Vec<Option<i64>>> {
    TABLES.iter().for_each(|table| project.write(format!("{table}.jsonl"), rows(table, changed)));
    let values = OUTPUTS.map(|(_, value)| value).join(", ");
    let selects: Vec<_> = (0..QUERIES).map(|n| format!("SELECT 'v{n}', {values} FROM d.v{n}")).collect();
    let mut results: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for row in project.rows(&selects.join(" UNION ALL ")).as_array().unwrap() {
        for ((output, _), value) in OUTPUTS.iter().zip(&row.as_array().unwrap()[1..]) {
            results.entry(format!("{}.{output}", row[0].as_str().unwrap())).or_default().push(Value::as_i64(value));
        }
    }
    results.values_mut().for_each(|values| values.sort());
    results
}

#[test]
fn an_output_changes_only_with_the_inputs_in_its_lineage() {
    let mut generator = Generator(Rng::with_seed(6));
    let queries: Vec<_> = (0..QUERIES).map(|n| generator.relation(1 + n as u32 % 3)).collect();
    let views = queries.iter().enumerate().map(|(n, query)| format!("view('v{n}', sql`SELECT * FROM {query}`),\n"));
    let project = project(&format!(
        "const schema = [...fields('id a b c'), BQField.struct('s', 'NULLABLE', fields('x y')), BQField.struct('arr', 'REPEATED', fields('p q'))];
        const [t, u] = ['t', 'u'].map((name) => table(name, schema, {{}}, {{ localData: name + '.jsonl' }}));
        export const views = [{}];",
        views.collect::<String>()
    ));
    let edges = edges(&project, &["--show-scans"]);
    assert!(edges.iter().all(|[_, kind, _]| kind != "unknown"));
    let before = results(&project, "");
    let (mut independent, mut moved) = (0, 0);
    for input in TABLES.iter().flat_map(|table| INPUTS.map(|input| format!("{table}.{input}"))) {
        let after = results(&project, &input);
        for (n, query) in queries.iter().enumerate() {
            for output in OUTPUTS.map(|(output, _)| format!("v{n}.{output}")) {
                let is_input = |from: &str| from == input || from.starts_with(&format!("{input}."));
                if edges.iter().any(|[from, _, to]| is_input(from) && (*to == output || *to == format!("v{n}"))) {
                    moved += usize::from(before.get(&output) != after.get(&output));
                } else {
                    independent += 1;
                    assert_eq!(before.get(&output), after.get(&output), "{input} changed {output} of {query}");
                }
            }
        }
    }
    // Neither a lineage that names everything nor a change that does nothing may pass.
    assert!(independent > 50 * QUERIES && moved > 10 * QUERIES, "{independent} independent, {moved} moved");
}
