//! Lets a large text file be read again only where it has changed.
//!
//! A block is a run of whole records. Its digest covers its text and all else that decides how the text is read, so a
//! block with a known digest holds the rows that it held before.

use std::collections::{BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use super::cell::Spelling;
use crate::model::Partition;

pub type Digest = [u8; blake3::OUT_LEN];

/// What the rows so far decide about those to come.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Precedent {
    pub spelling: Spelling,
    /// The number of cells in the first row.
    pub width: Option<usize>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Block {
    pub digest: Digest,
    leaves: Precedent,
    /// The numbers of those in which it has rows.
    pub partitions: Vec<i64>,
}

/// What became of a file's blocks, and of those that the reader was told to pass over.
#[derive(Debug, Default)]
pub struct Blocks {
    pub read: Vec<Block>,
    pub passed: Vec<Block>,
    /// Those that the file does not have.
    pub gone: Vec<Block>,
}

/// Keeps account of the blocks during one reading.
pub struct Tally {
    /// A file may hold one block several times.
    known: HashMap<Digest, Vec<Block>>,
    /// `None` if a row's meaning depends on more than its `Precedent`.
    blocks: Option<Blocks>,
    partitions: BTreeSet<i64>,
    latest: Option<Partition>,
}

impl Tally {
    pub fn new(to_pass: Vec<Block>) -> Self {
        let mut known = HashMap::<_, Vec<_>>::new();
        for block in to_pass {
            known.entry(block.digest).or_default().push(block);
        }
        Self { known, blocks: Some(Blocks::default()), partitions: BTreeSet::new(), latest: None }
    }

    /// If the block need not be read, what it leaves for the next.
    pub fn pass_over(&mut self, digest: &Digest) -> Option<Precedent> {
        let blocks = self.blocks.as_mut()?;
        let block = self.known.get_mut(digest)?.pop()?;
        let leaves = block.leaves.clone();
        blocks.passed.push(block);
        Some(leaves)
    }

    pub fn row(&mut self, partition: Partition) {
        if self.blocks.is_some() && self.latest.replace(partition) != Some(partition) {
            self.partitions.insert(partition.number());
        }
    }

    /// Ends a block that was read.
    pub fn end(&mut self, digest: Digest, leaves: Precedent) {
        let partitions = std::mem::take(&mut self.partitions).into_iter().collect();
        self.latest = None;
        if let Some(blocks) = &mut self.blocks {
            blocks.read.push(Block { digest, leaves, partitions });
        }
    }

    /// The file can only be read whole.
    pub fn give_up(&mut self) {
        self.blocks = None;
    }

    pub fn finish(self) -> Option<Blocks> {
        Some(Blocks { gone: self.known.into_values().flatten().collect(), ..self.blocks? })
    }
}

/// `context` is all else that decides how `text` is read.
pub fn digest(context: &impl Serialize, text: &[u8]) -> Digest {
    let context = blake3::hash(&postcard::to_stdvec(context).expect("plain data serializes"));
    blake3::keyed_hash(context.as_bytes(), text).into()
}
