//! What BigQuery would refuse, and what `check --target` learns from BigQuery itself.

codes! {
    /// A `BQSourceTable` does not exist on BigQuery.
    MISSING_SOURCE = "missing-source";

    /// A source's declaration disagrees with the live table in a way that would make queries fail or be wrong. `datoria
    /// import` writes the declaration as the table is.
    SOURCE_MISMATCH = "source-mismatch";

    /// A source's declaration differs from the live table in a way that does no harm yet, such as a column that it
    /// leaves out.
    SOURCE_DIFFERS = "source-differs";

    /// A source is a view or an external table. BigQuery does not say when its rows change, so its changes rebuild
    /// nothing.
    UNSEEN_CHANGES = "unseen-changes";

    /// The wildcard by which a sharded source is read matches a table or view that is no shard, or misses a shard. A
    /// view fails every read, and another table adds rows that the local warehouse does not have.
    WILDCARD_MISMATCH = "wildcard-mismatch";

    /// BigQuery allows 10,000 partitions in a table, and this one has more or will grow to more. Give an hourly table a
    /// `partitionExpiration` of at most 416 days, or use a coarser grain.
    TOO_MANY_PARTITIONS = "too-many-partitions";

    /// BigQuery would refuse to create this table, view or dataset, though the local warehouse takes it. A description
    /// may have 16,384 characters, or 1,024 for a column, and some prefixes of column names are reserved.
    REFUSED_DEFINITION = "refused-definition";

    /// A job or a view reads a table in another location than its own. BigQuery runs each query in one location, and
    /// would say that the table is not found.
    CROSS_LOCATION = "cross-location";

    /// The account may not list all rows of a source. If row access policies are the reason, BigQuery leaves the hidden
    /// rows out of every query without an error. If the source is only read through an authorized view, all is well.
    HIDDEN_ROWS = "hidden-rows";

    /// BigQuery refused a dry run of the query, or the dry run could not be made because something that the query reads
    /// does not exist yet.
    DRY_RUN = "dry-run";
}
