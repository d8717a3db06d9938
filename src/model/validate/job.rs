//! The rules for jobs, and for the unit tests of them.

use std::collections::HashSet;

use super::Faults;
use crate::diagnostic::{Location, code};
use crate::model::{Grain, Job, Partition, Partitioning, Restate, Subject, Table, UnitTest};

impl Faults<'_> {
    pub(super) fn job(&mut self, job: &Job) {
        job.names().for_each(|name| self.plain_name(name, &job.at));
        if let Some(operation) = job.operation() {
            return self.operation(job, operation);
        }
        let Some(table) = self.model.tables.get(&job.destination) else { return };
        if let Some(data) = &table.local_data {
            let message =
                format!("both the job `{}` and `{}` would fill {}", job.name, data.option(), table.id.short());
            self.error(code::SHARED_DESTINATION, &job.at, message, None);
        }
        let is_timeless = matches!(table.partitioning.grain(), None | Some(Grain::Integer));
        match job.restate {
            Some(_) if job.is_protected() => {
                let message = format!("the job `{}` is `protected`, so `restate` could never rebuild it", job.name);
                self.error(code::INVALID_DEFINITION, &job.at, message, Some("keep one of the two".to_owned()));
            }
            Some(Restate::Last(_)) if is_timeless => {
                let message =
                    format!("`restate` is a span of time, but {} is not partitioned by time", table.id.short());
                self.error(code::INVALID_DEFINITION, &job.at, message, Some("write `restate: \"all\"`".to_owned()));
            }
            _ => {}
        }
        let start = job.start.filter(|start| self.is_partition_of(table, *start, "startPartition", &job.at));
        let end = job.end.filter(|end| self.is_partition_of(table, *end, "endPartition", &job.at));
        if let Some((start, end)) = start.zip(end).filter(|(start, end)| start > end) {
            let message = format!("the job `{}` ends at {end}, before it starts at {start}", job.name);
            self.error(code::INVALID_PARTITION, &job.at, message, None);
        }
    }

    pub(super) fn unit_test(&mut self, test: &UnitTest) {
        self.plain_name(&test.name, &test.at);
        if let (Subject::Job(destination), Some(partition)) = (&test.subject, test.execution_partition)
            && let Some(table) = self.model.tables.get(destination)
        {
            if self.model.is_filled_whole(destination) {
                let message = format!("{} is filled whole, so it has no `executionPartition`", table.id.short());
                self.error(code::INVALID_PARTITION, &test.at, message, None);
            } else {
                self.is_partition_of(table, partition, "executionPartition", &test.at);
            }
        }
        let mut relations = HashSet::new();
        for fixture in test.fixtures.iter().filter(|fixture| !relations.insert(&fixture.relation)) {
            let message = format!("the test `{}` has two fixtures for {}", test.name, fixture.relation.short());
            self.error(
                code::DUPLICATE_FIXTURE,
                &fixture.at,
                message,
                Some("put their rows in one TestRelation".to_owned()),
            );
        }
    }

    /// Reports why not.
    fn is_partition_of(&mut self, table: &Table, partition: Partition, option: &str, at: &Option<Location>) -> bool {
        let adjective = |grain: Option<Grain>| grain.map_or("unpartitioned", Grain::adjective);
        let (name, grain) = (table.id.short(), table.partitioning.grain());
        let message = match (&table.partitioning, partition) {
            _ if partition.grain() != grain => {
                format!("`{option}` is {}, but {name} is {}", adjective(partition.grain()), adjective(grain))
            }
            (Partitioning::IntegerRange { start, end, interval, .. }, Partition::Integer(number))
                if !(*start..*end).contains(&number) || table.partitioning.align(partition) != Some(partition) =>
            {
                format!("no range of {name} starts at {number}: they go from {start} to {end} in steps of {interval}")
            }
            _ => return true,
        };
        self.error(code::INVALID_PARTITION, at, message, None);
        false
    }
}
