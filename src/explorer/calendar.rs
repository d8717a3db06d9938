//! The state of each job's partitions, small enough to embed for a thousand jobs.

use std::collections::{BTreeMap, HashMap};

use indexmap::IndexSet;
use serde::Serialize;

use crate::model::{ObjectId, Partition};
use crate::plan::{Cell, State};

/// Older partitions are only counted.
const SHOWN: usize = 400;

#[derive(Default)]
pub struct Calendars {
    pub(super) partitions: IndexSet<Partition>,
    pub(super) tables: HashMap<ObjectId, Calendar>,
}

#[derive(Serialize)]
pub(super) struct Calendar {
    counts: Vec<(State, usize)>,
    runs: Vec<Run>,
}

/// The first's position in `partitions`, how many, their state, and their reason split at the partition's own name.
#[derive(Serialize)]
struct Run(usize, usize, State, Vec<String>);

impl Calendars {
    pub fn add(&mut self, table: &ObjectId, cells: &[Cell]) {
        let mut counts: BTreeMap<State, usize> = BTreeMap::new();
        cells.iter().for_each(|cell| *counts.entry(cell.state).or_default() += 1);
        let mut runs: Vec<Run> = Vec::new();
        for cell in &cells[cells.len().saturating_sub(SHOWN)..] {
            let (position, _) = self.partitions.insert_full(cell.partition);
            let reason = cell.reason.as_deref().map(|reason| split(reason, cell.partition)).unwrap_or_default();
            match runs.last_mut() {
                Some(Run(first, count, state, own))
                    if *first + *count == position && *state == cell.state && *own == reason =>
                {
                    *count += 1;
                }
                _ => runs.push(Run(position, 1, cell.state, reason)),
            }
        }
        self.tables.insert(table.clone(), Calendar { counts: counts.into_iter().collect(), runs });
    }
}

/// Only a day or an hour is spelt distinctly enough to be told from the rest of a sentence.
fn split(reason: &str, partition: Partition) -> Vec<String> {
    match partition {
        Partition::Day(_) | Partition::Hour(_) => reason.split(&partition.to_string()).map(str::to_owned).collect(),
        _ => vec![reason.to_owned()],
    }
}
