//! The BigQuery warehouse, against servers on loopback.
