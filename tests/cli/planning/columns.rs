//! Restatement by column, from end to end. The planner's model test and the outlines' property test go wider.

use serde_json::json;

use super::pipeline::Pipeline;
use crate::support::Outcome;

/// `a` has the columns `v` and `w`, and each of the others reads it in its own way.
fn pipeline(w: &str, rest: &str) -> String {
    format!(
        "const wide = {{ schema: [BQField('k', T.Date), BQField('v', T.Integer), BQField('w', T.Integer)] }};
         const s = source('s', 'day'), reader = (name, query) => custom(name, 'day', () => query);
         export const a = custom('a', 'day', () => sql`SELECT k, v, {w} AS w FROM ${{s.atExecutionDate()}} {rest}`, since(1), wide);
         const day_ = watch(a.atExecutionDate());
         export const star = custom('star', 'day', () => sql`SELECT * FROM ${{day_}}`, {{}}, wide);
         export const readers = [
           reader('of_v', sql`SELECT k, v FROM ${{day_}}`),
           reader('of_w', sql`SELECT k, w AS v FROM ${{a.atExecutionDate()}}`),
           reader('filter', sql`SELECT k, v FROM ${{day_}} WHERE w > 0`),
           reader('json', sql`SELECT k, LENGTH(TO_JSON_STRING(t)) AS v FROM ${{day_}} t`),
           reader('star_v', sql`SELECT k, v FROM ${{watch(star.atExecutionDate())}}`),
           reader('star_w', sql`SELECT k, w AS v FROM ${{star.atExecutionDate()}}`),
         ];"
    )
}

fn built(w: &str, rest: &str) -> Pipeline {
    let built = Pipeline::new("2025-01-02", &pipeline(w, rest));
    built.days("s", &[3]);
    built.built("run");
    built
}

#[test]
fn an_edit_of_one_column_goes_only_to_its_readers_and_leaves_the_others_fresh() {
    let project = built("v", "");
    project.define(&pipeline("v * 2", ""));
    project.cli("backfill --changed --plan").ok().says("Changed columns of a: w.").says("Spared: 2 partitions");
    let result = project.json("backfill --changed", 0);
    assert_eq!(result["changedColumns"][1], json!({ "job": "star", "columns": ["w"] }));
    let jobs =
        |key: &str| result[key].as_array().unwrap().iter().map(|it| it["job"].as_str().unwrap()).collect::<Vec<_>>();
    assert_eq!(jobs("executions"), ["a", "star", "of_w", "filter", "json", "star_w"]);
    assert_eq!((jobs("spared"), project.values("star_w")), (vec!["of_v", "star_v"], vec![6]));

    let next = project.json("run", 0);
    assert_eq!((&next["executions"], &next["ignoredChanges"]), (&json!([]), &json!([])));
    project.built("backfill a");
    assert_eq!(project.built("run"), "");
}

#[test]
fn a_table_that_is_filled_whole_spares_its_readers_too() {
    let define = |w: i64| {
        format!(
            "const whole = (name, query) => FullRefreshJob({{ name, query, destination: BQTable({{ dataset: ds, name }}) }});
             export const a = whole('a', sql`SELECT 1 AS v, {w} AS w`);
             export const readers = [whole('of_v', sql`SELECT v FROM ${{a}}`), whole('of_w', sql`SELECT w FROM ${{a}}`)];"
        )
    };
    let project = Pipeline::new("2025-01-02", &define(1));
    project.built("run");
    project.define(&define(2));
    assert_eq!((project.built("backfill --changed"), project.built("run")), ("a null; of_w null".into(), "".into()));
}

#[test]
fn any_doubt_rebuilds_every_reader() {
    let is_all_rebuilt =
        |project: &Pipeline| project.json("backfill --changed", 0)["executions"].as_array().unwrap().len() == 8;
    for (before, after) in [("", "WHERE v > 0"), ("LIMIT 1", "LIMIT 1"), ("WHERE RAND() < 2", "WHERE RAND() < 2")] {
        let project = built("v", before);
        project.define(&pipeline("v * 2", after));
        assert!(is_all_rebuilt(&project), "{after}");
    }

    // The rebuild also takes in a change of its input that it had ignored.
    let project = built("v", "");
    project.days("s", &[4]);
    project.define(&pipeline("v * 2", ""));
    assert!(is_all_rebuilt(&project));
    assert_eq!(project.values("star_v"), [4]);
}

#[test]
fn a_sandbox_builds_only_the_readers_of_the_edited_column() {
    let project = built("v", "");
    for args in ["init --initial-branch main", "add pipeline.ts datoria-config.json", "commit --message Start"] {
        let mut git = std::process::Command::new("git");
        git.current_dir(project.project.root()).env("GIT_CONFIG_GLOBAL", "/dev/null");
        Outcome::of(git.args(["-c", "user.name=test", "-c", "user.email=test@example.com"]).args(args.split(' '))).ok();
    }
    project.define(&pipeline("v * 2", ""));
    assert_eq!(
        project.built("sandbox --dataset p.sandbox_test"),
        "a 01-01; filter 01-01; json 01-01; of_w 01-01; star 01-01; star_w 01-01"
    );
}
