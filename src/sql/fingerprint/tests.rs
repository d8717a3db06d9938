//! Whatever two outlines claim to be the same must be the same when the engine runs both queries.
//!
//! A query is drawn from a tape of random numbers. Changing a number on the tape edits the query, and another warehouse
//! has other values in one column of its input. `DATORIA_MODEL_SEEDS=10000` tries more.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use fastrand::Rng;

use super::Supposition;
use crate::model::{DatasetId, Field, Fragment, Limits, Model, Partition, Partitioning, Table, Type, Value};
use crate::sql::{Project, Statement};
use crate::warehouse::Warehouse;
use crate::warehouse::local::Local;

const COLUMNS: [&str; 3] = ["a", "b", "c"];
const LAYERS: usize = 3;
/// How many numbers of the tape each layer has. The count is fixed so that an edit of one layer leaves the others alone.
const CHOICES: usize = 14;

/// `{0}` to `{2}` are expressions, `{x}` and `{y}` relations, and `{p}` and `{q}` columns. `{k}` picks among the words
/// after the template.
const FORMS: [(&str, &[&str]); 13] = [
    ("SELECT {0} AS a, {1} AS b, {2} AS c FROM {x} l", &[""]),
    ("SELECT * REPLACE ({0} AS {p}) FROM {x} l", &[""]),
    ("SELECT {0} AS a, {1} AS b, {2} AS c FROM {x} l WHERE {p} {k}", &["> 1", "IS NOT NULL"]),
    ("SELECT DISTINCT {0} AS a, {1} AS b, {2} AS c FROM {x} l", &[""]),
    ("SELECT {p} AS a, SUM({1}) AS b, COUNT({2}) AS c FROM {x} l GROUP BY {k}", &["1", "ROLLUP (1)"]),
    (
        "SELECT {0} AS a, {1} AS b, r.{q} AS c FROM {x} l {k} JOIN {y} r ON l.{p} = r.{q}",
        &["", "LEFT", "RIGHT", "FULL"],
    ),
    ("SELECT {0} AS a, {1} AS b, r.{p} AS c FROM {x} l LEFT JOIN {y} r ON l.a = r.a + 1", &[""]),
    ("SELECT * FROM {x} {k} SELECT * FROM {y}", &["UNION ALL", "UNION ALL", "UNION DISTINCT", "EXCEPT DISTINCT"]),
    (
        "SELECT {0} AS a, {1} AS b, {k} OVER (PARTITION BY l.{p} ORDER BY l.{q}) AS c FROM {x} l",
        &["RANK()", "SUM({2})"],
    ),
    ("SELECT {0} AS a, (SELECT {k}(r.{q}) FROM {y} r WHERE r.{p} = l.a) AS b, {2} AS c FROM {x} l", &["MAX", "COUNT"]),
    ("SELECT * FROM {x} l WHERE {k} (SELECT 1 FROM {y} r WHERE r.{p} = l.{q})", &["EXISTS", "NOT EXISTS"]),
    ("SELECT {0} AS a, e AS b, {2} AS c FROM {x} l, UNNEST([l.{p}, l.{q}]) e", &[""]),
    ("SELECT * FROM {x} l ORDER BY {p}, a, b, c LIMIT 3", &[""]),
];

const EXPRESSIONS: [&str; 9] = [
    "l.{p}",
    "l.{p}",
    "l.{p}",
    "1",
    "l.{p} + l.a",
    "IFNULL(l.{p}, 0)",
    "LENGTH(TO_JSON_STRING(l))",
    "STRUCT(l.{p} AS f, l.b AS g).f",
    "f(l.{p}, l.c)",
];

fn pick<T: Copy>(choices: &[T], number: usize) -> T {
    choices[number % choices.len()]
}

fn query(tape: &[usize]) -> String {
    let mut layers: Vec<String> = Vec::new();
    for numbers in tape.chunks_exact(CHOICES) {
        let relation = |layer: usize, number: usize| match layers.get(layer) {
            Some(text) if number.is_multiple_of(2) => format!("({text})"),
            Some(_) => format!("layer{layer}"),
            None => "d.t".to_owned(),
        };
        let (form, words) = pick(&FORMS, numbers[0]);
        let mut text = form.replace("{k}", pick(words, numbers[1]));
        for slot in 0..3 {
            let expression = pick(&EXPRESSIONS, numbers[2 + slot]).replace("{p}", pick(&COLUMNS, numbers[5 + slot]));
            text = text.replace(&format!("{{{slot}}}"), &expression);
        }
        text = text.replace("{p}", pick(&COLUMNS, numbers[8])).replace("{q}", pick(&COLUMNS, numbers[9]));
        text = text.replace("{x}", &relation(layers.len().wrapping_sub(1), numbers[10]));
        layers.push(text.replace("{y}", &relation(numbers[11] % LAYERS, numbers[12])));
    }
    let body = pick(&["p", "q", "p - q"], tape[CHOICES - 1]);
    let ctes: Vec<_> = layers.iter().enumerate().map(|(layer, text)| format!("layer{layer} AS ({text})")).collect();
    format!(
        "CREATE TEMP FUNCTION f(p INT64, q INT64) AS ({body});\nWITH {}\nSELECT * FROM layer{}",
        ctes.join(",\n"),
        LAYERS - 1
    )
}

/// With other values in the column at `changed`, if there is one.
fn warehouse(table: &Arc<Table>, changed: usize) -> Local {
    let rows = [[1, 1, 2], [1, 2, 2], [2, 0, 3], [2, 0, 3], [3, 3, 0], [0, 2, 1], [4, 1, 1]].map(|row| {
        let cells =
            (0..3).map(|column| if column == changed { (row[column] * 3 + row[0] + 1) % 5 } else { row[column] });
        cells.map(|cell| if cell == 0 { Value::Null } else { Value::Int64(cell) }).collect()
    });
    let local = Local::in_memory(Default::default()).unwrap();
    local.fill(table, &rows).unwrap();
    local
}

/// In order, and without the columns of `except`. `None` if the engine does not support the query.
async fn rows(warehouse: &Local, statement: &Statement, except: &BTreeSet<String>) -> Option<Vec<String>> {
    let result = match warehouse.query(statement, Partition::Whole).await {
        Err(crate::error::Error::Unsupported(_)) => return None,
        other => other.unwrap(),
    };
    let kept = |row: &Vec<Value>| -> Vec<Value> {
        row.iter().zip(COLUMNS).filter(|(_, name)| !except.contains(*name)).map(|(cell, _)| cell.clone()).collect()
    };
    let mut rows: Vec<_> = result.rows.iter().map(|row| format!("{:?}", kept(row))).collect();
    rows.sort();
    Some(rows)
}

#[tokio::test(flavor = "multi_thread")]
async fn columns_with_equal_outlines_have_equal_values() {
    let schema = COLUMNS.map(|name| Field::new(name, &Type::Int64)).into();
    let table = Arc::new(Table::new(DatasetId::new("p", "d").object("t"), Partitioning::Unpartitioned, schema));
    let model = Model { tables: [(table.id.clone(), table.clone())].into(), ..Model::default() };
    let project = Project::analyze(model, &Limits::default());
    let warehouses = [0, 1, 2, 3].map(|changed| warehouse(&table, changed));
    let seeds = std::env::var("DATORIA_MODEL_SEEDS").map_or(300, |seeds| seeds.parse().unwrap());
    let (mut compared, mut narrow) = (0, 0);
    for seed in 0..seeds {
        let mut random = Rng::with_seed(seed);
        let mut tape: Vec<usize> = (0..LAYERS * CHOICES).map(|_| random.usize(..)).collect();
        let (old, changed) = (query(&tape), random.usize(..6).min(3));
        while query(&tape) == old && (changed == 3 || random.bool()) {
            tape[random.usize(..LAYERS * CHOICES)] = random.usize(..);
        }
        let new = query(&tape);
        let [before, after] = [&old, &new].map(|text| project.compile(&Fragment::raw(text), &[]).expect(text));
        let columns = COLUMNS.get(changed).map(|name| (table.id.clone(), BTreeSet::from([name.to_string()])));
        let supposition = Supposition { columns: HashMap::from_iter(columns), ..Supposition::default() };
        let Some(except) = before.outline(&Supposition::default()).changed_columns(&after.outline(&supposition)) else {
            continue;
        };
        let both = rows(&warehouses[3], &before, &except).await.zip(rows(&warehouses[changed], &after, &except).await);
        if let Some((before, after)) = both {
            assert_eq!(before, after, "seed {seed}, input column {changed}, all but {except:?}:\n{old}\n\n{new}");
            compared += 1;
            narrow += u64::from((1..COLUMNS.len()).contains(&except.len()));
        }
    }
    assert!(compared > seeds / 5 && narrow > seeds / 20, "only {compared} were compared, and {narrow} in part");
}
