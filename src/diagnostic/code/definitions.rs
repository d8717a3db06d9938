//! Faults in what a project declares.

codes! {
    /// A definition lacks an option that it needs, or gives one a value that it cannot have.
    INVALID_DEFINITION = "invalid-definition";

    /// A definition has an option that its kind does not take. This is usually a misspelling. It is refused because
    /// ignoring it would silently change what is built.
    UNKNOWN_OPTION = "unknown-option";

    /// Two different definitions have the same name. Keep one, and import it where the other stood.
    DUPLICATE_DEFINITION = "duplicate-definition";

    /// BigQuery does not allow this name for a project, dataset, table, column or function.
    INVALID_NAME = "invalid-name";

    /// A schema, or a query that fills a table, has two columns of one name. Column names ignore case.
    DUPLICATE_COLUMN = "duplicate-column";

    /// A function has two parameters of one name.
    DUPLICATE_PARAMETER = "duplicate-parameter";

    /// A BigQuery label's key or value has more than 63 characters, or a character other than lower-case letters,
    /// digits, `_` and `-`.
    INVALID_LABEL = "invalid-label";

    /// A table's partitioning does not suit its schema or its other options. For example, the column is missing or has
    /// the wrong type.
    INVALID_PARTITIONING = "invalid-partitioning";

    /// `clustering` names a column that is missing, is listed twice or has a type that BigQuery cannot cluster by, or
    /// it names too many.
    INVALID_CLUSTERING = "invalid-clustering";

    /// `primaryKey` has more than 16 columns, or one that is nested, is listed twice or has a type that BigQuery does
    /// not allow in a key.
    INVALID_PRIMARY_KEY = "invalid-primary-key";

    /// A job fills this table a partition at a time, and its `primaryKey` lacks the partition column. So a run cannot
    /// notice a key that repeats in another partition, and BigQuery may give wrong results for a key that does.
    KEY_SPANS_PARTITIONS = "key-spans-partitions";

    /// Two row access policies of a table have one name, or a filter is more than a condition on the table's own
    /// columns: it reads a table or calls a UDF.
    INVALID_ROW_POLICY = "invalid-row-policy";

    /// BigQuery lets an account write a table with row access policies only if a policy whose filter is `TRUE` names
    /// that account. This table declares no such policy, so its writes fail unless somebody else has made one.
    NO_WRITER_POLICY = "no-writer-policy";

    /// A `sql` template interpolates a value that has no meaning in SQL, such as `undefined` or a plain object.
    INVALID_INTERPOLATION = "invalid-interpolation";

    /// An interpolation stands inside a quoted string or name. datoria quotes values itself, so interpolate the whole
    /// value without the quotes, or use `StringIdent` for a name.
    INTERPOLATION_IN_QUOTES = "interpolation-in-quotes";

    /// A view or a persistent function calls a temporary function, which would not exist when BigQuery later reads it.
    /// Make the function with `BQUdf.Persistent`.
    TEMPORARY_UDF = "temporary-udf";
}
