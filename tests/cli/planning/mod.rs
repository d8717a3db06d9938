//! Plans, runs and backfills.

mod adoption;
mod backfill;
mod changes;
mod columns;
mod definitions;
mod expiry;
mod failures;
mod model;
mod options;
mod output;
mod periods;
mod pipeline;
mod readiness;
mod renames;
mod staleness;
mod starts;
mod views;
