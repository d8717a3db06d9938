//! The part of a warehouse that holds definitions and takes rows from files.
