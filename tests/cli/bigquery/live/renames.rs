//! Renames, in place and by a copy of the table.

use super::Pair;

/// `names` are those of the table, its partition column, a plain column and a field in an array. `options` are the table's.
fn pipeline([table, key, column, field]: [&str; 4], options: &str) -> String {
    format!(
        "const daily = (name, key, query, table) => TransformationJob({{ name, query, startPartition: BQPartition.Day(2025, 2, 27),
           destination: BQTable({{ dataset: ds, name, partitioning: BQPartitioning.Day(key), ...table }}) }});
         export const a = daily('a', '{key}', sql`SELECT ${{BQExpr.ExecutionDate}} AS {key}, 3 AS {column},
           [STRUCT(4 AS {field})] AS items`, {{ name: '{table}', {options} }});
         export const b = daily('b', 'day', sql`SELECT {key} AS day, {column} + items[OFFSET(0)].{field} AS n
           FROM ${{a.atExecutionDate().invalidateAfterUpstreamChanged()}}`);"
    )
}

#[test]
#[ignore = "needs BigQuery or its emulator"]
fn renames_keep_rows_and_ledgers() {
    let pair = Pair::of(&pipeline(["old", "day", "v", "x"], ""));
    assert_eq!(pair.run(0).len(), 4);
    let steps = [
        (["fresh", "day", "w", "x"], "renamedFrom: 'old', columns: { w: { renamedFrom: 'v' } }"),
        (["fresh", "k", "w", "y"], "columns: { k: { renamedFrom: 'day' }, 'items.y': { renamedFrom: 'x' } }"),
    ];
    for (names @ [_, key, column, field], options) in steps {
        pair.define(&pipeline(names, options));
        assert_eq!(pair.agree(&["migrate"], 0, "changes", &["change"]).len(), 2);
        pair.assert_settled();
        assert_eq!(pair.agree(&["backfill", "--changed"], 0, "executions", &[]), [""; 0]);
        let rows = pair.rows(&format!("SELECT {key}, {column}, items[OFFSET(0)].{field} FROM fresh"));
        assert_eq!(rows, [r#"["2025-02-27",3,4]"#, r#"["2025-02-28",3,4]"#]);
    }
    assert_eq!(pair.agree(&["backfill", "a"], 0, "executions", &["job", "partition", "status"]).len(), 4);
    pair.assert_settled();
}
