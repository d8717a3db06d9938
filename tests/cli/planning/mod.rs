//! Plans, runs and backfills.

mod backfill;
mod definitions;
mod expiry;
mod failures;
mod model;
mod output;
mod periods;
mod pipeline;
mod readiness;
mod staleness;
mod starts;
