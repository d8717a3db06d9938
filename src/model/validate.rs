//! The rules that definitions must keep, apart from their SQL.
