//! Unit tests and data tests.
