//! What a draft knows of a table or a view besides its query.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;

use crate::model::{DatasetId, Field, Partitioning};

#[derive(Clone)]
pub struct TableOptions {
    pub partitioning: Partitioning,
    /// What followed `PARTITION BY`, for a script that makes the table.
    pub partition_sql: Option<String>,
    pub clustering: Vec<String>,
    pub expiration_days: Option<u64>,
    pub requires_filter: bool,
    pub labels: BTreeMap<String, String>,
    /// Descriptions, by a column's path.
    pub columns: IndexMap<String, String>,
    /// Of the live table or of its contract, if either is known.
    pub schema: Vec<Field>,
    /// Whether the old project held the query to `schema`. Otherwise only a table that no query fills declares it.
    pub is_contract: bool,
    /// The paths of the columns that may not be NULL.
    pub required: Vec<String>,
    pub primary_key: Vec<String>,
    pub access: Access,
    /// The column by which a microbatch model picks its period from this table.
    pub event_time: Option<String>,
}

impl Default for TableOptions {
    fn default() -> Self {
        Self {
            partitioning: Partitioning::Unpartitioned,
            partition_sql: None,
            clustering: Vec::new(),
            expiration_days: None,
            requires_filter: false,
            labels: BTreeMap::new(),
            columns: IndexMap::new(),
            schema: Vec::new(),
            is_contract: false,
            required: Vec::new(),
            primary_key: Vec::new(),
            access: Access::default(),
            event_time: None,
        }
    }
}

/// Who has each role.
pub type Grants = BTreeMap<String, BTreeSet<String>>;

#[derive(Clone, Default, PartialEq)]
pub struct Access {
    pub grants: Grants,
    pub policies: Vec<Policy>,
    pub authorized_on: BTreeSet<DatasetId>,
}

#[derive(Clone, PartialEq)]
pub struct Policy {
    pub name: String,
    pub grantees: Vec<String>,
    pub filter: String,
}
