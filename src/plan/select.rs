//! Job selectors: a name, a glob, `tag:x`, `+job`, `job+`, and `a,b` for what both choose.

use std::collections::{HashMap, HashSet};

use globset::GlobBuilder;

use super::graph::{Graph, Node};
use crate::diagnostic::did_you_mean;
use crate::model::ObjectId;
use crate::sql::Project;

/// Views, and the destinations of jobs.
pub type Chosen<'a> = HashSet<&'a ObjectId>;

/// For each table or view, those next to it in one direction.
type Edges<'a> = HashMap<&'a ObjectId, Vec<&'a ObjectId>>;

/// Resolves selectors against one project.
pub struct Chooser<'a> {
    project: &'a Project,
    graph: &'a Graph,
}

impl<'a> Chooser<'a> {
    pub fn new(project: &'a Project, graph: &'a Graph) -> Self {
        Self { project, graph }
    }

    pub fn everything(&self) -> Chosen<'a> {
        self.graph.jobs.iter().map(|node| &node.table.id).chain(self.project.model.views.keys()).collect()
    }

    /// What any of `selectors` chooses.
    pub fn any_of(&self, selectors: &[String]) -> Result<Chosen<'a>, String> {
        selectors.iter().try_fold(Chosen::new(), |mut all, selector| {
            all.extend(self.choose(selector)?);
            Ok(all)
        })
    }

    pub fn choose(&self, selector: &str) -> Result<Chosen<'a>, String> {
        // A name or a tag may itself have a plus or a comma in it.
        if let Some(literal) = self.by_name(selector).or_else(|| self.by_tag(selector.strip_prefix("tag:")?)) {
            return Ok(literal);
        }
        let parts = split_at_commas(selector).into_iter().map(|part| self.with_neighbours(part));
        let both = parts.collect::<Result<Vec<_>, _>>()?.into_iter().reduce(|a, b| &a & &b).unwrap_or_default();
        if both.is_empty() && selector.contains(',') {
            return Err(format!("nothing is chosen by every part of `{selector}`; for either, use a space"));
        }
        Ok(both)
    }

    /// Whether a selector chooses the same however many other definitions there are: it is a name, or `+name`.
    pub fn is_name(&self, selector: &str) -> bool {
        let name = selector.strip_prefix('+').unwrap_or(selector);
        self.by_name(name).is_some() || self.project.model.relations().any(|id| id.ends_with(name))
    }

    fn with_neighbours(&self, selector: &str) -> Result<Chosen<'a>, String> {
        let upstream = selector.strip_prefix('+');
        let rest = upstream.unwrap_or(selector);
        let downstream = rest.strip_suffix('+');
        let pattern = downstream.unwrap_or(rest);
        let matched = self.matching(pattern)?;
        let mut chosen = matched.clone();
        if upstream.is_some() {
            chosen.extend(reach(&matched, self.reads()));
        }
        if downstream.is_some() {
            chosen.extend(reach(&matched, self.reads().map(|(reader, read)| (read, reader))));
        }
        let model = &self.project.model;
        chosen.retain(|id| model.jobs.contains_key(*id) || model.views.contains_key(*id));
        if chosen.is_empty() && downstream.is_none() {
            return Err(format!("no job fills `{pattern}`; `{pattern}+` chooses those that read it"));
        }
        Ok(chosen)
    }

    /// Each job's table and each view, paired with each table and view that it reads or waits for. A table that an
    /// operation produces is paired with that operation.
    fn reads(&self) -> impl Iterator<Item = (&'a ObjectId, &'a ObjectId)> {
        let jobs = self.graph.jobs.iter().map(|node| (&node.table.id, &node.query));
        let read = jobs.chain(self.project.views()).flat_map(|(id, statement)| {
            statement.reads.iter().chain(&statement.inputs).map(move |read| (id, &read.dependency.relation))
        });
        read.chain(self.graph.jobs.iter().flat_map(|Node { job, .. }| {
            let awaited = job.after.iter().map(|it| (&job.destination, &it.dependency.relation));
            awaited.chain(job.produces().iter().map(|table| (table, &job.destination)))
        }))
    }

    fn jobs_where(&self, test: impl Fn(&Node) -> bool) -> Option<Chosen<'a>> {
        some(self.graph.jobs.iter().filter(|node| test(node)).map(|node| &node.table.id))
    }

    fn by_name(&self, name: &str) -> Option<Chosen<'a>> {
        self.jobs_where(|node| node.job.names().any(|own| own == name))
    }

    fn by_tag(&self, tag: &str) -> Option<Chosen<'a>> {
        self.jobs_where(|node| node.job.tags().any(|own| own == tag))
    }

    fn matching(&self, pattern: &str) -> Result<Chosen<'a>, String> {
        let (jobs, model) = (&self.graph.jobs, &self.project.model);
        let refuse = |message: String, help: Option<String>| {
            format!("{message}; {}", help.as_deref().unwrap_or("`datoria ls` lists the jobs"))
        };
        if let Some(named) = self.by_name(pattern) {
            return Ok(named);
        }
        if let Some(tag) = pattern.strip_prefix("tag:") {
            let tags = jobs.iter().flat_map(|node| node.job.tags());
            return self
                .by_tag(tag)
                .ok_or_else(|| refuse(format!("no job has the tag `{tag}`"), did_you_mean(tag, tags)));
        }
        // A job's table comes first, so a staging view or a source of the same name does not make it ambiguous.
        let filled =
            self.jobs_where(|node| node.job.produces().iter().chain([&node.table.id]).any(|id| id.ends_with(pattern)));
        if let Some(found) = filled.or_else(|| some(model.relations().filter(|id| id.ends_with(pattern)))) {
            if found.len() > 1 {
                let mut tables: Vec<String> = found.iter().map(ToString::to_string).collect();
                tables.sort();
                return Err(refuse(format!("`{pattern}` could be any of {}", tables.join(", ")), None));
            }
            return Ok(found);
        }
        let glob = GlobBuilder::new(pattern).build();
        let glob = glob.map_err(|error| refuse(format!("`{pattern}` is not a valid glob: {}", error.kind()), None))?;
        let glob = glob.compile_matcher();
        let names = jobs.iter().flat_map(|node| node.job.names()).chain(model.views.keys().map(|id| &*id.name));
        self.jobs_where(|node| node.job.names().any(|name| glob.is_match(name)))
            .or_else(|| some(model.views.keys().filter(|id| glob.is_match(&*id.name))))
            .ok_or_else(|| refuse(format!("no job matches `{pattern}`"), did_you_mean(pattern, names)))
    }
}

impl Graph {
    /// For each job, whether one of `selectors` is its name or its table's, with or without a plus.
    pub fn named(&self, selectors: &[String]) -> Vec<bool> {
        let spellings: Vec<&str> = selectors.iter().flat_map(|text| [text, text.trim_matches('+')]).collect();
        let is_job = |text: &str| self.jobs.iter().any(|node| node.job.names().any(|name| name == text));
        let names = |node: &Node, text: &str| {
            node.job.names().any(|name| name == text) || (node.table.id.ends_with(text) && !is_job(text))
        };
        self.jobs.iter().map(|node| spellings.iter().any(|text| names(node, text))).collect()
    }
}

fn some<'a>(found: impl Iterator<Item = &'a ObjectId>) -> Option<Chosen<'a>> {
    Some(found.collect::<Chosen>()).filter(|found| !found.is_empty())
}

/// All that can be reached from `starts` along these edges.
fn reach<'a>(starts: &Chosen<'a>, edges: impl Iterator<Item = (&'a ObjectId, &'a ObjectId)>) -> Chosen<'a> {
    let mut next = Edges::new();
    edges.for_each(|(from, to)| next.entry(from).or_default().push(to));
    let (mut reached, mut pending) = (Chosen::new(), Vec::from_iter(starts.iter().copied()));
    while let Some(id) = pending.pop() {
        pending.extend(next.get(id).into_iter().flatten().filter(|id| reached.insert(id)));
    }
    reached
}

/// A comma inside a glob's braces or brackets belongs to the glob.
fn split_at_commas(selector: &str) -> Vec<&str> {
    let mut depth = 0;
    let splits = |c: char| {
        depth += i32::from(matches!(c, '{' | '[')) - i32::from(matches!(c, '}' | ']'));
        c == ',' && depth == 0
    };
    selector.split(splits).collect()
}
