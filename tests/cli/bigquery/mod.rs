//! The BigQuery target, `import` and `sandbox`. Only `live` needs more than a server of its own on loopback.

mod credentials;
mod fake;
mod faults;
mod http;
mod live;
mod migrations;
mod sandbox;
mod sources;
mod writes;
