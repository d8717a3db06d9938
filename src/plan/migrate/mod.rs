//! Which schema changes bring the warehouse in line with the project.
