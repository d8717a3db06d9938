//! BigQuery's functions and operators: their signatures, and how values flow through them.

#[derive(Debug)]
pub struct Function {
    /// In upper case, such as `NET.HOST`. An operator's starts with `$`, such as `$add`.
    pub name: &'static str,
    pub kind: FunctionKind,
    pub flow: Flow,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FunctionKind {
    Scalar,
    /// Most can also take OVER.
    Aggregate,
    /// Needs OVER.
    Window,
}

/// How arguments reach the result, for lineage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    /// Computed from all of its arguments.
    Modify,
    /// The result is one of its arguments, unchanged.
    CopyAny,
    /// The result is one of these arguments, unchanged; the others only choose.
    Copy(&'static [usize]),
    /// The result is an array of the first argument's values.
    Collect,
    /// The result is an element of the first argument.
    Element,
    /// The first argument is a condition that chooses among the others.
    Conditional,
}
