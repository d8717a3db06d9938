//! What the product can do, as functions that return values. The command line and the language server are built on it.
//!
//! A front end opens a `Workspace`, analyses it, and hands the `Analysis` to a workflow. Nothing here prints: what a
//! user should hear along the way goes to the workspace's listener as a `Notice`.
//!
//! A function that changes the warehouse says so in its name, with `apply`, `build`, `load`, `sync` or `remove`.

pub mod adopt;
mod analysis;
pub mod check;
mod collector;
mod columns;
mod damage;
pub mod diff;
pub mod doctor;
pub mod editor;
mod failure;
pub mod import;
pub mod load;
pub mod manifest;
pub mod metadata;
pub mod migrate;
pub mod names;
mod notice;
mod part;
pub mod query;
pub mod render;
pub mod report;
mod rounds;
pub mod run;
pub mod sandbox;
pub mod scaffold;
mod selection;
pub mod test;
pub mod warnings;
pub mod watch;
mod workspace;

pub use analysis::Analysis;
pub use failure::Failure;
pub use notice::Notice;
pub use workspace::{Access, Settings, Workspace};
