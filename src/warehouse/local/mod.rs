//! The warehouse in an embedded DuckDB. It gives BigQuery's answer or says that it cannot.

mod engine;
mod lower;
mod scalars;
mod store;

pub use store::{Access, Local};
