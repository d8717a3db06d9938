//! The versions of one input's partitions, arranged so that a window of any width is summed up in a few steps.

use chrono::{DateTime, Utc};

use super::axis::Axis;
use super::facts::{Facts, Version};
use super::graph::{Graph, Input};
use super::operation::version_of_output;
use super::ranges::{Ranges, Span};
use super::request::Request;

pub struct Snapshot {
    /// Names the table in a record. For a window it covers the partitioning too, which gives an index its meaning.
    pub key: [u8; 4],
    /// Partitions before this one have expired, and are left out.
    pub alive: i64,
    pub present: Ranges,
    /// Stands for the rows that are in no partition.
    pub rest: u64,
    /// The table is read with `optional()`.
    pub optional: bool,
    opaque: bool,
    expires: bool,
    /// For a window of a table that is read like a source: the period that is running, and may still gain rows.
    running: Option<i64>,
    all: Span,
    provisional: Ranges,
    /// Index and version, in order.
    versions: Vec<(i64, Version)>,
    /// The digest of the first n versions.
    sums: Vec<u64>,
}

/// SplitMix64's finaliser. Stored digests depend on it, so it can never change.
pub fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

fn term(index: i64, version: Version) -> u64 {
    mix(mix((index as u64).wrapping_add(0x9e37_79b9_7f4a_7c15)) ^ version.0)
}

/// The oldest partition of `input` that can still be read, if any that it ever had has expired.
pub fn oldest_alive(graph: &Graph, input: &Input, now: DateTime<Utc>) -> Option<i64> {
    let alive = input.axis.oldest_alive(input.table.partition_expiration, now)?;
    input.producer.is_none_or(|job| alive > graph.jobs[job].start).then_some(alive)
}

pub fn key(input: &Input) -> [u8; 4] {
    let numbering = match input.axis {
        Axis::Time(grain) if input.window.is_some() => grain.adjective().to_owned(),
        Axis::Integer { start, interval, .. } if input.window.is_some() => format!("{start}+{interval}"),
        _ => String::new(),
    };
    let [a, b, c, d, ..] = *blake3::hash(format!("{}\n{numbering}", input.table.id).as_bytes()).as_bytes();
    [a, b, c, d]
}

impl Snapshot {
    pub fn of(graph: &Graph, request: &Request, facts: &Facts, input: &Input) -> Self {
        let is_window_of_source = input.window.is_some() && request.producer(input).is_none();
        let mut snapshot = Self {
            key: key(input),
            alive: oldest_alive(graph, input, request.now).unwrap_or(i64::MIN),
            present: Ranges::default(),
            rest: 0,
            optional: input.optional,
            opaque: false,
            expires: input.table.partition_expiration.is_some(),
            running: input.axis.running(input.table.local_time(request.now)).filter(|_| is_window_of_source),
            all: input.axis.all(),
            provisional: Ranges::default(),
            versions: Vec::new(),
            sums: vec![0],
        };
        if request.producer(input).is_some() {
            let entries = facts.ledgers.get(&input.table.id).map_or(&[][..], |ledger| ledger.entries());
            snapshot.update(
                entries
                    .iter()
                    .filter_map(|entry| Some((input.axis.exact(entry.partition)?, entry.version, entry.provisional))),
            );
        } else if let Some(contents) = request.rewrites.contents(facts, &input.table.id) {
            snapshot.opaque = contents.opaque;
            // That a table without versions exists is all that an optional read can notice of it.
            let existence = (contents.opaque && input.optional).then_some(Version(0));
            let of_script = contents.opaque.then(|| version_of_output(graph, facts, input)).flatten();
            let mut rest = contents.rest.or(of_script).or(existence).map_or(0, |version| term(i64::MIN, version));
            snapshot.update(contents.partitions.iter().filter_map(|(partition, version)| {
                let index = input.axis.exact(*partition);
                if index.is_none() {
                    rest = rest.wrapping_add(term(partition.number(), *version));
                }
                Some((index?, *version, contents.filling_from.is_some_and(|first| *partition >= first)))
            }));
            snapshot.rest = rest;
        }
        snapshot
    }

    /// Takes in partitions with their versions, and whether each is provisional.
    pub fn update(&mut self, partitions: impl Iterator<Item = (i64, Version, bool)>) {
        let mut unchanged = self.versions.len();
        for (index, version, provisional) in partitions.filter(|(index, ..)| *index >= self.alive) {
            let position = match self.versions.last() {
                Some((last, _)) if *last >= index => self.versions.partition_point(|(other, _)| *other < index),
                _ => self.versions.len(),
            };
            match self.versions.get_mut(position) {
                Some(old) if old.0 == index => old.1 = version,
                _ => self.versions.insert(position, (index, version)),
            }
            unchanged = unchanged.min(position);
            self.present.insert(index);
            if provisional {
                self.provisional.insert(index);
            } else if self.provisional.contains(index) {
                let others = self.provisional.spans().iter().flat_map(|span| span.indices());
                self.provisional = others.filter(|other| *other != index).collect();
            }
        }
        self.sums.truncate(unchanged + 1);
        let mut sum = self.sums[unchanged];
        for (index, version) in &self.versions[unchanged..] {
            sum = sum.wrapping_add(term(*index, *version));
            self.sums.push(sum);
        }
    }

    fn positions(&self, span: Span) -> std::ops::Range<usize> {
        let from = self.versions.partition_point(|(index, _)| *index < span.first);
        from..self.versions.partition_point(|(index, _)| *index <= span.last).max(from)
    }

    pub fn versions(&self, span: Span) -> &[(i64, Version)] {
        &self.versions[self.positions(span)]
    }

    /// Differs whenever the rows in `span` may.
    pub fn digest(&self, span: Span) -> u64 {
        let positions = self.positions(span);
        let rest = if self.opaque || span.within(self.all) != span { self.rest } else { 0 };
        self.sums[positions.end].wrapping_sub(self.sums[positions.start]).wrapping_add(rest)
    }

    pub fn has_provisional(&self, span: Span) -> bool {
        self.provisional.first_in(span).is_some()
            || self.running.is_some_and(|now| !span.is_empty() && span.last >= now)
    }

    /// Whether this is read by window from a source, whose partitions are provisional only while their periods run.
    pub(super) fn is_of_source(&self) -> bool {
        self.running.is_some()
    }

    /// Whether this is of a source, and all periods of `window` have ended with all their rows.
    pub(super) fn has_ended(&self, window: Span) -> bool {
        self.is_of_source() && !self.has_provisional(window)
    }

    /// Whether the same versions in `span` surely mean the same rows. They do not show an expiry.
    pub(super) fn is_dependable(&self, span: Span) -> bool {
        !(self.opaque || self.expires && span.first < self.alive)
    }
}
