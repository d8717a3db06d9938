//! `datoria-config.json`.
