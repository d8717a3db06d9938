//! A query that fills a table, a partition at a time.

use super::{Fragment, ObjectId, Partition};
use crate::diagnostic::Location;

#[derive(Clone, Debug)]
pub struct Job {
    pub name: String,
    /// Names of copies that differ only in name and metadata.
    pub aliases: Vec<String>,
    pub destination: ObjectId,
    pub query: Fragment,
    pub start: Option<Partition>,
    pub end: Option<Partition>,
    /// Of all its copies, merged.
    pub metadata: serde_json::Map<String, serde_json::Value>,
    pub at: Option<Location>,
}

impl Job {
    pub fn new(name: &str, destination: ObjectId, query: Fragment) -> Self {
        let (aliases, metadata) = Default::default();
        Self { name: name.to_owned(), aliases, destination, query, start: None, end: None, metadata, at: None }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        std::iter::once(&self.name).chain(&self.aliases).map(String::as_str)
    }

    pub fn tags(&self) -> impl Iterator<Item = &str> {
        let tags = self.metadata.get("tags").and_then(|tags| tags.as_array());
        tags.into_iter().flatten().filter_map(|tag| tag.as_str())
    }
}
