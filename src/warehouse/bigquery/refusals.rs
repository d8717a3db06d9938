//! Lets a migration go on when BigQuery refuses one object, and keeps the jobs that need that object from running.

use std::collections::BTreeMap;
use std::sync::{MutexGuard, PoisonError};

use super::failure::Reply;
use super::{BigQuery, all};
use crate::model::ObjectId;
use crate::plan::migrate::{Action, Change};
use crate::sql::Statement;
use crate::warehouse::{Error, Result};

/// Whether it is about the access to a dataset or an authorized view, which reaches the rows of other objects.
fn opens_others(change: &Change) -> bool {
    matches!(&change.action, Action::SetAccess(access) if change.id().is_none() || !access.wanted.authorized_on.is_empty())
}

impl BigQuery {
    pub(super) fn refusals(&self) -> MutexGuard<'_, BTreeMap<ObjectId, Error>> {
        self.refusals.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes every change that BigQuery allows. The error names each object that it refused.
    pub(super) async fn apply_changes(&self, changes: &[Change]) -> Result<()> {
        let is_shape =
            |change: &Change| matches!(change.action, Action::CreateTable { .. } | Action::AlterTable { .. });
        let is_own_access = |change: &Change| matches!(change.action, Action::SetAccess(_)) && !opens_others(change);
        let are_independent =
            |a: &Change, b: &Change| is_shape(a) && is_shape(b) || is_own_access(a) && is_own_access(b);
        for together in changes.chunk_by(are_independent) {
            if let Err(failure) = all(together.iter().map(|change| self.try_change(change)).collect()).await {
                // Some changes were never tried, so nothing may go on.
                self.refusals().clear();
                return Err(failure.into());
            }
        }
        self.report_refusals(|id| changes.iter().any(|change| change.id() == Some(id)))
    }

    async fn try_change(&self, change: &Change) -> Reply<()> {
        if self.must_wait(change) {
            return Ok(());
        }
        // What follows a rename that was refused would find its columns missing, and could empty them.
        let is_of_shape = !matches!(change.action, Action::SetAccess(_));
        if is_of_shape && change.id().is_some_and(|id| self.refusals().contains_key(id)) {
            return Ok(());
        }
        let Err(failure) = self.perform(&change.action).await else { return Ok(()) };
        let named = |why: String| format!("{} could not be migrated: {why}", change.object());
        let refusal = match Error::from(failure.of_one_table()) {
            Error::Query(why) | Error::Invalid(why) | Error::TooLarge(why) => Error::Invalid(named(why)),
            Error::Denied(why) => Error::Environment(named(why)),
            other => return Err(other.into()),
        };
        let Some(id) = change.id() else { return Err(refusal.into()) };
        self.refusals().entry(id.clone()).or_insert(refusal);
        Ok(())
    }

    /// Access is not widened over an object that was refused, since that may have been its policy or its policy tag.
    fn must_wait(&self, change: &Change) -> bool {
        let refusals = self.refusals();
        let widens = change.differences.iter().any(|difference| difference.widens);
        widens
            && (change.id().is_some_and(|id| refusals.contains_key(id)) || opens_others(change) && !refusals.is_empty())
    }

    /// Rows from files must not go into a table whose policies were refused.
    pub(super) fn check_restricted(&self, table: &ObjectId) -> Reply<()> {
        let refusal = self.refusals().get(table).filter(|_| self.restrictions.filters(self.real(table))).cloned();
        refusal.map_or(Ok(()), |refusal| Err(refusal.into()))
    }

    /// One error for the refused objects that are `chosen`, if there are any.
    pub(super) fn report_refusals(&self, chosen: impl Fn(&ObjectId) -> bool) -> Result<()> {
        let refusals = self.refusals();
        let errors: Vec<_> = refusals.iter().filter(|(id, _)| chosen(id)).map(|(_, error)| error).collect();
        let message = errors.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n");
        match errors.iter().any(|error| matches!(error, Error::Environment(_))) {
            _ if errors.is_empty() => Ok(()),
            true => Err(Error::Environment(message)),
            false => Err(Error::Invalid(message)),
        }
    }

    /// A view or a function that kept its old definition would give rows that the ledger credits to the new one.
    pub(super) fn check_migrated(&self, table: &ObjectId, query: &Statement) -> Reply<()> {
        let refusals = self.refusals();
        if refusals.is_empty() {
            return Ok(());
        }
        let needed = query.objects().into_iter().chain([table]).find_map(|id| refusals.get(id));
        needed.map_or(Ok(()), |refusal| Err(Error::Invalid(refusal.to_string()).into()))
    }
}
