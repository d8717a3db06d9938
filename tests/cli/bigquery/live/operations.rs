//! Scripts that really run. The local warehouse skips them, so there is nothing to compare with.

use serde_json::{Value, json};

use super::Pair;

/// The script logs each of its runs before it makes `scores`, whose columns only BigQuery can tell to its readers.
const PIPELINE: &str = "import { Operation } from '@datoria/sdk';
const whole = (name, query) => FullRefreshJob({ name, destination: BQTable({ dataset: ds, name }), query });
const base = whole('base', sql`SELECT n FROM UNNEST([1, 2, 3]) AS n`);
const log = BQTable({ dataset: ds, name: 'log', schema: [BQField('note', T.String)] });
const scores = BQSourceTable({ dataset: ds, name: 'scores' });
export const score = Operation({ name: 'score', produces: [log, scores], script: sql`
  INSERT INTO ${log} (note) VALUES (${\"it's; begun\"});
  CREATE OR REPLACE TABLE ${scores} AS SELECT DIV(60, n) AS s FROM ${base};` });
const high = BQView({ dataset: ds, name: 'high', query: sql`SELECT s FROM ${scores} WHERE s > 10` });
export const best = whole('best', sql`SELECT MAX(s) AS s FROM ${high}`);";

#[test]
#[ignore = "needs BigQuery or its emulator"]
fn a_script_feeds_its_readers_and_is_not_repeated_after_failing_half_way() {
    let pair = Pair::of(PIPELINE);
    let did = |args: &[&str], code| {
        let result = pair.on("bq", args).exits(code).json();
        let spell = |it: &Value| format!("{} {}", it["job"].as_str().unwrap(), it["status"].as_str().unwrap());
        result["executions"].as_array().unwrap().iter().map(spell).collect::<Vec<_>>().join(", ")
    };
    let state = || {
        let sql = "SELECT COUNTIF(note = \"it's; begun\") AS runs FROM log";
        let best = format!("SELECT s FROM `{}.best`", pair.dataset("d"));
        [sql, &best].map(|sql| pair.on("bq", &["query", sql]).ok().json()["rows"][0][0].take())
    };
    assert_eq!(did(&["run"], 0), "base done, score done, best done");
    assert_eq!((did(&["run"], 0), state()), (String::new(), [json!(1), json!(60)]));

    pair.edit("pipeline.ts", "DIV(60, n)", "DIV(60, n - 2)");
    for _ in 0..2 {
        assert_eq!((did(&["run"], 1), state()), ("score failed, best skipped".to_owned(), [json!(2), json!(60)]));
    }
    pair.edit("pipeline.ts", "[1, 2, 3]", "[4, 5]");
    assert_eq!((did(&["run"], 0), state()), ("base done, score done, best done".to_owned(), [json!(3), json!(30)]));
}
