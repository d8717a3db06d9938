use crate::support::Project;

#[test]
fn each_mistake_is_shown_at_its_key() {
    let project = Project::empty();
    let configs = [
        "{\n  \"defaultTraget\": \"local\"\n}",
        r#"{ "defaultTarget": "prdo", "targets": { "prod": { "type": "local" } } }"#,
        r#"{ "targets": { "prod": { "type": "bigqeury" } } }"#,
        r#"{ "targets": { "prod": { "type": "bigquery", "project": "p", "loaction": "EU" } } }"#,
        r#"{ "targets": { "prod": { "type": "bigquery" } } }"#,
        r#"{ "include": "*.ts" }"#,
        r#"{ "limits": { "querySize": "big" } }"#,
        r#"{ "include": [], "include": [] }"#,
        r#"{ "include": [ }"#,
        "[]",
    ];
    let errors = configs.map(|config| {
        project.write("datoria-config.json", config);
        project.run(&["ls"]).exits(1).stderr
    });
    insta::assert_snapshot!(errors.concat());
    assert_eq!(project.run(&["check", "--format", "json"]).exits(1).json()["diagnostics"][0]["code"], "config");
}

#[test]
fn it_is_read_as_people_save_it_from_any_folder_below() {
    let text = "\u{feff}{\r\n  // Small.\r\n  \"limits\": { \"querySize\": \"0.02 kB\", },\r\n}\r\n";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        let project = Project::empty();
        project.write("datoria-config.json", bytes);
        project.write("dossier été/package.json", "{}");
        project.run(&["-C", "dossier été", "query", "SELECT 1"]).ok();
        project
            .run(&["-C", "dossier été", "query", "SELECT 1234567890 + 1234567890"])
            .exits(1)
            .says("limit of 20 bytes");
    }
}

#[test]
fn wrong_usage_exits_with_2() {
    let project = Project::empty();
    project.run(&["ls", "--target", "locl"]).exits(2).says("did you mean `local`?");
    project.run(&["ls", "--format", "csv"]).exits(2).says("no `--format csv`");
    project.run(&["ls", "--now", "2025-02-30"]).exits(2).says("expected a time");
    project.run(&["ls", "--dataset", "scratch"]).exits(2).says("project.dataset");
    project.run(&["ls", "-C", "nowhere"]).exits(2).says("nowhere");
}

#[test]
fn now_sets_the_clock_of_queries_in_utc() {
    let project = Project::empty();
    for now in ["2025-01-15T09:00:00Z", "2025-01-15 10:00+01:00", "2025-01-15T09", "2025-01-15 09:00:00 UTC"] {
        assert_eq!(
            project.json(&["query", "SELECT CURRENT_TIMESTAMP()", "--now", now])["rows"][0][0],
            "2025-01-15T09:00:00Z"
        );
    }
}
