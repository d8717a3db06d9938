//! What `datoria docs` writes. `scripts/explorer-test.mjs` tries the page in a browser.

use serde_json::{Value, json};

use super::{chain, project};

fn data(page: &str) -> Value {
    let (_, rest) = page.split_once(r#"id="data">"#).unwrap();
    serde_json::from_str(rest.split_once("</script>").unwrap().0).unwrap()
}

#[test]
fn a_description_cannot_end_its_script() {
    let hostile = "</script><!-- embedded --><img src=x>";
    let project = project(&format!("export const t = table('t', 'a', {{}}, {{ description: '{hostile}' }});"));
    project.run(&["docs", "--output", "site/index.html"]).ok().says("index.html");
    let page = std::fs::read_to_string(project.root().join("site/index.html")).unwrap();
    assert!(!page.contains("<img"));
    assert_eq!(data(&page)["tables"][0]["description"], hostile);
}

#[test]
fn the_page_has_calendars_unless_they_are_left_out() {
    let project = chain();
    let middle = |args: &[&str]| {
        let path = project.json(&[&["docs"], args].concat())["path"].take();
        let data = data(&std::fs::read_to_string(path.as_str().unwrap()).unwrap());
        data["tables"].as_array().unwrap().iter().find(|table| table["name"] == "middle").unwrap().clone()
    };
    assert_eq!(middle(&["--no-calendar"])["calendar"], Value::Null);
    project.run(&["run"]).ok();
    assert_eq!(middle(&[])["calendar"]["counts"], json!([["built", 1]]));
}

#[test]
fn a_page_that_cannot_be_written_is_an_error() {
    chain().run(&["docs", "--no-calendar", "--output", "pipeline.ts/index.html"]).exits(2).says("cannot write");
}
