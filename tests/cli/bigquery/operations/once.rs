//! A script runs once for each occasion, whatever happens to the requests or to the process.

use std::process::{Command, Stdio};

use serde_json::json;

use super::{Fake, LATER, NOW, Request, Response, SCORING, is_script, scoring};

impl Fake {
    /// Starts a command, and kills it while its script is running.
    fn kill_during(&self, args: &[&str]) {
        self.service().hold = true;
        let mut child = self.command(args).stdout(Stdio::null()).spawn().unwrap();
        self.wait_until(|service| !service.running().is_empty());
        child.kill().unwrap();
        child.wait().unwrap();
    }
}

#[test]
fn a_lost_reply_does_not_run_it_twice() {
    for losses in [1, usize::MAX] {
        let fake = scoring(SCORING);
        let deaf = std::sync::Arc::new(std::sync::atomic::AtomicUsize::new(losses));
        let left = deaf.clone();
        fake.intercept(move |request, service| {
            let order = std::sync::atomic::Ordering::SeqCst;
            (is_script(request) && left.fetch_update(order, order, |it| it.checked_sub(1)).is_ok()).then(|| {
                service.answer(request);
                Response::Close
            })
        });
        fake.run(&["run", "score"]).exits(if losses == 1 { 0 } else { 2 });
        deaf.store(0, std::sync::atomic::Ordering::SeqCst);
        fake.did(LATER, &["run"], 0);
        assert_eq!((fake.did(LATER, &["run"], 0), fake.scripts()), (String::new(), 1));
    }
}

#[test]
fn a_script_that_cannot_be_recorded_is_recorded_by_the_next_run() {
    let fake = scoring(SCORING);
    let is_record = |request: &Request| request.sql().starts_with("INSERT") && request.sql().contains("\"built\"");
    fake.refuse(1, is_record, Response::error(403, "quotaExceeded", "Quota"));
    fake.run(&["run", "score"]).exits(2).says("the script has run");
    assert_eq!(fake.did(LATER, &["run", "score", "best"], 0), "best done, score done");
    assert_eq!(fake.scripts(), 1);
}

#[test]
fn a_killed_run_leaves_its_script_to_the_next() {
    let fake = scoring(SCORING);
    fake.kill_during(&["run", "score"]);
    assert_eq!(fake.did(NOW, &["run", "best"], 0), "");
    fake.service().release();
    assert_eq!(fake.did(LATER, &["run"], 0), "best done, score done, totals done");
    assert_eq!(fake.scripts(), 1);

    // Nor does a backfill that is given again.
    fake.kill_during(&["backfill", "score"]);
    fake.service().release();
    assert_eq!(fake.did(LATER, &["backfill", "score"], 0), "best done, score done");
    assert_eq!(fake.scripts(), 2);

    // The killed run's script did its work, so going back to the recorded one is a change.
    fake.rewrite("prepare(1)", "prepare(2)");
    fake.kill_during(&["run"]);
    fake.service().release();
    fake.rewrite("prepare(2)", "prepare(1)");
    assert_eq!(fake.did(LATER, &["run"], 0), "best done, score done");
    assert_eq!((fake.did(LATER, &["run"], 0), fake.scripts()), (String::new(), 4));
}

#[test]
fn a_signal_does_not_stop_a_script_half_way() {
    let fake = scoring(SCORING);
    fake.service().hold = true;
    let mut run = fake.command(&["run", "score"]).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    fake.wait_until(|service| !service.running().is_empty());
    assert!(Command::new("kill").args(["-TERM", &run.id().to_string()]).status().unwrap().success());
    assert_eq!(run.wait().unwrap().code(), Some(130));
    assert_eq!(fake.service().running().len(), 1);
    fake.service().release();
    assert_eq!((fake.did(LATER, &["run", "score"], 0), fake.scripts()), ("score done".to_owned(), 1));
}

#[test]
fn overlapping_runs_share_one_script() {
    // The second may have begun earlier by its clock, and may see other inputs than the first did.
    for (second, sees_other_inputs, expected) in [(LATER, false, 1), ("2025-01-04T00:30", true, 1), (LATER, true, 2)] {
        let fake = scoring(SCORING);
        fake.run(&["run", "totals"]).ok();
        fake.service().hold = true;
        let start = |now| {
            fake.command_at(now, &["run", "score", "best"]).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
        };
        let mut runs = vec![start("2025-01-04T01:00")];
        fake.wait_until(|service| !service.running().is_empty());
        if sees_other_inputs {
            fake.service().deliver("2025-01-02", "corrected");
        }
        runs.push(start(second));
        fake.wait_until(|service| service.requests.iter().filter(|request| is_script(request)).count() == 2);
        assert_eq!(fake.scripts(), 1);
        fake.service().release();
        runs.iter_mut().for_each(|run| assert!(run.wait().unwrap().success()));
        assert_eq!(fake.scripts(), expected);
    }
}

#[test]
fn a_failure_is_never_retried_and_holds_back_only_its_readers() {
    let fake = scoring(SCORING);
    // Any other job would be replaced after this error.
    fake.service().errors = vec![("CALL", "backendError", "Backend error")];
    assert_eq!(fake.tick(1), "best skipped, score failed, totals done");
    assert_eq!(fake.did(NOW, &["run", "--plan"], 0), "best skipped, score failed");
    fake.run_at("2025-02-01", &["run", "score+"])
        .exits(1)
        .says("Backend error (job datoria_operation_")
        .says("--mark-done");
    assert_eq!(fake.json(&["status", "score"])["jobs"][0]["partitions"][0]["state"], "failed");
    assert_eq!((fake.did(NOW, &["run", "best"], 0), fake.scripts()), (String::new(), 1));

    assert_eq!(fake.did(NOW, &["backfill", "score"], 0), "score done");
    assert_eq!((fake.tick(0), fake.scripts()), ("best done".to_owned(), 2));

    // The table is half-written, though the ledger has a success of the first script.
    fake.service().errors = vec![("CALL", "invalidQuery", "division by zero")];
    fake.rewrite("prepare(1)", "prepare(0)");
    assert_eq!(fake.tick(1), "best skipped, score failed");
    assert_eq!(fake.did(NOW, &["run", "best"], 0), "");
    fake.rewrite("prepare(0)", "prepare(1)");
    assert_eq!((fake.tick(0), fake.scripts()), ("best done, score done".to_owned(), 4));

    fake.service().errors = vec![("CALL", "invalidQuery", "division by zero")];
    fake.service().deliver("2025-01-02", "corrected");
    assert_eq!(fake.tick(1), "best skipped, score failed, totals done");
    fake.run(&["backfill", "best", "--mark-done"]).exits(2).says("only the names of operations");
    assert_eq!(fake.did(NOW, &["backfill", "score", "--mark-done"], 0), "score done");
    assert_eq!((fake.tick(0), fake.scripts()), ("best done".to_owned(), 5));
}

#[test]
fn the_failure_of_a_killed_run_is_found_and_not_repeated() {
    let fake = scoring(SCORING);
    fake.kill_during(&["run", "score"]);
    let id = fake.service().running().remove(0);
    fake.service().jobs.get_mut(&id).unwrap().resource["status"] =
        json!({ "state": "DONE", "errorResult": { "reason": "invalidQuery", "message": "at [1:18]" } });
    fake.service().release();
    for _ in 0..2 {
        fake.run_at(LATER, &["run", "score"]).exits(1).says("at [1:18]");
    }
    assert_eq!(fake.scripts(), 1);

    fake.kill_during(&["backfill", "score"]);
    fake.service().release();
    assert_eq!((fake.did(LATER, &["run", "score"], 0), fake.scripts()), ("score done".to_owned(), 2));
}

#[test]
fn a_script_that_was_refused_is_sent_by_the_next_run() {
    let fake = scoring(SCORING);
    fake.refuse(1, is_script, Response::error(403, "accessDenied", "Access Denied"));
    assert_eq!(fake.tick(2), "best skipped, score failed, totals done");
    assert_eq!((fake.tick(0), fake.scripts()), ("best done, score done".to_owned(), 1));
}
