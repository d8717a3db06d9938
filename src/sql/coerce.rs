//! Coercion, supertypes and which casts exist.
