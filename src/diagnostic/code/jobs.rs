//! Faults in how a job's query and its table fit together.

codes! {
    /// The destination has a column that the job's query does not give. Select it, if only as `NULL`, or remove it from
    /// the schema.
    MISSING_COLUMN = "missing-column";

    /// The job's query gives a column that the destination's schema lacks. Add it to the schema, or leave it out of the
    /// query.
    EXTRA_COLUMN = "extra-column";

    /// Two things would fill one table: of jobs, operations and data files, only one may. Give each a table
    /// of its own.
    SHARED_DESTINATION = "shared-destination";

    /// A query names a partitioned table in plain SQL, which counts as reading all of it. Interpolate the table with a
    /// selector, so that each execution depends only on the partitions that it needs. In an operation's script, a plain
    /// name is no dependency at all.
    PLAIN_TABLE_NAME = "plain-table-name";

    /// Definitions depend on one another in a loop, which the message shows. A job may read its own earlier partitions,
    /// but not those of a job that reads it.
    CYCLE = "cycle";

    /// A source has no `schema`, so the queries that read it cannot be checked, have no column lineage, and run only on
    /// BigQuery. `datoria import` writes the schema from the live table.
    UNTYPED_SOURCE = "untyped-source";

    /// A table has no `schema`, and datoria cannot take its columns from a query: no job fills it, it is filled from a
    /// file, or its job reads it.
    MISSING_SCHEMA = "missing-schema";

    /// A `TransformationJob` fills an unpartitioned table from the clock. It is rebuilt only when an input changes, so
    /// its rows go out of date. A `FullRefreshJob` is rebuilt each day, or as often as its `maxAge` says. An
    /// operation gets this warning for a table in its `after` that it writes itself, whose changes it cannot follow.
    NEVER_REFRESHED = "never-refreshed";

    /// An operation's script writes a table that a job or another operation reads, and neither waits for the other. The
    /// reader may get the rows from before the script or from after it. Add the operation to the reader's `after`.
    UNORDERED_WRITE = "unordered-write";

    /// The options of a `MergeJob` or a `HistoryJob` do not suit its log or its destination. The log must be
    /// partitioned. The destination must keep the `key` and `tracked` columns, and either the `orderBy` columns of a
    /// merge or the `valid_from` and `valid_to` of a history.
    INVALID_FOLD = "invalid-merge";
}
