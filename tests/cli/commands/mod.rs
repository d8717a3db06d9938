//! Checking, rendering and querying, the config, and the manual's samples.

mod check;
mod config;
mod diff;
mod engines;
mod fingerprint;
mod layers;
mod manual;
mod openlineage;
mod output;
mod reference;
mod render;
mod scheduling;
