//! From fragments to the typed tree. Knows no warehouse.

pub mod coerce;
pub mod functions;
mod resolve;
mod source;
mod syntax;
pub mod tree;

pub use source::*;
