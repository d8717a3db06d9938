//! The self-contained page that `datoria docs` writes.
