//! What `datoria lineage` prints.

use serde_json::{Value, json};

use super::{chain, edges, project};
use crate::support::Project;

fn text(project: &Project, args: &[&str]) -> String {
    project.run(&[&["lineage"], args].concat()).ok().stdout
}

#[test]
fn a_tree_goes_back_to_the_sources() {
    let project = chain();
    let expected = "\
knis.qty
│
│ mod
└──────┐
       middle.qty
       │
       │ mod
       └──────┐
              source.qty
";
    assert_eq!(text(&project, &["knis", "--column", "qty"]), expected);
    for tracked in ["sum", "SUM", "*", "avg,sum"] {
        assert_eq!(text(&project, &["knis", "--column", "qty", "--track", tracked]), expected.replace("mod", "sum"));
    }
    assert_eq!(text(&project, &["knis", "--column", "qty", "--track", "avg"]), expected);
    let copied = expected.replace("knis", "sink").replace("qty", "phone").replace("mod", "copy");
    assert_eq!(text(&project, &["sink", "--column", "phone"]), copied);
}

#[test]
fn scans_show_under_each_column() {
    let expected = "\
sink.phone
│
│ copy
├──────┐
│      middle.phone
│      │
│      │ copy
│      ├──────┐
│      │      source.phone
│      │ scan
│      └──────┐
│             source.txn_date
│             source.user_id
│ scan
└──────┐
       middle.qty
       │
       │ mod
       ├──────┐
       │      source.qty
       │ scan
       └──────┐
              source.txn_date
              source.user_id
";
    assert_eq!(text(&chain(), &["sink", "--column", "phone", "--show-scans"]), expected);
}

#[test]
fn forward_and_depth() {
    let project = chain();
    let first = ["source.qty", "mod", "middle.qty"];
    let forward = |more: &[&str]| {
        let mut edges = edges(&project, &[&["source", "--column", "qty", "--forward"], more].concat());
        edges.sort();
        edges
    };
    assert_eq!(forward(&[]), [["middle.qty", "copy", "sink.qty"], ["middle.qty", "mod", "knis.qty"], first]);
    assert_eq!(forward(&["--max-depth", "1"]), [first]);
    assert!(forward(&["--max-depth", "0"]).is_empty());
    assert!(forward(&["--show-scans"]).iter().any(|edge| *edge == ["middle.qty", "scan", "sink"]));
    assert_eq!(
        text(&project, &["knis", "--column", "qty", "--max-depth", "1"]),
        "knis.qty\n│\n│ mod\n└──────┐\n       middle.qty\n"
    );
}

#[test]
fn each_subtree_of_a_stack_of_diamonds_is_printed_once() {
    let project = project(
        "let last = table('t0', 'a b');
        export const all = Array.from({ length: 40 }, (_, n) => (last = job('t' + (n + 1), 'a b', sql`SELECT a + b AS a, a - b AS b FROM ${last}`)));",
    );
    let tree = text(&project, &["t40", "--column", "a"]);
    assert_eq!(tree.matches("│ mod").count(), 1 + 2 * 39);
    assert_eq!(tree.matches("(see above)").count(), 2 * 38);
}

#[test]
fn diagrams() {
    let project = chain();
    let args = ["sink", "--column", "qty", "--show-scans", "--max-depth", "1", "--format"];
    let dot = text(&project, &[&args[..], &["dot"]].concat());
    assert!(dot.starts_with("digraph") && dot.ends_with("}\n"), "{dot}");
    assert!(dot.contains(r#""p.d.middle.qty" -> "p.d.sink.qty" [label="copy"];"#), "{dot}");
    assert!(dot.contains(r#""p.d.middle.qty" -> "p.d.sink" [label="scan", style=dashed];"#), "{dot}");
    let mermaid = text(&project, &[&args[..], &["mermaid"]].concat());
    let node = |name: &str| {
        mermaid.lines().find(|line| line.contains(&format!("\"{name}\""))).unwrap().trim().split('[').next().unwrap()
    };
    assert!(mermaid.contains(&format!("{} -->|copy| {}\n", node("d.middle.qty"), node("d.sink.qty"))), "{mermaid}");
    assert!(mermaid.contains(&format!("{} -.->|scan| {}\n", node("d.middle.qty"), node("d.sink"))), "{mermaid}");
}

#[test]
fn odd_names_stay_text_in_diagrams() {
    let project = project(
        r#"const t = table('t', 'a'); export const v = view('v', sql`SELECT STRUCT(a AS \`x"]<b>\`) AS s FROM ${t}`);"#,
    );
    assert!(text(&project, &["v", "--format", "dot"]).contains(r#"[label="s.x\"]<b>"]"#));
    assert!(text(&project, &["v", "--format", "mermaid"]).contains(r#"["d.v.s.x#34;#93;#60;b#62;"]"#));
}

#[test]
fn openlineage_has_an_event_for_each_job() {
    let project = chain();
    let events = |args: &[&str]| -> Vec<Value> {
        let lines = text(&project, &[args, &["--format", "openlineage", "--now", "2025-01-02"]].concat());
        lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    };
    assert_eq!(events(&[]).len(), 3);
    assert_eq!(events(&["knis"]).len(), 2);
    let [event] = &events(&["knis", "--max-depth", "1"])[..] else { panic!("not one event") };
    assert_eq!(event["eventTime"], "2025-01-02T00:00:00Z");
    assert_eq!((&event["job"]["name"], &event["inputs"][0]["name"]), (&json!("knis"), &json!("p.d.middle")));
    let facet = &event["outputs"][0]["facets"]["columnLineage"];
    let sum = json!({ "type": "DIRECT", "subtype": "AGGREGATION", "description": "sum" });
    let input = json!({ "namespace": "bigquery", "name": "p.d.middle", "field": "qty", "transformations": [sum] });
    assert_eq!(facet["fields"]["qty"]["inputFields"], json!([input]));
    assert_eq!(facet["dataset"][0]["field"], "txn_date");
}

#[test]
fn wrong_names_get_suggestions() {
    let project = chain();
    project.run(&["lineage", "snik"]).exits(2).says("did you mean `sink`?");
    project.run(&["lineage", "sink", "--column", "phnoe"]).exits(2).says("did you mean `phone`?");
    project.run(&["lineage", "sink", "--track", "summ"]).exits(2).says("`summ` is not a function");
}
