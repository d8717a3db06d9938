//! What an execution read, as `Record::inputs` stores it, and how that differs from what is there now.
//!
//! This is a stored format: the byte 1, then a `Seen` for each input in postcard's encoding. Variants may be added at
//! the end of `Versions`, and nothing else may change.
//!
//! A 64-bit digest decides whether a window changed. One byte for each partition is then enough to say which did, and
//! whether it had been absent.

use serde::{Deserialize, Serialize};

use super::facts::Version;
use super::graph::Input;
use super::ranges::{Ranges, Span};
use super::snapshot::{Snapshot, mix};
use crate::model::{Invalidation, Partition};

const FORMAT: u8 = 1;

/// A month of hours fits. Wider windows, such as all days so far, would make the ledger grow with the square of time.
const WIDEST_TAGGED: u64 = 768;

const ABSENT: u8 = 0;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Seen<'a> {
    pub key: [u8; 4],
    /// Some of what it read was provisional.
    pub provisional: bool,
    #[serde(borrow)]
    versions: Versions<'a>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
enum Versions<'a> {
    Whole {
        digest: [u8; 8],
    },
    Window {
        first: i64,
        digest: [u8; 8],
        tags: &'a [u8],
    },
    WideWindow {
        span: Span,
        digest: [u8; 8],
        absent: Vec<Span>,
    },
    /// A whole table whose partitions expire. A digest could not tell their expiry from a change.
    Expiring {
        rest: [u8; 8],
        partitions: Vec<(i64, [u8; 8])>,
    },
    /// Not an input, but a `log::Memory`. It is kept here so that it is committed together with the rows.
    Memory(&'a [u8]),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Difference {
    Arrived,
    Changed,
    Deleted,
}

fn tag(version: Version) -> u8 {
    (mix(version.0) % 255) as u8 + 1
}

fn tags(snapshot: &Snapshot, span: Span) -> Vec<u8> {
    let mut tags = vec![ABSENT; span.len() as usize];
    for (index, version) in snapshot.versions(span) {
        tags[(index - span.first) as usize] = tag(*version);
    }
    tags
}

/// What `execution` reads now, and whether any of it is provisional.
pub fn record(inputs: &[Input], snapshots: &[Snapshot], execution: Partition) -> (Vec<u8>, bool) {
    let (mut bytes, mut any_provisional) = (vec![FORMAT], false);
    for (input, snapshot) in inputs.iter().zip(snapshots).filter(|(input, _)| !input.only_waits) {
        let span = if input.window.is_some() { input.window_of(execution).unwrap_or(Span::EMPTY) } else { Span::ALL };
        let digest = snapshot.digest(span).to_le_bytes();
        let expiring = input.table.partition_expiration.is_some() && input.invalidation != Invalidation::Ignore;
        let tagged;
        let versions = match input.window {
            None if expiring => Versions::Expiring {
                rest: snapshot.rest.to_le_bytes(),
                partitions: snapshot
                    .versions(span)
                    .iter()
                    .map(|(at, version)| (*at, version.0.to_le_bytes()))
                    .collect(),
            },
            None => Versions::Whole { digest },
            Some(_) if span.len() > WIDEST_TAGGED => {
                Versions::WideWindow { span, digest, absent: snapshot.present.gaps(span).collect() }
            }
            Some(_) => {
                tagged = tags(snapshot, span);
                Versions::Window { first: span.first, digest, tags: &tagged }
            }
        };
        let provisional = snapshot.has_provisional(span);
        any_provisional |= provisional;
        // Writing to a vector cannot fail. If it did, the record would be unreadable, and its partition rebuilt.
        bytes = postcard::to_extend(&Seen { key: snapshot.key, provisional, versions }, bytes).unwrap_or_default();
    }
    (bytes, any_provisional)
}

/// `None` if the bytes are damaged.
pub fn decode(bytes: &[u8]) -> Option<Vec<Seen<'_>>> {
    let mut rest = bytes.strip_prefix(&[FORMAT])?;
    let mut all = Vec::new();
    while !rest.is_empty() {
        let (seen, after) = postcard::take_from_bytes(rest).ok()?;
        all.push(seen);
        rest = after;
    }
    Some(all)
}

/// Adds to a record what a job remembers of its log.
pub fn with_memory(inputs: Vec<u8>, memory: &[u8]) -> Vec<u8> {
    let seen = Seen { key: [0; 4], provisional: false, versions: Versions::Memory(memory) };
    postcard::to_extend(&seen, inputs).unwrap_or_default()
}

pub fn memory(inputs: &[u8]) -> Option<&[u8]> {
    decode(inputs)?
        .into_iter()
        .find_map(|seen| if let Versions::Memory(bytes) = seen.versions { Some(bytes) } else { None })
}

impl Seen<'_> {
    /// `None` if it read the whole table.
    pub fn window(&self) -> Option<Span> {
        match self.versions {
            Versions::Window { first, tags, .. } => Some(Span::new(first, first.saturating_add(tags.len() as i64 - 1))),
            Versions::WideWindow { span, .. } => Some(span),
            Versions::Whole { .. } | Versions::Expiring { .. } | Versions::Memory(_) => None,
        }
    }

    fn was_empty(&self) -> bool {
        match &self.versions {
            Versions::Expiring { rest, partitions } => *rest == [0; 8] && partitions.is_empty(),
            Versions::Whole { digest } | Versions::Window { digest, .. } | Versions::WideWindow { digest, .. } => {
                *digest == [0; 8]
            }
            Versions::Memory(_) => true,
        }
    }

    /// How the input differs, or will once the partitions in `renewed` are built, and where. What rebuilds whatever the
    /// invalidation comes first: an arrival, and the deletion of an optional input.
    pub fn difference(&self, now: &Snapshot, renewed: &Ranges) -> Option<(Difference, Span)> {
        let span = self.window().unwrap_or(Span::ALL);
        let coming = renewed.first_in(span);
        let same = match &self.versions {
            Versions::Expiring { rest, partitions } => {
                let alive = partitions.iter().filter(|(index, _)| *index >= now.alive);
                let alive = alive.map(|(index, version)| (*index, Version(u64::from_le_bytes(*version))));
                u64::from_le_bytes(*rest) == now.rest && alive.eq(now.versions(span).iter().copied())
            }
            Versions::Whole { digest } | Versions::Window { digest, .. } | Versions::WideWindow { digest, .. } => {
                let partly_expired = self.window().is_some() && span.first < now.alive;
                partly_expired || u64::from_le_bytes(*digest) == now.digest(span)
            }
            Versions::Memory(_) => return None,
        };
        if same && coming.is_none() {
            return None;
        }
        let there = |span: Span| now.present.first_in(span).or_else(|| renewed.first_in(span));
        let located = match &self.versions {
            Versions::Window { tags: then, .. } => {
                let tags = tags(now, span);
                let find = |difference: Difference, test: &dyn Fn(i64, u8, u8) -> bool| {
                    let mut partitions = span.indices().zip(then.iter().zip(&tags));
                    let (first, _) = partitions.find(|(index, (then, tag))| test(*index, **then, **tag))?;
                    let more = partitions.take_while(|(index, (then, tag))| test(*index, **then, **tag)).count();
                    Some((difference, Span::new(first, first + more as i64)))
                };
                let is_there = |index| there(Span::one(index)).is_some();
                let deleted = || find(Difference::Deleted, &|index, then, _| then != ABSENT && !is_there(index));
                find(Difference::Arrived, &|index, then, _| then == ABSENT && is_there(index))
                    .or_else(|| now.optional.then(deleted).flatten())
                    .or_else(|| {
                        find(Difference::Changed, &|at, then, tag| {
                            renewed.contains(at) || (tag != ABSENT && then != tag)
                        })
                    })
                    .or_else(|| find(Difference::Deleted, &|_, then, tag| then != ABSENT && tag == ABSENT))
            }
            Versions::WideWindow { absent, .. } => {
                let is_new = |gap: &Span| now.optional && !absent.iter().any(|old| gap.within(*old) == *gap);
                let arrived = absent.iter().find_map(|gap| there(*gap)).map(|arrived| (Difference::Arrived, arrived));
                arrived.or_else(|| now.present.gaps(span).find(is_new).map(|gap| (Difference::Deleted, gap)))
            }
            Versions::Whole { .. } | Versions::Expiring { .. } | Versions::Memory(_) => None,
        };
        let difference = match (self.was_empty(), now.digest(span) == 0 && coming.is_none()) {
            (true, false) if now.optional => Difference::Arrived,
            (false, true) if now.optional => Difference::Deleted,
            _ => Difference::Changed,
        };
        located.or(Some((difference, coming.unwrap_or(span))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ledgers in the wild hold these bytes.
    #[test]
    fn the_first_format_still_reads() {
        let digest = [1, 2, 3, 4, 5, 6, 7, 8];
        let bytes = [
            &[1][..],
            &[9, 9, 9, 9, 0, 0],
            &digest,
            &[8, 8, 8, 8, 1, 1, 0xd8, 0x04],
            &digest,
            &[3, 17, 0, 255],
            &[7, 7, 7, 7, 0, 2, 1, 0xd0, 0x0f],
            &digest,
            &[1, 4, 6],
            &[6, 6, 6, 6, 0, 3],
            &digest,
            &[1, 10],
            &digest,
        ]
        .concat();
        let seen = |key, provisional, versions| Seen { key: [key; 4], provisional, versions };
        let expected = vec![
            seen(9, false, Versions::Whole { digest }),
            seen(8, true, Versions::Window { first: 300, digest, tags: &[17, 0, 255] }),
            seen(7, false, Versions::WideWindow { span: Span::new(-1, 1000), digest, absent: vec![Span::new(2, 3)] }),
            seen(6, false, Versions::Expiring { rest: digest, partitions: vec![(5, digest)] }),
        ];
        assert_eq!(decode(&bytes), Some(expected));
        assert_eq!(decode(&bytes[..bytes.len() - 1]), None);
        assert_eq!(mix(0x9e37_79b9_7f4a_7c15), 0xe220_a839_7b1d_cdaf);
    }
}
