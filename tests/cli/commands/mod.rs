//! Checking, rendering and querying, the config, and the manual's samples.

mod check;
mod config;
mod fingerprint;
mod layers;
mod output;
mod render;
