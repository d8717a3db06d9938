//! The BigQuery target, `import` and `sandbox`. Only `live` needs more than a server of its own on loopback.

mod billing;
mod credentials;
mod doctor;
mod fake;
mod faults;
pub mod http;
mod ledger;
mod limits;
mod live;
mod migrations;
mod operations;
mod renames;
mod routines;
mod rows;
mod rules;
pub mod sandbox;
mod seeds;
mod simulation;
mod sources;
mod upgrade;
mod warnings;
mod wildcards;
mod writes;
