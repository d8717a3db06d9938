//! One JavaScript value of the graph, read as what it is meant to be.
//!
//! Nothing has checked the user's types, so each reader reports what it finds instead, and then gives `None`.
//! Callers read all of a definition's parts before they use `?`, so that one fault does not hide the next.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use rustc_hash::FxHashMap;

use crate::diagnostic::{Diagnostic, Location, code, did_you_mean};
use crate::host::graph::{Kind, Node, Slot, ValueGraph};
use crate::host::places::{Place, Site, Sites};
use crate::model::{Fragment, ObjectId};

/// Beyond this a `number` may not be the integer that was written.
pub const LARGEST_SAFE_INTEGER: f64 = 9_007_199_254_740_991.0;

pub struct Reader<'g> {
    pub graph: &'g ValueGraph<'g>,
    pub sites: &'g Sites,
    pub faults: RefCell<Vec<Diagnostic>>,
    /// By node, each with its height; `None` if it has a fault.
    pub fragments: RefCell<HashMap<usize, Option<(Fragment, usize)>>>,
    /// By node. All mentions of a table then share its name, which makes them quick to read and to compare.
    pub ids: RefCell<FxHashMap<usize, ObjectId>>,
    /// How many values one row set may come to: all that are written out, and a margin for those that are shared.
    pub most_values: usize,
}

#[derive(Clone, Copy)]
pub struct Js<'g> {
    pub reader: &'g Reader<'g>,
    /// `None` for a key that is absent.
    pub slot: Option<&'g Slot<'g>>,
    /// The key that it is under, for messages.
    pub name: &'g str,
    /// Where it was made.
    pub site: Option<&'g Site>,
    /// Where it was passed, or the nearest place to that.
    pub used: Option<Place>,
}

impl<'g> Reader<'g> {
    pub fn value(&'g self, slot: Option<&'g Slot<'g>>, name: &'g str, used: Option<Place>) -> Js<'g> {
        let site = slot.and_then(|slot| self.graph.node(slot)?.site).and_then(|site| self.sites.sites.get(site));
        Js { reader: self, slot, name, site, used }
    }
}

impl<'g> Js<'g> {
    pub fn index(self) -> Option<usize> {
        if let Slot::Node(index) = self.slot? { Some(*index) } else { None }
    }

    pub fn node(self) -> Option<&'g Node<'g>> {
        self.reader.graph.node(self.slot?)
    }

    pub fn kind(self) -> Option<Kind> {
        if self.slot.is_none() { Some(Kind::Undefined) } else { self.node().map(|node| node.kind) }
    }

    pub fn place(self) -> Option<Place> {
        self.site.map(|site| site.place).or(self.used)
    }

    pub fn at(self) -> Option<Location> {
        self.reader.sites.location(self.place()?)
    }

    pub fn used_at(self) -> Option<Location> {
        self.reader.sites.location(self.used.or(self.place())?)
    }

    pub fn get(self, key: &'g str) -> Self {
        self.child(
            key,
            self.node().and_then(|node| node.slots.get(node.keys.as_deref()?.iter().position(|own| own == key)?)),
        )
    }

    pub fn entries(self) -> impl Iterator<Item = Self> {
        self.node().into_iter().flat_map(Node::entries).map(move |(key, slot)| self.child(key, Some(slot)))
    }

    fn child(self, key: &'g str, slot: Option<&'g Slot<'g>>) -> Self {
        self.reader.value(slot, key, self.site.and_then(|site| site.key(key)).or(self.place()))
    }

    /// An array's items; or the one slot of a bigint, a date and the like.
    pub fn items(self) -> impl Iterator<Item = Self> {
        let slots = self.node().into_iter().flat_map(|node| &node.slots);
        slots.map(move |slot| self.reader.value(Some(slot), self.name, self.place()))
    }

    pub fn report<T>(self, fault: Diagnostic) -> Option<T> {
        self.reader.faults.borrow_mut().push(fault);
        None
    }

    /// Reports a fault at the place where the value is used.
    pub fn refuse<T>(self, message: String, help: Option<&str>) -> Option<T> {
        self.report(
            Diagnostic::error(code::INVALID_DEFINITION, message).at(self.used_at()).help(help.map(str::to_owned)),
        )
    }

    pub fn expected<T>(self, what: &str) -> Option<T> {
        match self.slot {
            None => self.refuse(format!("`{}` is missing: it must be {what}", self.name), None),
            Some(_) => self.refuse(format!("expected {what} for `{}`, not {}", self.name, self.describe()), None),
        }
    }

    pub fn of_kind(self, kind: Kind, what: &str) -> Option<Self> {
        if self.kind() == Some(kind) { Some(self) } else { self.expected(what) }
    }

    /// Reports each key that is not `known`. A misspelt option must not be ignored.
    pub fn only(self, known: &[&str]) -> Option<()> {
        let is_function = |slot| self.reader.graph.node(slot).is_some_and(|node| node.kind == Kind::Function);
        let is_known = |key, slot| is_function(slot) && METHODS.contains(&key) || known.contains(&key);
        let unknown = self.node().into_iter().flat_map(Node::entries).filter(|(key, slot)| !is_known(*key, *slot));
        let mut all_known = Some(());
        for entry in unknown.map(|(key, slot)| self.child(key, Some(slot))).filter(|entry| entry.is_given()) {
            let help = did_you_mean(entry.name, known).unwrap_or_else(|| format!("it has {}", known.join(", ")));
            let fault =
                Diagnostic::error(code::UNKNOWN_OPTION, format!("{} has no option `{}`", self.describe(), entry.name));
            all_known = self.report(fault.at(entry.used_at()).help(help));
        }
        all_known
    }

    pub fn is_given(self) -> bool {
        self.kind() != Some(Kind::Undefined) && self.slot != Some(&Slot::Null)
    }

    pub fn optional<T>(self, read: impl FnOnce(Self) -> Option<T>) -> Option<Option<T>> {
        if self.is_given() { read(self).map(Some) } else { Some(None) }
    }

    pub fn list<T>(self, read: impl FnMut(Self) -> Option<T>) -> Option<Vec<T>> {
        all(self.of_kind(Kind::Array, "a list")?.items().map(read))
    }

    pub fn optional_list<T>(self, read: impl FnMut(Self) -> Option<T>) -> Option<Vec<T>> {
        if self.is_given() { self.list(read) } else { Some(Vec::new()) }
    }

    pub fn as_str(self) -> Option<&'g str> {
        if let Slot::String(text) = self.slot? { Some(text) } else { None }
    }

    pub fn str(self) -> Option<&'g str> {
        self.as_str().or_else(|| self.expected("a string"))
    }

    pub fn string(self) -> Option<String> {
        self.str().map(str::to_owned)
    }

    pub fn bool(self) -> Option<bool> {
        if let Some(Slot::Bool(value)) = self.slot { Some(*value) } else { self.expected("true or false") }
    }

    pub fn as_number(self) -> Option<f64> {
        match self.slot? {
            Slot::Number(number) => Some(*number),
            _ if self.kind() == Some(Kind::Number) => self.inner_text().parse().ok(),
            _ => None,
        }
    }

    /// The text that a bigint, an odd number or an unknown value holds.
    pub fn inner_text(self) -> &'g str {
        self.items().next().and_then(Self::as_str).unwrap_or_default()
    }

    pub fn integer(self) -> Option<i64> {
        let exact = match self.as_number() {
            Some(number) => (number.fract() == 0.0 && number.abs() <= LARGEST_SAFE_INTEGER).then_some(number as i64),
            None => self.inner_text().parse().ok().filter(|_| self.kind() == Some(Kind::Bigint)),
        };
        exact.or_else(|| self.expected("an exact integer of up to 64 bits"))
    }

    pub fn choice<T: Copy>(self, choices: &[(&str, T)]) -> Option<T> {
        let chosen = choices.iter().find(|(name, _)| Some(*name) == self.as_str()).map(|(_, value)| *value);
        let names = || choices.iter().map(|(name, _)| format!("\"{name}\"")).collect::<Vec<_>>().join(" or ");
        chosen.or_else(|| self.expected(&names()))
    }

    pub fn string_map(self) -> Option<BTreeMap<String, String>> {
        if !self.is_given() {
            return Some(BTreeMap::new());
        }
        let entries = self.of_kind(Kind::Object, "an object of strings")?.entries().filter(|entry| entry.is_given());
        Some(all(entries.map(|entry| Some((entry.name.to_owned(), entry.string()?))))?.into_iter().collect())
    }

    pub fn duration(self) -> Option<Duration> {
        let parse = |text: &str| {
            let (count, unit) = text.split_once(' ')?;
            let seconds = match unit.strip_suffix('s').unwrap_or(unit) {
                "second" => 1.0,
                "minute" => 60.0,
                "hour" => 3600.0,
                "day" => 86_400.0,
                "week" => 604_800.0,
                _ => return None,
            };
            // The calendar ends in the year 9999, so nothing longer has a meaning.
            Duration::try_from_secs_f64(count.parse::<f64>().ok()? * seconds).ok().filter(|it| it.as_secs() < 1 << 38)
        };
        self.as_str()
            .and_then(parse)
            .or_else(|| self.expected("seconds, minutes, hours, days or weeks, such as \"90 days\","))
    }

    pub fn describe(self) -> String {
        match (self.slot, self.kind()) {
            (Some(Slot::Bool(value)), _) => value.to_string(),
            (Some(Slot::Number(number)), _) => format!("the number {number}"),
            (Some(Slot::String(text)), _) if text.len() <= 40 => format!("{text:?}"),
            (Some(Slot::String(_)), _) => "a string".to_owned(),
            (_, Some(Kind::Number | Kind::Other)) if !self.inner_text().is_empty() => self.inner_text().to_owned(),
            (_, Some(kind)) => noun(kind).to_owned(),
            (_, None) => "null".to_owned(),
        }
    }
}

/// Like collecting into an `Option`, but it goes on past a `None` so that every fault is reported.
pub fn all<T>(items: impl Iterator<Item = Option<T>>) -> Option<Vec<T>> {
    let mut is_whole = true;
    let list = items.inspect(|item| is_whole &= item.is_some()).flatten().collect();
    is_whole.then_some(list)
}

/// The SDK's values carry these as their own properties, so that they survive spread.
const METHODS: [&str; 7] = ["allPartitions", "at", "atExecutionDate", "range", "asViewType", "warn", "where"];

pub fn noun(kind: Kind) -> &'static str {
    match kind {
        Kind::Undefined => "undefined",
        Kind::Function => "a function",
        Kind::Array => "a list",
        Kind::Bigint => "a bigint",
        Kind::Number => "a number",
        Kind::Date => "a Date",
        Kind::Bytes => "a Uint8Array",
        Kind::Object | Kind::Other => "an object",
        Kind::AnyLabel => "a classifier's `any`",
        Kind::Body => "a function's body",
        Kind::Check => "a check",
        Kind::Classifier => "a classifier",
        Kind::DataTest => "a data test",
        Kind::Dataset => "a dataset",
        Kind::Dependency => "a selection of partitions",
        Kind::Expectation => "an expectation",
        Kind::Expression => "a partition expression",
        Kind::Field => "a field",
        Kind::Fixture => "a TestRelation",
        Kind::Fragment => "a SQL fragment",
        Kind::Identifier => "an identifier",
        Kind::Information => "a table of InformationSchema",
        Kind::Invalidation => "an invalidation",
        Kind::Job => "a job",
        Kind::Label => "a label",
        Kind::Param => "a parameter",
        Kind::Partition => "a partition",
        Kind::Partitioning => "a partitioning",
        Kind::PersistentUdf | Kind::TemporaryUdf | Kind::AggregateUdf => "a UDF",
        Kind::TableFunction => "a table function",
        Kind::Reclassify => "a rule",
        Kind::Report => "a report",
        Kind::Source => "a source table",
        Kind::Table => "a table",
        Kind::Type => "a type",
        Kind::UnitTest => "a unit test",
        Kind::View => "a view",
    }
}
