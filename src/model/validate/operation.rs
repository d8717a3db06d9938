//! The rules for operations.

use super::Faults;
use crate::diagnostic::code;
use crate::model::{Job, Operation};

impl Faults<'_> {
    pub(super) fn operation(&mut self, job: &Job, operation: &Operation) {
        let model = self.model;
        for id in &operation.produces {
            let is_seed = model.tables.get(id).and_then(|table| table.local_data.as_ref()).is_some_and(|it| it.is_seed);
            let rival = match (model.jobs.get(id), model.producer_of(id)) {
                (Some(other), _) => Some(format!("the job `{}`", other.name)),
                (_, Some(first)) if first.name != job.name => Some(format!("the operation `{}`", first.name)),
                _ => is_seed.then(|| "`data`".to_owned()),
            };
            if let Some(rival) = rival {
                let message = format!("both {rival} and the operation `{}` would fill {}", job.name, id.short());
                let help = "to change it afterwards, move it to `after`, and put the operation in its readers' `after`";
                self.error(code::SHARED_DESTINATION, &job.at, message, Some(help.to_owned()));
            } else if let Some(own) = job.after.iter().find(|it| it.dependency.relation == *id) {
                let message = format!("the operation `{}` cannot wait for {}, which it produces", job.name, id.short());
                self.error(code::CYCLE, &own.at, message, None);
            }
        }
    }
}
