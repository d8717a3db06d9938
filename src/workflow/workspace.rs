//! What every workflow starts from: the project's root and config, the clock and the target.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};

use chrono::{DateTime, Utc};
use tokio_util::sync::CancellationToken;

use super::{Failure, Notice};
use crate::config::{self, ByteSize, Config, Target};
use crate::diagnostic::{Diagnostic, Location, code, did_you_mean};
use crate::host;
use crate::model::{DatasetId, Model, ObjectId, Placement, UdfId};
use crate::sql::Project;
use crate::warehouse::Warehouse;
use crate::warehouse::bigquery::BigQuery;
pub use crate::warehouse::local::Access;
use crate::warehouse::local::Local;

/// What a front end may choose. The default is the current folder, the config's target and the real clock.
#[derive(Clone, Default)]
pub struct Settings {
    pub directory: Option<PathBuf>,
    pub target: Option<String>,
    pub now: Option<DateTime<Utc>>,
    /// Keeps every managed object in this one dataset.
    pub dataset: Option<DatasetId>,
    pub listener: Option<fn(Notice)>,
}

impl Settings {
    /// The root of the project that the directory is in.
    pub fn root(&self) -> Result<PathBuf, Failure> {
        Ok(config::find_root(&self.real_directory()?))
    }

    fn real_directory(&self) -> Result<PathBuf, Failure> {
        let given = self.directory.as_deref().unwrap_or(Path::new("."));
        let unusable =
            |why: &dyn std::fmt::Display| Failure::Usage(format!("cannot work in {}: {why}", given.display()));
        let directory = given.canonicalize().map_err(|error| unusable(&error))?;
        if directory.is_dir() { Ok(directory) } else { Err(unusable(&"it is not a folder")) }
    }
}

/// Clones share their cancellation and their open warehouses.
#[derive(Clone)]
pub struct Workspace {
    /// Where the user works, which may be below the root. Paths that the user gives start here.
    pub directory: PathBuf,
    pub root: PathBuf,
    pub config: Config,
    pub now: DateTime<Utc>,
    pub target_name: String,
    pub target: Target,
    /// Whether the user named the target. Workflows that are offline by default go to BigQuery only then.
    pub has_target_flag: bool,
    pub dataset: Option<DatasetId>,
    /// Set by `interrupt`.
    pub cancel: CancellationToken,
    warehouses: Arc<Mutex<Vec<Weak<dyn Warehouse>>>>,
    listener: Option<fn(Notice)>,
}

impl Workspace {
    pub fn open(settings: Settings) -> Result<Self, Failure> {
        let root = settings.root()?;
        let config = read_config(&root)?;
        Self::new(settings, root, config)
    }

    /// For what needs no project: no config is looked for.
    pub fn outside_project(settings: Settings) -> Result<Self, Failure> {
        let root = settings.real_directory()?;
        Self::new(settings, root, Config::parse("")?)
    }

    fn new(settings: Settings, root: PathBuf, config: Config) -> Result<Self, Failure> {
        let directory = settings.real_directory()?;
        let has_target_flag = settings.target.is_some();
        let target_name = settings.target.unwrap_or_else(|| config.default_target.clone());
        let Some(target) = config.targets.get(&target_name).cloned() else {
            let known = config.targets.keys().cloned().collect::<Vec<_>>();
            let help =
                did_you_mean(&target_name, &known).unwrap_or_else(|| format!("the targets are {}", known.join(", ")));
            return Err(Failure::Usage(format!("there is no target `{target_name}` in {}; {help}", config::FILE)));
        };
        Ok(Self {
            directory,
            root,
            config,
            now: settings.now.unwrap_or_else(Utc::now),
            target_name,
            target,
            has_target_flag,
            dataset: settings.dataset,
            cancel: CancellationToken::new(),
            warehouses: Arc::default(),
            listener: settings.listener,
        })
    }

    /// The same workspace, with `budget` in place of the target's `maximumBytesPerRun` if it is given.
    pub fn with_budget(&self, budget: Option<ByteSize>) -> Self {
        let mut workspace = self.clone();
        match (&mut workspace.target, budget) {
            (Target::BigQuery(target), Some(_)) => target.maximum_bytes_per_run = budget,
            (Target::Local(_), Some(_)) => self.notify(Notice::QueriesAreFree(&self.target_name)),
            (_, None) => {}
        }
        workspace
    }

    pub(super) fn notify(&self, notice: Notice) {
        if let Some(listener) = self.listener {
            listener(notice);
        }
    }

    /// Under `--dataset`, every managed object moves there. Sources stay where they are, and so do the tables of
    /// operations, which nothing would fill there.
    pub fn placement(&self, project: &Project) -> Result<Placement, Failure> {
        let Some(dataset) = &self.dataset else { return Ok(Placement::default()) };
        let model = &project.model;
        let produced = model.produced();
        let tables = model.tables.values().filter(|it| !it.is_source && !produced.contains(&it.id)).map(|it| &it.id);
        let routines = model.udfs.keys().filter_map(|id| if let UdfId::Persistent(id) = id { Some(id) } else { None });
        place(model, dataset, tables.chain(model.views.keys()).chain(routines))
    }

    /// The target's warehouse, under `--dataset` if that was given.
    pub async fn warehouse(&self, project: &Project, access: Access) -> Result<Arc<dyn Warehouse>, Failure> {
        self.warehouse_at(project, self.placement(project)?, access).await
    }

    pub(super) async fn warehouse_at(
        &self,
        project: &Project,
        placement: Placement,
        access: Access,
    ) -> Result<Arc<dyn Warehouse>, Failure> {
        let warehouse: Arc<dyn Warehouse> = match &self.target {
            Target::Local(target) => Arc::new(Local::open(&self.root.join(&target.path), placement, self.now, access)?),
            Target::BigQuery(target) => {
                Arc::new(BigQuery::connect(target, &self.root, &project.model, placement).await?)
            }
        };
        Ok(self.interruptible(warehouse))
    }

    /// An empty local warehouse that lives only in memory.
    pub(super) fn scratch_warehouse(&self) -> Result<Arc<dyn Warehouse>, Failure> {
        Ok(self.interruptible(Arc::new(Local::in_memory(self.now)?)))
    }

    pub(super) fn interruptible(&self, warehouse: Arc<dyn Warehouse>) -> Arc<dyn Warehouse> {
        if let Ok(mut warehouses) = self.warehouses.lock() {
            warehouses.push(Arc::downgrade(&warehouse));
        }
        warehouse
    }

    /// Cancels the calls of the open warehouses, so that the workflow stops cleanly. False if none is open, in which
    /// case nothing is being written and the process can simply end.
    pub fn interrupt(&self) -> bool {
        self.cancel.cancel();
        let open: Vec<_> = self.warehouses.lock().iter().flat_map(|all| all.iter().filter_map(Weak::upgrade)).collect();
        open.iter().for_each(|warehouse| warehouse.cancel());
        !open.is_empty()
    }
}

/// Moves `objects` into `dataset`, where no two may have the same name.
pub(super) fn place<'a>(
    model: &Model,
    dataset: &DatasetId,
    objects: impl Iterator<Item = &'a ObjectId>,
) -> Result<Placement, Failure> {
    let moved: BTreeMap<_, _> = objects.map(|id| (id.clone(), dataset.object(&id.name))).collect();
    let mut taken: BTreeMap<_, _> = model.relations().filter(|id| !moved.contains_key(id)).map(|id| (id, id)).collect();
    for (declared, real) in &moved {
        if let Some(other) = taken.insert(real, declared) {
            return Err(Failure::Project(format!("{other} and {declared} would both be {real}; rename one of them")));
        }
    }
    Ok(Placement { dataset: Some(dataset.clone()), moved })
}

pub(super) fn read_config(root: &Path) -> Result<Config, Failure> {
    let bytes = match std::fs::read(root.join(config::FILE)) {
        Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
        other => other.map_err(|error| Failure::Environment(format!("cannot read {}: {error}", config::FILE)))?,
    };
    let unreadable = |why: String| Diagnostic::error(code::CONFIG, why).at(Location::new(config::FILE, 1, 1));
    Ok(Config::parse(&host::decode(&bytes).map_err(unreadable)?)?)
}
