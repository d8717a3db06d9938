//! The rules that definitions must keep, apart from their SQL.

use super::Model;
use crate::diagnostic::Diagnostic;

pub fn validate(_model: &Model) -> Vec<Diagnostic> {
    Vec::new()
}
