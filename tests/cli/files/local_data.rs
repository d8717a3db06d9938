use serde_json::{Value, json};

use crate::support::Project;

/// A job that is built again whenever its day of the source gets a new version.
fn pipeline(more_columns: &str) -> String {
    format!(
        "const source = BQSourceTable({{ dataset: ds, name: 'source', partitioning: BQPartitioning.Day('day'), localData: 'data/*.csv',
            schema: [BQField('day', T.Date), BQField('text', T.String), {more_columns}] }});
        export const copy = TransformationJob({{ name: 'copy', startPartition: BQPartition.Day(2025, 1, 1),
            destination: BQTable({{ dataset: ds, name: 'copy', partitioning: BQPartitioning.Day('day'),
                schema: [BQField('day', T.Date), BQField('text', T.String)] }}),
            query: sql`SELECT day, text FROM ${{source.atExecutionDate().invalidateAfterUpstreamChanged()}}` }});"
    )
}

/// The days of January that a run builds.
fn built(project: &Project) -> Vec<String> {
    let result = project.json(&["run", "--now", "2025-01-04"]);
    result["executions"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["partition"].as_str().unwrap()[8..].to_owned())
        .collect()
}

fn texts(project: &Project, table: &str) -> Value {
    project.rows(&format!("SELECT STRING_AGG(text, ' ' ORDER BY text) FROM d.{table}"))[0][0].take()
}

#[test]
fn only_partitions_whose_rows_change_get_a_new_version() {
    let project = Project::new(&pipeline(""));
    project.write("data/a.csv", "day,text\n2025-01-01,a\n2025-01-01,b\n2025-01-02,c\n");
    project.write("data/b.csv", "day,text\n2025-01-02,d\n2025-01-03,e\n");
    project.write("data/.b.csv", "an editor's leavings");
    assert_eq!(built(&project), ["01", "02", "03"]);

    project.write("data/a.csv", "TEXT;DAY\r\nc;2 Jan 2025\r\nb;1 Jan 2025\r\na;1 Jan 2025\r\n");
    assert_eq!(built(&project), [""; 0]);

    // The other file's row of that day has to stay.
    project.write("data/a.csv", "day,text\n2025-01-01,a\n2025-01-01,b\n2025-01-02,x\n");
    assert_eq!(built(&project), ["02"]);
    assert_eq!(texts(&project, "copy"), "a b d e x");

    std::fs::remove_file(project.root().join("data/a.csv")).unwrap();
    assert_eq!(built(&project), ["01", "02"]);
    assert_eq!(texts(&project, "copy"), "d e");

    project.define(&pipeline("BQField('unused', T.Integer)"));
    assert_eq!(built(&project), [""; 0]);
}

#[test]
fn an_edit_that_keeps_the_length_and_the_time_is_seen() {
    let project = Project::new(&pipeline(""));
    let path = project.root().join("data/a.csv");
    for text in ["a", "b", "a"] {
        project.write("data/a.csv", format!("day,text\n2025-01-03,{text}\n"));
        std::fs::File::options().write(true).open(&path).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
        assert!(built(&project).contains(&"03".to_owned()));
        assert_eq!(texts(&project, "copy"), text);
    }
}

#[test]
fn an_unchanged_file_is_not_read_into_the_table_again() {
    let project = Project::new(&pipeline(""));
    project.write("data/a.csv", "day,text\n2025-01-01,file\n");
    project.write("fix.csv", "day,text\n2025-01-01,loaded\n");
    project.run(&["load", "source", "fix.csv"]).ok();
    project.write("data/b.csv", "day,text\n2025-01-02,other\n");
    assert_eq!(texts(&project, "source"), "loaded other");
}

#[test]
fn a_bad_file_stops_the_command_and_keeps_the_old_rows() {
    let project = Project::new(&pipeline(""));
    project.write("data/a.csv", "day,text\n2025-01-03,a\n");
    built(&project);
    project.write("data/a.csv", "day,text\n2025-01-03,b\n2025-02-30,c\n");
    project.run(&["run", "--now", "2025-01-04"]).exits(1).says("data/a.csv:3:1");
    assert_eq!(texts(&project, "copy"), "a");
    project.write("data/a.csv", "day,text\n2025-01-03,a\n");
    assert_eq!(built(&project), [""; 0]);
}

#[test]
fn a_source_is_refilled_when_its_schema_changes() {
    let project = Project::new(&pipeline("BQField('n', T.String)"));
    project.write("data/a.csv", "day,text,n\n2025-01-03,a,one\n");
    built(&project);
    project.define(&pipeline("BQField('n', T.Integer, 'REQUIRED')"));
    project.write("data/a.csv", "day,text,n\n2025-01-03,a,1\n");
    assert_eq!(built(&project), ["03"]);
    assert_eq!(project.rows("SELECT n = 1 FROM d.source"), json!([[true]]));
}

#[test]
fn a_pseudo_column_comes_from_the_file_or_from_its_name() {
    let project = Project::new(
        "const schema = [BQField('id', T.Integer)];
        export const a = BQSourceTable({ dataset: ds, name: 'ingested', partitioning: BQPartitioning.IngestionTime('DAY'), schema, localData: 'in/**' });
        export const b = BQSourceTable({ dataset: ds, name: 'events', partitioning: BQPartitioning.Sharded, schema, localData: 'events_*' });",
    );
    project.write("in/2025-01-02/part-0001.csv", "id\n1\n");
    project.write("in/more.jsonl", "{\"id\": 2, \"_PARTITIONTIME\": \"2025-01-03 10:00:00\"}\n");
    project.write("events_20250104.csv", "id\n3\n");
    project.write("events_rest.csv", "id,_TABLE_SUFFIX\n4,20250105\n");
    assert_eq!(
        project.rows("SELECT CAST(_PARTITIONTIME AS STRING) FROM d.ingested ORDER BY id"),
        json!([["2025-01-02 00:00:00+00"], ["2025-01-03 00:00:00+00"]])
    );
    let suffixes = "SELECT _TABLE_SUFFIX FROM `d.events_*` ORDER BY id";
    assert_eq!(project.rows(suffixes), json!([["20250104"], ["20250105"]]));
    project.write("events_undated.csv", "id\n5\n");
    project.run(&["query", suffixes]).exits(1).says("a date in its name");
}
