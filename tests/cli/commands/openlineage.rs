//! Run events, as a collector on loopback gets them.

use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use super::scheduling::pipeline;
use crate::bigquery::http::{Request, Response, serve};
use crate::support::{Outcome, Project};

fn run(project: &Project, url: &str, args: &[&str]) -> Outcome {
    let mut command = project.command(&[&["run", "-vv", "--now", "2025-01-03"], args].concat());
    Outcome::of(command.env("OPENLINEAGE_URL", url).env("OPENLINEAGE_API_KEY", "s3cret"))
}

/// Its URL, and what it has been sent.
fn collector() -> (String, Arc<Mutex<Vec<Request>>>) {
    let requests = Arc::new(Mutex::new(Vec::<Request>::new()));
    let kept = requests.clone();
    let url = serve(move |request| {
        kept.lock().unwrap().push(request);
        Response::Text(200, "")
    });
    (url, requests)
}

#[test]
fn each_job_starts_and_ends_with_its_lineage_rows_and_tests() {
    let (url, requests) = collector();
    let outcome = run(&pipeline("2025-01-01,1\n2025-01-02,-77\n"), &url, &["--dataset", "p.copy"]).exits(1);
    assert!(!outcome.stderr.contains("s3cret"));

    let requests = requests.lock().unwrap();
    assert!(requests.iter().all(|it| it.path == "/api/v1/lineage" && it.headers["authorization"] == "Bearer s3cret"));
    assert!(requests.iter().all(|it| !it.text.contains("= -77") && !it.text.contains(": -77")), "rows stay here");
    let of = |job: &str| -> Vec<&Value> {
        requests.iter().map(|request| &request.json).filter(|event| event["job"]["name"] == job).collect()
    };
    for (job, end) in [("a", "FAIL"), ("b", "COMPLETE"), ("c", "ABORT")] {
        let events = of(job);
        assert_eq!(events.iter().map(|event| &event["eventType"]).collect::<Vec<_>>(), ["START", end]);
        assert_eq!(events[0]["run"]["runId"], events[1]["run"]["runId"]);
    }
    let (failed, complete) = (of("a")[1], of("b")[1]);
    assert_ne!(failed["run"]["runId"], complete["run"]["runId"]);
    assert_eq!(complete["run"]["facets"]["nominalTime"]["nominalEndTime"], "2025-01-03T00:00:00+00:00");
    let output = &complete["outputs"][0];
    assert_eq!((&output["namespace"], &output["name"]), (&json!("datoria-local"), &json!("p.copy.b")));
    assert_eq!(output["outputFacets"]["outputStatistics"]["rowCount"], 2);
    assert_eq!(output["facets"]["schema"]["fields"][1], json!({ "name": "x", "type": "INT64" }));
    assert_eq!(output["facets"]["columnLineage"]["fields"]["x"]["inputFields"][0]["name"], "p.d.raw");
    assert_eq!(
        failed["inputs"][1]["inputFacets"]["dataQualityAssertions"]["assertions"],
        json!([{ "assertion": "minimum", "name": "d.a.x: minimum", "success": false, "severity": "error", "column": "x" }])
    );
}

#[test]
fn a_table_that_is_filled_whole_has_its_test_results_too() {
    let project = Project::new(
        "export const job = FullRefreshJob({ name: 'whole', query: sql`SELECT -1 AS x`,
           destination: BQTable({ dataset: ds, name: 'whole', columns: { x: { tests: [expect.notNull(), expect.minimum(0)] } } }) });",
    );
    let (url, requests) = collector();
    run(&project, &url, &[]).exits(1);
    let end = &requests.lock().unwrap()[1].json;
    let assertions = end["inputs"][0]["inputFacets"]["dataQualityAssertions"]["assertions"].as_array().unwrap();
    assert_eq!(assertions.iter().map(|it| &it["success"]).collect::<Vec<_>>(), [true, false]);
}

#[test]
fn a_collector_that_fails_gives_one_warning_and_never_fails_the_run() {
    let answers = [Response::Close, Response::Hang, Response::Text(500, "no")];
    let urls = answers.map(|answer| serve(move |_| answer.clone()));
    for url in urls.iter().map(String::as_str).chain(["not a url"]) {
        let outcome = run(&pipeline("2025-01-01,1\n2025-01-02,2\n"), url, &["b"]).ok().says("Built 2 partitions");
        assert_eq!(outcome.stderr.matches("warning: the OpenLineage collector").count(), 1, "{url}");
    }
}
