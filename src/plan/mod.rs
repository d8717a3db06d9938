//! Which partitions to build, and why. Does no I/O and reads no clock.

pub mod facts;
pub mod migrate;
