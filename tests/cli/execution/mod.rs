//! GoogleSQL on the local warehouse.
