//! Tables, partition versions and the ledger in a DuckDB file.
