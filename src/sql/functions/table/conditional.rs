//! Functions that choose among their arguments, and those about the statement itself.

use super::scalar;
use crate::sql::functions::{Flow, Function, Volatility};

pub const FUNCTIONS: &[Function] = &[
    scalar("COALESCE", "T, T... -> T").flow(Flow::CopyAny),
    scalar("IF", "BOOL, T, T -> T").flow(Flow::Conditional),
    scalar("IFNULL", "T, T -> T").flow(Flow::CopyAny),
    scalar("NULLIF", "T, T -> T where equatable"),
    scalar("IFERROR", "T, T -> T"),
    scalar("ISERROR", "ANY -> BOOL"),
    scalar("NULLIFERROR", "T -> T"),
    scalar("NULLIFZERO", "NUMBER -> NUMBER"),
    scalar("ZEROIFNULL", "NUMBER -> NUMBER"),
    scalar("ERROR", "STRING -> INT64"),
    scalar("GENERATE_UUID", "-> STRING").volatility(Volatility::Volatile),
    scalar("SESSION_USER", "-> STRING").volatility(Volatility::Stable),
    scalar("TYPEOF", "ANY -> STRING"),
];
