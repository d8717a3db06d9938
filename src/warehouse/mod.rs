//! Where tables live. A warehouse does as it is told, and never decides what to build.

pub mod bigquery;
mod error;
pub mod local;
mod schema;

pub use error::*;
pub use schema::*;
