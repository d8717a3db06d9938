//! Tokens and syntax trees of GoogleSQL.
