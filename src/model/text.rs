//! Values to and from text, as GoogleSQL's casts and literals spell them.
