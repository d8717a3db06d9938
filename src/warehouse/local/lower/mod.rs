//! Lowers the typed tree to DuckDB's SQL.
