//! Plans, runs and backfills.
