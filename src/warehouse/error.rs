//! Why a warehouse could not do what was asked.

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    /// The query or its data is at fault. The message speaks of the user's SQL, never of ours.
    #[error("{0}")]
    Query(String),
    /// This warehouse cannot give BigQuery's answer.
    #[error("unsupported: {0}")]
    Unsupported(String),
    /// Trying again may work.
    #[error("{0}")]
    Transient(String),
    /// The machine, the credentials or a quota: no other statement would fare better, and a later run may.
    #[error("{0}")]
    Environment(String),
    #[error("interrupted")]
    Cancelled,
}

pub type Result<T> = std::result::Result<T, Error>;
