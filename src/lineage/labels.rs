//! Spreads classifiers' labels from where they are declared, and remembers how each arrived.
//!
//! A label passes each step of each flow at most once, so a job that reads itself needs no special care.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use rustc_hash::{FxHashMap, FxHashSet};

use super::flow::{Callee, Flow, Op, Origin, Reader, Readers};
use super::{ColumnIx, LineageGraph, RelationIx};
use crate::diagnostic::Location;
use crate::model::{FunctionRule, Label, Model, Rule, RuleFunction};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Holder {
    Table(RelationIx),
    Column(ColumnIx),
}

/// A rule at work.
#[derive(Clone, Debug)]
pub struct Change {
    pub from: Label,
    pub to: Option<Label>,
    /// The function, column or table that has the rule.
    pub by: String,
    pub at: Option<Location>,
}

/// The last leg of a label's way to a holder.
#[derive(Clone, Debug)]
pub struct Arrival {
    /// `None` where it is declared.
    pub from: Option<(Holder, Label)>,
    pub changes: Vec<Change>,
}

type Arrivals = BTreeMap<Holder, BTreeMap<Label, Arrival>>;

#[derive(Debug, Default)]
pub struct Labels {
    pub carried: Arrivals,
    /// Labels that would have arrived, but for a rule with no `to`.
    pub dropped: Arrivals,
}

/// A label on its way from one holder to the next.
#[derive(Clone)]
struct Traveller {
    label: Label,
    /// It goes on after it is dropped, so that where it ends up can say so.
    dropped: bool,
    changes: Vec<Change>,
}

impl Traveller {
    fn new(label: &Label) -> Self {
        Self { label: label.clone(), dropped: false, changes: Vec::new() }
    }

    /// Rules for the label itself win over rules for its whole domain. Each of the winners applies.
    fn pass<'r>(
        self,
        rules: impl Iterator<Item = (&'r Rule, &'r Option<Location>)>,
        by: impl Fn() -> String,
    ) -> Vec<Traveller> {
        let (exact, general): (Vec<_>, Vec<_>) = rules
            .filter(|(rule, _)| rule.from.domain == self.label.domain && !self.dropped)
            .filter(|(rule, _)| rule.from.name.is_none() || rule.from.name == self.label.name)
            .partition(|(rule, _)| rule.from.name.is_some());
        let winners = if exact.is_empty() { general } else { exact };
        if winners.is_empty() {
            return vec![self];
        }
        let apply = |(rule, at): (&Rule, &Option<Location>)| {
            let mut changes = self.changes.clone();
            if rule.to.as_ref() != Some(&self.label) {
                changes.push(Change { from: self.label.clone(), to: rule.to.clone(), by: by(), at: at.clone() });
            }
            Traveller { label: rule.to.as_ref().unwrap_or(&self.label).clone(), dropped: rule.to.is_none(), changes }
        };
        winners.into_iter().map(apply).collect()
    }
}

struct Spread<'a> {
    graph: &'a LineageGraph,
    model: &'a Model,
    flows: &'a [Flow],
    readers: FxHashMap<RelationIx, Readers>,
    rules: FxHashMap<&'a Callee, Vec<&'a FunctionRule>>,
    passed: FxHashSet<(RelationIx, usize, Label, bool)>,
    /// First in, first out, so that the path kept for a label is a shortest one.
    pending: VecDeque<(Holder, Label)>,
    labels: Labels,
}

impl Labels {
    pub(super) fn spread(graph: &LineageGraph, model: &Model, flows: &[Flow]) -> Self {
        let (readers, rules, passed, pending, labels) = Default::default();
        let mut spread = Spread { graph, model, flows, readers, rules, passed, pending, labels };
        spread.declare();
        while let Some((holder, label)) = spread.pending.pop_front() {
            spread.leave(holder, &label);
        }
        spread.label_structs();
        spread.labels
    }
}

impl<'a> Spread<'a> {
    fn declare(&mut self) {
        let graph = self.graph;
        for relation in graph.relations() {
            graph[relation]
                .declared
                .iter()
                .for_each(|label| self.keep(Holder::Table(relation), None, Traveller::new(label)));
        }
        for column in graph.all_columns() {
            for owner in graph.ancestry(column) {
                for label in &graph[owner].declared {
                    let from = (owner != column).then(|| (Holder::Column(owner), label.clone()));
                    self.keep(Holder::Column(column), from, Traveller::new(label));
                }
            }
        }
    }

    fn keep(&mut self, holder: Holder, from: Option<(Holder, Label)>, traveller: Traveller) {
        let Traveller { label, dropped, changes } = traveller;
        let own = if dropped { &mut self.labels.dropped } else { &mut self.labels.carried }.entry(holder).or_default();
        if own.contains_key(&label) {
            return;
        }
        let propagates = self.model.classifiers.get(&label.domain).is_none_or(|classifier| classifier.propagate);
        if propagates && !dropped {
            self.pending.push_back((holder, label.clone()));
        }
        own.insert(label, Arrival { from, changes });
    }

    fn leave(&mut self, holder: Holder, label: &Label) {
        let graph = self.graph;
        let from = (holder, label.clone());
        match holder {
            Holder::Table(relation) => {
                for child in &graph[relation].children {
                    self.arrive(Holder::Table(*child), &from, Traveller::new(label));
                }
            }
            Holder::Column(column) => {
                let valued = graph[column].readers.iter().map(|(reader, _)| graph[*reader].relation);
                let unknown = graph[column].scanned_by.iter().copied().filter(|reader| graph[*reader].unknown);
                for reader in valued.chain(unknown).collect::<BTreeSet<_>>() {
                    for (output, traveller) in self.cross(reader, column, label) {
                        self.arrive(Holder::Column(output), &from, traveller);
                    }
                }
            }
        }
    }

    /// Takes a label of `source` through the query of `relation`.
    fn cross(&mut self, relation: RelationIx, source: ColumnIx, label: &Label) -> Vec<(ColumnIx, Traveller)> {
        let (flow, model) = (&self.flows[relation.0], self.model);
        let readers = self.readers.entry(relation).or_insert_with(|| flow.readers());
        let mut outputs = Vec::new();
        let mut pending = VecDeque::from([(Origin::Column(source), Traveller::new(label))]);
        while let Some((origin, traveller)) = pending.pop_front() {
            for reader in readers.of(origin) {
                let index = match reader {
                    Reader::Step(index) => index,
                    Reader::Output(column) => {
                        outputs.push((column, traveller.clone()));
                        continue;
                    }
                };
                let op = &flow.steps[index].op;
                if matches!(op, Op::Condition)
                    || !self.passed.insert((relation, index, traveller.label.clone(), traveller.dropped))
                {
                    continue;
                }
                let after = match op.callee() {
                    Some(callee) => {
                        let rules = self.rules.entry(callee).or_insert_with(|| rules_of(model, callee));
                        traveller.clone().pass(rules.iter().map(|rule| (&rule.rule, &rule.at)), || callee.name())
                    }
                    None => vec![traveller.clone()],
                };
                pending.extend(after.into_iter().map(|traveller| (Origin::Step(index), traveller)));
            }
        }
        outputs
    }

    /// Applies the rules of a column, of the structs around it and of its table, in that order.
    fn arrive(&mut self, holder: Holder, from: &(Holder, Label), traveller: Traveller) {
        let graph = self.graph;
        let (column, relation) = match holder {
            Holder::Table(relation) => (None, relation),
            Holder::Column(column) => (Some(column), graph[column].relation),
        };
        let columns = column.into_iter().flat_map(|column| graph.ancestry(column));
        let mut travellers = vec![traveller];
        for owner in columns.map(Holder::Column).chain([Holder::Table(relation)]) {
            let (rules, at) = match owner {
                Holder::Table(relation) => (&graph[relation].rules, &graph[relation].at),
                Holder::Column(column) => (&graph[column].rules, &graph[column].at),
            };
            let pass =
                |traveller: Traveller| traveller.pass(rules.iter().map(|rule| (rule, at)), || graph.holder_name(owner));
            travellers = travellers.into_iter().flat_map(pass).collect();
        }
        travellers.into_iter().for_each(|traveller| self.keep(holder, Some(from.clone()), traveller));
    }

    /// A struct has the labels that all of its fields share, so a labelled struct stays labelled when it is copied.
    fn label_structs(&mut self) {
        let graph = self.graph;
        for column in graph.all_columns().filter(|column| !graph.is_leaf(*column)) {
            let own = |leaf| self.labels.carried.get(&Holder::Column(leaf));
            let Some(first) = graph.leaves(column).next() else { continue };
            let everywhere =
                |label: &&Label| graph.leaves(column).all(|leaf| own(leaf).is_some_and(|own| own.contains_key(label)));
            let shared: Vec<_> = own(first).into_iter().flat_map(BTreeMap::keys).filter(everywhere).cloned().collect();
            for label in shared {
                self.keep(Holder::Column(column), Some((Holder::Column(first), label.clone())), Traveller::new(&label));
            }
        }
    }
}

fn rules_of<'m>(model: &'m Model, callee: &Callee) -> Vec<&'m FunctionRule> {
    let applies = |rule: &&FunctionRule| match &rule.function {
        RuleFunction::Named(name) => callee.is_named(name),
        RuleFunction::Udf(id) => matches!(callee, Callee::Udf(own) if own == id),
    };
    model.function_rules.iter().filter(applies).collect()
}
