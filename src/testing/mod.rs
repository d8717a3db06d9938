//! Unit tests, data tests and checks, on any warehouse.
pub mod checks;
