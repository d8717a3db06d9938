use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::support::Project;

#[test]
fn junit_keeps_users_text_as_text() {
    let project = Project::new(
        r#"export const tests = [
  UnitTest({ name: 'a <b> & "c"', testSubject: sql`SELECT '</failure>\x01' AS s`, assertEquals: [{ s: "x" }] }),
  UnitTest({ name: "fine", testSubject: sql`SELECT 1 AS n`, assertEquals: [{ n: 1 }] })];"#,
    );
    project.run(&["test", "--junit", "out/report.xml"]).exits(1);
    insta::assert_snapshot!(std::fs::read_to_string(project.root().join("out/report.xml")).unwrap());
}

#[test]
fn watch_runs_again_on_save() {
    let source =
        |n| format!("export const t = UnitTest({{ testSubject: sql`SELECT {n} AS n`, assertEquals: [{{ n: 1 }}] }});");
    let project = Project::new(&source(1));
    let mut child = project.command(&["test", "--watch"]).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let (lines, (sender, summaries)) =
        (BufReader::new(child.stdout.take().unwrap()).lines(), std::sync::mpsc::channel());
    std::thread::spawn(move || {
        lines.map_while(Result::ok).filter(|line| line.starts_with("1 test")).try_for_each(|line| sender.send(line))
    });
    let next = || summaries.recv_timeout(std::time::Duration::from_secs(120)).ok();
    let first = next();
    project.define(&source(2));
    let second = next();
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!([first.unwrap(), second.unwrap()], ["1 test: 1 passed, 0 failed", "1 test: 0 passed, 1 failed"]);
}
