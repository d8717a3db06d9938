//! Runs lowered SQL on DuckDB, and reads back values and errors as GoogleSQL has them.
