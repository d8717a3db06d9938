//! `doctor`, on a server that runs no SQL and so fails the checks that look at rows. `live` runs it on one that does.

use std::process::{Command, Stdio};

use serde_json::{Value, json};

use super::fake::{Fake, PIPELINE, page};
use super::http::{Request, Response};

fn patient() -> Fake {
    let fake = Fake::new(PIPELINE);
    fake.service().pages = vec![page(&[], []); 30];
    fake.service().rules.bytes_per_execution = Some(0);
    fake
}

/// The status and the message of a check.
fn finding(result: &Value, name: &str) -> String {
    let check = result["checks"].as_array().unwrap().iter().find(|check| check["name"] == name).unwrap();
    format!("{}: {}", check["status"].as_str().unwrap(), check["message"].as_str().unwrap())
}

fn has_scratch(fake: &Fake) -> bool {
    fake.service().resources.keys().any(|path| path.contains("datoria_doctor_"))
}

#[test]
fn it_says_what_a_failure_means_and_touches_only_its_own_dataset() {
    let fake = patient();
    let result = fake.run(&["doctor", "--format", "json"]).exits(2).says("these checks failed: ").json();
    for name in ["credentials", "jobs", "datasets", "billing", "job-ids", "byte-limits", "default-expiry", "clean-up"] {
        assert!(finding(&result, name).starts_with("pass"), "{name} {}", finding(&result, name));
    }
    assert_eq!(
        finding(&result, "stray-rows"),
        "fail: the row was written. A job that gives rows for the wrong partition may go unnoticed, or be hard to find."
    );
    assert!(!has_scratch(&fake) && !fake.project.root().join(".datoria/cache/ledger").exists());
    let service = fake.service();
    assert!(result["bytesBilled"] == service.bill.bytes && service.bill.bytes <= 500 << 20);
    for Request { path, text, .. } in &service.requests {
        let named = path
            .split("/datasets/")
            .skip(1)
            .chain(text.split("`p.").skip(1))
            .chain(text.split("datasetId\":\"").skip(1));
        assert!(named.into_iter().all(|rest| rest.starts_with("datoria_doctor_")), "{path} {text}");
    }
}

#[test]
fn a_fault_of_the_account_gets_advice_and_ends_the_checks() {
    type Matcher = fn(&Request) -> bool;
    let cases: [(Matcher, _, _, _); 4] = [
        (|_| true, Response::error(401, "authError", "Invalid Credentials"), "credentials", "gcloud auth"),
        (|it| it.method == "POST", Response::error(403, "accessDenied", "Denied"), "jobs", "roles/bigquery.jobUser"),
        (
            |it| it.path.ends_with("/datasets"),
            Response::error(403, "accessDenied", "Denied"),
            "datasets",
            "bigquery.user",
        ),
        (
            |it| it.sql().starts_with("INSERT"),
            Response::error(403, "billingNotEnabled", "No"),
            "billing",
            "billing account",
        ),
    ];
    for (kind, refusal, name, advice) in cases {
        let fake = patient();
        fake.refuse(usize::MAX, kind, refusal);
        let result = fake.run(&["doctor", "--format", "json"]).exits(2).json();
        let found = finding(&result, name);
        assert!(found.starts_with("fail") && found.contains(advice), "{found}");
        assert_eq!(finding(&result, "ledger"), format!("skip: not tried, as the check `{name}` failed"));
        assert!(!has_scratch(&fake));
    }

    let fake = patient();
    fake.configure(json!({ "auth": { "keyFile": "absent.json" } }));
    fake.run(&["doctor"]).exits(2).says("FAIL  credentials").says("absent.json cannot be read");
    fake.run(&["doctor", "--target", "local"]).exits(2).says("give --target");
}

#[test]
fn it_removes_its_dataset_after_ctrl_c() {
    let fake = patient();
    fake.service().hold = true;
    let mut doctor = fake.command(&["doctor"]).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    fake.wait_until(|service| !service.running().is_empty());
    assert!(has_scratch(&fake));
    assert!(Command::new("kill").args(["-INT", &doctor.id().to_string()]).status().unwrap().success());
    assert_eq!(doctor.wait().unwrap().code(), Some(130));
    assert!(!has_scratch(&fake) && fake.service().running().is_empty());
}
