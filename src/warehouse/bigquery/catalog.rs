//! Finds out which datasets, tables, views and routines there are.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::api::with_query;
use super::failure::Reply;
use super::fields::text;
use super::{BigQuery, all, facts, labels, ledger, rebuild, resource, scratch};
use crate::model::{DatasetId, ObjectId, Partition, Partitioning};
use crate::plan::migrate::{Objects, Relation, RoutineShape, TableShape};
use crate::sql::spell;
use crate::warehouse::{Error, Result};

/// What `tables.list` says of the tables and views in some datasets, by real id.
pub struct Listings(BTreeMap<ObjectId, Value>);

impl Listings {
    pub fn get(&self, id: &ObjectId) -> Option<&Value> {
        self.0.get(id)
    }

    pub fn starting_with<'a>(
        &'a self,
        dataset: &'a DatasetId,
        prefix: &'a str,
    ) -> impl Iterator<Item = (&'a str, &'a Value)> {
        let later = self.0.range(dataset.object(prefix)..);
        later
            .take_while(move |(id, _)| id.dataset == *dataset && id.name.starts_with(prefix))
            .map(|(id, entry)| (&*id.name, entry))
    }

    /// The tables `name_YYYYMMDD`, oldest first.
    pub fn shards(&self, id: &ObjectId) -> impl Iterator<Item = (&str, &Value)> {
        let range = id.dataset.object(&format!("{}_0", id.name))..id.dataset.object(&format!("{}_:", id.name));
        let candidates = self.0.range(range).map(|(shard, entry)| (&*shard.name, entry));
        candidates.filter(|(name, _)| shard_of(name).is_some_and(|(stem, _)| stem == &*id.name))
    }
}

/// The name and the day of `name_YYYYMMDD`.
pub fn shard_of(name: &str) -> Option<(&str, Partition)> {
    let (stem, suffix) = name.rsplit_once('_').filter(|(stem, suffix)| !stem.is_empty() && suffix.len() == 8)?;
    Some((stem, facts::partition(&Partitioning::Sharded, suffix)?))
}

/// A scratch table that a killed rebuild has left without its expiry is not: someone has to see it, and drop it.
fn is_bookkeeping(name: &str, entry: &Value) -> bool {
    name == ledger::NAME || name.starts_with(scratch::PREFIX) && entry.get("expirationTime").is_some()
}

/// A table, view or family of shards, as a `BQSourceTable` would describe it.
pub struct Described {
    pub id: ObjectId,
    /// Such as "table" or "view".
    pub kind: String,
    pub is_stored: bool,
    pub location: Option<String>,
    pub shape: TableShape,
}

impl BigQuery {
    pub(super) async fn list(&self, datasets: Vec<&DatasetId>) -> Reply<Listings> {
        let lists = BTreeSet::from_iter(datasets).into_iter().map(|dataset| self.list_dataset(dataset)).collect();
        Ok(Listings(all(lists).await?.into_iter().flatten().collect()))
    }

    async fn list_dataset(&self, dataset: &DatasetId) -> Reply<Vec<(ObjectId, Value)>> {
        let entries = self.api().list(&self.api().dataset_url(dataset, &["tables"]), "tables").await?;
        let named = |entry: Value| Some((dataset.object(&text(&entry["tableReference"]["tableId"])?), entry));
        Ok(entries.into_iter().flatten().filter_map(named).collect())
    }

    /// With `presume`, an object whose label says that it was migrated to this very definition is not fetched.
    pub(super) async fn read_objects(&self, wanted: &Objects, presume: bool) -> Reply<Objects> {
        let homes = wanted.relations.keys().chain(wanted.routines.keys()).map(|id| &self.real(id).dataset);
        let datasets: Vec<_> = homes.chain(wanted.datasets.keys()).collect::<BTreeSet<_>>().into_iter().collect();
        let mut live = Objects::default();
        let urls: Vec<_> = datasets.iter().map(|id| self.api().dataset_url(id, &[])).collect();
        let found = all(urls.iter().map(|url| self.api().find(url)).collect()).await?;
        let homes: BTreeMap<_, _> = datasets.into_iter().zip(found).filter_map(|(id, it)| Some((id, it?))).collect();
        live.datasets.extend(homes.iter().map(|(id, resource)| ((*id).clone(), resource::dataset(resource))));
        let mut listings = self.list(live.datasets.keys().collect()).await?.0;
        live.access = self.read_access(wanted, (&homes, &listings), presume).await?;
        let mut unknown = Vec::new();
        for (id, relation) in &wanted.relations {
            let real = self.real(id);
            let definition = labels::hash(&format!("{real} {}", serde_json::json!(relation)), 32);
            if let Some((dataset, entry)) = homes.get(&real.dataset).zip(listings.get(real)) {
                self.notice_expiry(real, dataset, entry);
            }
            match listings.remove(real) {
                Some(entry) if presume && entry["labels"][labels::DEFINITION] == *definition => {
                    live.relations.insert(id.clone(), relation.clone());
                }
                Some(_) => unknown.push((id, self.api().table_url(real))),
                None if listings.contains_key(&rebuild::set_aside(real)) => return Err(half_swapped(real).into()),
                None => {}
            }
            self.definitions().insert(id.clone(), definition);
        }
        let resources = all(unknown.iter().map(|(_, url)| self.api().find(url)).collect()).await?;
        for ((id, _), resource) in unknown.into_iter().zip(resources) {
            live.relations.extend(resource.map(|resource| (id.clone(), resource::relation(&resource))));
        }
        for (id, entry) in listings.into_iter().filter(|(id, entry)| !is_bookkeeping(&id.name, entry)) {
            live.relations.entry(id).or_insert(Relation::Other(resource::kind(&entry)));
        }
        let declared: BTreeMap<_, _> = wanted.routines.keys().map(|id| (self.real(id), id)).collect();
        // Only `migrate` tells of the routines that the project does not have.
        let homes = live.datasets.keys().filter(|home| !presume || declared.keys().any(|id| id.dataset == **home));
        let routines = all(homes.map(|dataset| self.list_routines(dataset)).collect()).await?;
        for (id, shape) in routines.into_iter().flatten() {
            live.routines.insert(declared.get(&id).map_or(id.clone(), |id| (*id).clone()), shape);
        }
        Ok(live)
    }

    pub(super) async fn list_routines(&self, dataset: &DatasetId) -> Reply<Vec<(ObjectId, RoutineShape)>> {
        let mask = "routineType,language,arguments,returnType,returnTableType,definitionBody,description";
        let url = with_query(&self.api().dataset_url(dataset, &["routines"]), "readMask", mask);
        let named = |entry: &Value| {
            Some((dataset.object(&text(&entry["routineReference"]["routineId"])?), resource::routine(entry)))
        };
        Ok(self.api().list(&url, "routines").await?.iter().flatten().filter_map(named).collect())
    }

    /// The table `name` of a dataset, or all of them. Shards count as one table, with the schema of the newest.
    pub async fn describe(&self, dataset: &DatasetId, name: Option<&str>) -> Result<Vec<Described>> {
        let listings = self.list(vec![dataset]).await?;
        let mut found = BTreeMap::new();
        for (id, _) in listings.0.iter().filter(|(id, entry)| !is_bookkeeping(&id.name, entry)) {
            let family = shard_of(&id.name).map(|(stem, _)| dataset.object(stem));
            let family = family.filter(|family| listings.get(family).is_none() && name != Some(&id.name));
            let sharded = family.is_some();
            found.insert(family.unwrap_or_else(|| id.clone()), sharded);
        }
        found.retain(|id, _| name.is_none_or(|name| name == &*id.name));
        let described = all(found.iter().map(|(id, sharded)| self.describe_one(id, *sharded, &listings)).collect());
        Ok(described.await?.into_iter().flatten().collect())
    }

    pub(super) async fn describe_one(
        &self,
        id: &ObjectId,
        sharded: bool,
        listings: &Listings,
    ) -> Reply<Option<Described>> {
        let name = if sharded { listings.shards(id).last().map(|(name, _)| name) } else { Some(&*id.name) };
        let Some(name) = name else { return Ok(None) };
        let Some(resource) = self.api().find(&self.api().table_url(&id.dataset.object(name))).await? else {
            return Ok(None);
        };
        let mut shape = resource::table(&resource);
        if sharded {
            shape.partitioning = Partitioning::Sharded;
        }
        let (kind, is_stored) = (resource::kind(&resource), resource::is_stored(&resource));
        Ok(Some(Described { id: id.clone(), kind, is_stored, location: text(&resource["location"]), shape }))
    }
}

fn half_swapped(id: &ObjectId) -> Error {
    let (old, name) = (spell::object(&rebuild::set_aside(id)), spell::identifier(&id.name));
    Error::Environment(format!(
        "a migration is swapping {id}, or stopped halfway. If none is running, get the old table back with: \
         ALTER TABLE {old} RENAME TO {name}"
    ))
}
