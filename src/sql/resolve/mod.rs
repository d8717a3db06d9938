//! Resolves names and types: a syntax tree becomes the typed tree.
