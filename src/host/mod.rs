//! Finds, transpiles and evaluates a project, and yields its `Model`.
