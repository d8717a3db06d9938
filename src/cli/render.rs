//! `datoria render`.

use serde_json::json;

use super::session::{parse_partition, unknown};
use super::{Failure, Format, Session, output};
use crate::model::{Grain, ObjectId, Partition};
use crate::plan::Graph;
use crate::sql::{Project, Statement};
use crate::testing::{PreparedTest, QueryTest, TableTests};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  datoria render daily_sales --partition 2025-01-15   A job's query for one day
  datoria render sumsADay                             A unit test, as one query for a console
  datoria render shop.orders --tests                  The one query that tests a table")]
pub struct Args {
    /// A job, view, test, exported fragment, or a table with data tests
    name: String,
    /// The partition to render it for [default: a job's first]
    #[arg(long, allow_negative_numbers = true)]
    partition: Option<String>,
    /// Render the data tests of this table, or of this job's destination
    #[arg(long)]
    tests: bool,
}

pub async fn run(session: &Session, args: Args) -> Result<(), Failure> {
    let project = session.project()?;
    let (graph, _) = Graph::of(&project);
    let (sql, partition) = Renderer { session, project: &project, graph: &graph, args: &args }.render()?;
    let partition = partition.filter(|partition| *partition != Partition::Whole).map(|partition| partition.to_string());
    match session.format {
        Format::Json => output::print_json(&json!({ "name": args.name, "partition": partition, "sql": sql })),
        _ => output::print(&sql.replace("\r\n", "\n")),
    }
    Ok(())
}

type Rendered = Result<(String, Option<Partition>), Failure>;

struct Renderer<'a> {
    session: &'a Session,
    project: &'a Project,
    graph: &'a Graph,
    args: &'a Args,
}

impl Renderer<'_> {
    fn render(&self) -> Rendered {
        let (project, model, name) = (self.project, &self.project.model, self.args.name.as_str());
        if self.args.tests {
            return self.table_tests(&self.session.relation(model, name)?);
        }
        if let Some(job) = model.job_named(name) {
            return self.relation(&job.destination);
        }
        if let Some(test) = model.unit_tests.iter().find(|test| test.name == name) {
            return Ok((PreparedTest::of(project, self.graph, test)?.sql, test.execution_partition));
        }
        if let Some(test) = model.data_tests.iter().find(|test| test.name == name) {
            return self.statement(&QueryTest::of(project, test)?.statement, Partition::Whole);
        }
        if let Some(fragment) = model.fragments.get(name) {
            // It may be only a part of a query, so it need not be a valid one.
            let statement = project.outline(fragment)?;
            let partition = statement.execution_grain().map(|grain| self.fragment_partition(grain)).transpose()?;
            return self.statement(&statement, partition.unwrap_or(Partition::Whole));
        }
        if model.relations().any(|id| id.ends_with(name)) {
            return self.relation(&self.session.relation(model, name)?);
        }
        let mut tested = model.tables.values().filter_map(|table| TableTests::of(project, table));
        if let Some(tests) = tested.find(|tests| tests.names().any(|own| own == name)) {
            return self.table_tests(&tests.table.id);
        }
        let jobs = model.jobs.values().flat_map(|job| job.names());
        let tests =
            model.unit_tests.iter().map(|test| &test.name).chain(model.data_tests.iter().map(|test| &test.name));
        let others =
            tests.chain(model.fragments.keys()).map(String::as_str).chain(model.relations().map(|id| &*id.name));
        Err(unknown("job, view, test or fragment", name, jobs.chain(others)))
    }

    fn relation(&self, id: &ObjectId) -> Rendered {
        if let Some(view) = self.project.view(id) {
            return self.statement(view, Partition::Whole);
        }
        let Some(node) = self.graph.find(id).map(|job| &self.graph.jobs[job]) else { return self.table_tests(id) };
        let given =
            self.args.partition.as_ref().map(|text| parse_partition(text, &node.table.partitioning)).transpose()?;
        self.statement(&node.query, given.unwrap_or_else(|| node.axis.partition(node.start)))
    }

    fn table_tests(&self, id: &ObjectId) -> Rendered {
        let tests = self.project.model.tables.get(id).and_then(|table| TableTests::of(self.project, table));
        let tests = tests.ok_or_else(|| Failure::Usage(format!("{} has no data tests to render", id.short())))?;
        let given =
            self.args.partition.as_ref().map(|text| parse_partition(text, &tests.table.partitioning)).transpose()?;
        let window = given.filter(|partition| *partition != Partition::Whole).map(|partition| (partition, partition));
        self.statement(&tests.statement(self.project, window)?, given.unwrap_or(Partition::Whole))
    }

    /// By default, the last period that has ended.
    fn fragment_partition(&self, grain: Grain) -> Result<Partition, Failure> {
        let partition = match &self.args.partition {
            Some(text) => Partition::parse(grain, text),
            None => Partition::containing(grain, self.session.now).and_then(|running| running.plus(-1)),
        };
        partition
            .ok_or_else(|| Failure::Usage(format!("this fragment needs a --partition that is {}", grain.adjective())))
    }

    fn statement(&self, statement: &Statement, partition: Partition) -> Rendered {
        let sql = statement.googlesql(partition, &self.session.placement(self.project)?).map_err(Failure::Project)?;
        Ok((sql.to_string(), Some(partition)))
    }
}
