//! The JavaScript values that a project exports, as js/collect.js flattens them. It keeps sharing, and so cycles.

use std::borrow::Cow;
use std::collections::HashSet;
use std::fmt;
use std::rc::Rc;

use serde::de::{self, Deserialize, Deserializer, SeqAccess, Visitor};

use super::places::Sites;

pub struct ValueGraph<'a> {
    /// The module, the path from its exports, and the value.
    pub exports: Vec<(usize, String, Slot<'a>)>,
    pub nodes: Vec<Node<'a>>,
    /// Each function whose text was taken: as it was written, and in the standard layout.
    pub function_texts: Vec<(String, String)>,
}

pub struct Node<'a> {
    pub kind: Kind,
    pub site: Option<usize>,
    /// An object's, one for each slot.
    pub keys: Option<Rc<[String]>>,
    pub slots: Vec<Slot<'a>>,
}

/// Objects that have the same keys share a shape.
#[derive(serde::Deserialize)]
struct Wire<'a> {
    #[serde(borrow)]
    exports: Vec<(usize, String, Slot<'a>)>,
    shapes: Vec<(Kind, Option<Rc<[String]>>)>,
    #[serde(borrow)]
    nodes: WireNodes<'a>,
    texts: Vec<(String, String)>,
}

/// Each node's shape, site and slots, which follow each other in one list.
struct WireNodes<'a>(Vec<(usize, Option<usize>, Vec<Slot<'a>>)>);

#[derive(PartialEq)]
pub enum Slot<'a> {
    Null,
    Bool(bool),
    Number(f64),
    String(Cow<'a, str>),
    Node(usize),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, serde::Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Kind {
    Undefined,
    Function,
    Array,
    Bigint,
    /// One that JSON cannot spell.
    Number,
    Date,
    Bytes,
    Object,
    // The SDK's tags.
    AggregateUdf,
    AnyLabel,
    Body,
    Check,
    Classifier,
    DataTest,
    Dataset,
    Dependency,
    Expectation,
    Expression,
    Field,
    Fixture,
    Fragment,
    Identifier,
    Information,
    Invalidation,
    Job,
    Label,
    Param,
    Partition,
    Partitioning,
    PersistentUdf,
    Reclassify,
    Report,
    Source,
    Table,
    TableFunction,
    TemporaryUdf,
    Type,
    UnitTest,
    View,
    /// Its slot describes it.
    #[serde(other)]
    Other,
}

impl<'a> Node<'a> {
    /// What the SDK says that this value was given in vain.
    pub fn ignored(&self) -> Option<&str> {
        let position = self.keys.as_deref()?.iter().position(|key| key == IGNORED)?;
        if let Slot::String(message) = self.slots.get(position)? { Some(message) } else { None }
    }

    /// Without the SDK's tag, which is the node's kind.
    pub fn entries(&self) -> impl Iterator<Item = (&str, &Slot<'a>)> {
        let keys = self.keys.as_deref().unwrap_or_default().iter().map(String::as_str);
        keys.zip(&self.slots).filter(|(key, _)| *key != "$datoria" && *key != IGNORED)
    }
}

/// The key under which the SDK leaves a warning on a value.
const IGNORED: &str = "$ignored";

impl<'a> ValueGraph<'a> {
    pub fn parse(json: &'a str, sites: &'a Sites) -> Result<Self, serde_json::Error> {
        let Wire { exports, shapes, nodes, texts } = serde_json::from_str(json)?;
        let node = |(shape, site, mut slots): (usize, Option<usize>, Vec<_>)| {
            let (kind, keys) = shapes.get(shape).cloned().ok_or_else(|| de::Error::custom("a node has no shape"))?;
            // A list that has a site is the texts of the template there.
            if let (Kind::Array, Some(site)) = (kind, site.and_then(|site| sites.sites.get(site))) {
                slots.extend(site.texts().iter().map(|text| Slot::String(Cow::Borrowed(text))));
                return Ok(Node { kind, site: None, keys, slots });
            }
            Ok(Node { kind, site, keys, slots })
        };
        let nodes = nodes.0.into_iter().map(node).collect::<Result<_, serde_json::Error>>()?;
        Ok(Self { exports, nodes, function_texts: texts })
    }

    pub fn node(&self, slot: &Slot) -> Option<&Node<'a>> {
        match slot {
            Slot::Node(index) => self.nodes.get(*index),
            _ => None,
        }
    }

    /// Whether two objects hold the same, wherever they were made, apart from their own keys in `ignored`.
    pub fn same(&self, a: usize, b: usize, ignored: &[&str]) -> bool {
        let mut assumed = HashSet::from([(a, b)]);
        let mut pending = vec![(a, b, ignored)];
        while let Some((a, b, ignored)) = pending.pop() {
            let (Some(a), Some(b)) = (self.nodes.get(a), self.nodes.get(b)) else { return false };
            let (left, right) = (self.contents(a, ignored), self.contents(b, ignored));
            if a.kind != b.kind || left.len() != right.len() {
                return false;
            }
            for (left, right) in left.into_iter().zip(right) {
                match (left.1, right.1) {
                    _ if left.0 != right.0 => return false,
                    (a, b) if a == b => {}
                    (Slot::Node(a), Slot::Node(b)) => {
                        pending.extend(assumed.insert((*a, *b)).then_some((*a, *b, &[][..])))
                    }
                    _ => return false,
                }
            }
        }
        true
    }

    /// In an order that does not depend on how an object's keys were written, and without the undefined ones.
    fn contents<'n>(&self, node: &'n Node<'a>, ignored: &[&str]) -> Vec<(&'n str, &'n Slot<'a>)> {
        if node.keys.is_none() {
            return node.slots.iter().map(|slot| ("", slot)).collect();
        }
        let is_defined = |slot| self.node(slot).is_none_or(|node| node.kind != Kind::Undefined);
        let mut entries: Vec<_> =
            node.entries().filter(|(key, slot)| !ignored.contains(key) && is_defined(slot)).collect();
        entries.sort_by_key(|(key, _)| *key);
        entries
    }
}

impl<'de: 'a, 'a> Deserialize<'de> for WireNodes<'a> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(NodesVisitor)
    }
}

struct NodesVisitor;

impl<'de> Visitor<'de> for NodesVisitor {
    type Value = WireNodes<'de>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a shape, a site and slots for each node")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let mut nodes = Vec::new();
        while let Some(shape) = items.next_element()? {
            let rest = items.next_element()?.zip(items.next_element()?);
            let (site, slots) = rest.ok_or_else(|| de::Error::invalid_length(nodes.len(), &self))?;
            nodes.push((shape, site, slots));
        }
        Ok(WireNodes(nodes))
    }
}

impl<'de: 'a, 'a> Deserialize<'de> for Slot<'a> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(SlotVisitor)
    }
}

struct SlotVisitor;

impl<'de> Visitor<'de> for SlotVisitor {
    type Value = Slot<'de>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a node's index, a number in brackets, or another JSON scalar")
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(Slot::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Self::Value, E> {
        Ok(Slot::Bool(value))
    }

    fn visit_u64<E>(self, index: u64) -> Result<Self::Value, E> {
        Ok(Slot::Node(index as usize))
    }

    fn visit_borrowed_str<E>(self, value: &'de str) -> Result<Self::Value, E> {
        Ok(Slot::String(Cow::Borrowed(value)))
    }

    fn visit_str<E>(self, value: &str) -> Result<Self::Value, E> {
        Ok(Slot::String(Cow::Owned(value.to_owned())))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        items.next_element()?.map(Slot::Number).ok_or_else(|| de::Error::invalid_length(0, &self))
    }
}
