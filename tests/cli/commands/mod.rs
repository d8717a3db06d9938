//! Checking, rendering and querying, the config, and the manual's samples.
