//! Which schema changes bring a warehouse in line with a project. One diff serves every warehouse.

mod change;
mod shape;

pub use change::*;
pub use shape::*;
