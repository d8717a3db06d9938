//! How a warehouse runs the scripts of operations, which are not safe to repeat.

use std::sync::Arc;

use async_trait::async_trait;

use super::Result;
use crate::model::{Job, ObjectId, Table};
use crate::plan::Occasion;
use crate::plan::facts::{Note, Record, Version};
use crate::sql::Statement;

/// What a script is sent with, and keeps for whoever looks at it later.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stamp {
    pub occasion: Occasion,
    /// The version that the operation gets if the script succeeds.
    pub version: Version,
}

/// One run of a script that has ended, whoever began it.
pub struct Performance {
    /// The runs of one operation are numbered.
    pub turn: u64,
    pub stamp: Stamp,
    /// The warehouse's own id for it.
    pub job_id: String,
    /// Why it failed, perhaps after some of its work.
    pub failure: Option<String>,
}

/// What the ledger is to say of a turn.
pub enum Ending {
    Succeeded(Record),
    Failed(Note),
}

#[async_trait]
pub trait Scripts: Send + Sync {
    /// Those of `tables` that no script has created yet. It bills nothing.
    async fn absent(&self, tables: &[Arc<Table>]) -> Result<Vec<ObjectId>>;

    /// Takes the turn that follows `after`, or else the last one in the ledger as `facts` read it. It gives the newest
    /// performance once that has ended. That is someone else's if the turn was taken, and then nothing was sent.
    ///
    /// A turn runs at most one script, however often and by however many processes this is called. On `Err` the script
    /// may be running, or may have run. Without a `script` the turn is taken, and nothing is done in it.
    async fn perform(
        &self,
        operation: &Job,
        script: Option<&Statement>,
        stamp: Stamp,
        after: Option<u64>,
    ) -> Result<Performance>;

    /// Adds the end of a turn to the ledger. Only this moves later runs on to the next turn. It works after `cancel`.
    async fn conclude(&self, operation: &ObjectId, turn: u64, ending: Ending) -> Result<()>;
}
