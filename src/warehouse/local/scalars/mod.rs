//! How each scalar function runs locally: as DuckDB's own where that agrees with BigQuery, or else in Rust.
