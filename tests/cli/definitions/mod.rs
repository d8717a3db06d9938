//! The SDK, the host and the examples.
