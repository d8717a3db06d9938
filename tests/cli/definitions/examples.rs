//! `examples/shop` does what its README says.

use std::fs;

use serde_json::json;

use crate::support::Project;

fn edit(project: &Project, file: &str, old: &str, new: &str) {
    let text = fs::read_to_string(project.root().join(file)).unwrap();
    assert!(text.contains(old));
    project.write(file, text.replacen(old, new, 1));
}

#[test]
fn the_shop_builds_passes_its_tests_and_follows_a_correction() {
    let shop = Project::example("shop");
    let executions = || {
        let run = shop.json(&["run"]);
        assert_eq!(run["waiting"], json!([]));
        run["executions"].as_array().unwrap().len()
    };
    assert_eq!(shop.json(&["check"])["diagnostics"], json!([]));
    // Two daily jobs of 59 days, the 53 whole windows, and two months.
    assert_eq!(executions(), 59 + 59 + 53 + 2);
    assert_eq!(executions(), 0);
    let results = shop.json(&["test"])["results"].take();
    assert!(results.as_array().unwrap().len() > 10);
    assert!(results.as_array().unwrap().iter().all(|result| result["status"] == "pass"), "{results:#}");

    edit(&shop, "data/orders-2025-01.csv", "status\n", "status\n1,2025-01-15,C01,P6,1,,paid\n");
    assert_eq!(executions(), 1 + 1 + 7 + 1);
}

#[test]
fn the_shop_keeps_clear_text_out_of_reporting() {
    let shop = Project::example("shop");
    edit(&shop, "pipelines/customers.ts", "TO_HEX(SHA256(email))", "LOWER(email)");
    shop.run(&["check"]).exits(1).says("no_clear_text_pii_in_reporting").says("monthly_customers.customer");
}
