//! `examples/shop` and `examples/web-analytics` do what their READMEs say.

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

#[test]
fn the_shop_checks_who_may_read_what() {
    let shop = Project::example("shop");
    let grants = "name: \"reporting\", grants: { 'roles/bigquery.dataViewer': ['group:suppliers@example.com'] },";
    edit(&shop, "pipelines/datasets.ts", "name: \"reporting\",", grants);
    let policy =
        "BQTable({ rowAccessPolicies: [{ name: 'all', grantees: ['group:etl@example.com'], filter: sql`TRUE` }],";
    edit(&shop, "pipelines/sales.ts", "BQTable({", policy);
    let check = shop.run(&["check"]).exits(1).says("no_pii_for_suppliers").says("monthly_customers.customer");
    check.says("row_policies_follow_the_rows").says("reporting.daily_revenue");
}

#[test]
fn the_web_analytics_build_pass_their_tests_and_follow_a_finished_export() {
    let web = Project::example("web-analytics");
    assert_eq!(web.json(&["check"])["diagnostics"], json!([]));
    // Ten local days of sessions, and three tables that are filled whole.
    assert_eq!(web.json(&["run"])["executions"].as_array().unwrap().len(), 10 + 3);
    let results = web.json(&["test"])["results"].take();
    assert_eq!(results.as_array().unwrap().iter().filter(|result| result["status"] == "pass").count(), 7);
    // Each session starts with an event, which gives its user a plan at that time, unless it closes the account.
    let counts = "SELECT (SELECT SUM(sessions) FROM plan_report) = COUNT(*), COUNT(*) > 50 FROM sessions";
    assert_eq!(web.rows(counts), json!([[true, true]]));

    web.write("data/daily/20250313.csv", fs::read(web.root().join("data/intraday/20250313.csv")).unwrap());
    let run = web.run(&["run", "-v"]).ok().says("Built 4 partitions of 4 jobs");
    assert_eq!(run.stderr.matches("2025-03-13..2025-03-13").count(), 2, "{}", run.stderr);
}
