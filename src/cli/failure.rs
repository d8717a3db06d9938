//! Why a command ends badly, and the exit status of each reason.

use super::{diagnostics, output};
use crate::diagnostic::Diagnostic;
use crate::warehouse::{Error, LoadError};

#[derive(Debug)]
pub enum Failure {
    /// Exit 1.
    Diagnostics(Vec<Diagnostic>),
    /// The project, a query, the data or a test is at fault. Exit 1.
    Project(String),
    /// As `Project`, and the command has already said why. Exit 1.
    Reported,
    /// Exit 2.
    Usage(String),
    /// Exit 2.
    Environment(String),
    /// Exit 130.
    Interrupted,
}

impl Failure {
    /// Says why on stderr, and gives the exit status.
    pub fn report(&self) -> u8 {
        match self {
            Self::Diagnostics(found) => diagnostics::print(found),
            Self::Project(message) | Self::Usage(message) | Self::Environment(message) => {
                output::note(&format!("error: {message}"));
            }
            Self::Interrupted => output::note("interrupted"),
            Self::Reported => {}
        }
        match self {
            Self::Diagnostics(_) | Self::Project(_) | Self::Reported => 1,
            Self::Usage(_) | Self::Environment(_) => 2,
            Self::Interrupted => 130,
        }
    }
}

impl From<Vec<Diagnostic>> for Failure {
    fn from(diagnostics: Vec<Diagnostic>) -> Self {
        Self::Diagnostics(diagnostics)
    }
}

impl From<Diagnostic> for Failure {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::Diagnostics(vec![diagnostic])
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        Self::Environment(error.to_string())
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Cancelled => Self::Interrupted,
            Error::Environment(_) | Error::Transient(_) => Self::Environment(error.to_string()),
            _ => Self::Project(error.to_string()),
        }
    }
}

impl From<LoadError> for Failure {
    fn from(error: LoadError) -> Self {
        match error {
            LoadError::File(diagnostic) => (*diagnostic).into(),
            LoadError::Warehouse(error) => error.into(),
        }
    }
}
