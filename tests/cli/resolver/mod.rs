//! Syntax, names and types.
