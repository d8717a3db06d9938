//! Opens the target's warehouse.

use std::sync::Arc;

use super::{Failure, Session};
use crate::config::Target;
use crate::model::Placement;
use crate::sql::Project;
use crate::warehouse::Warehouse;
use crate::warehouse::bigquery::BigQuery;
pub use crate::warehouse::local::Access;
use crate::warehouse::local::Local;

impl Session {
    /// The target's warehouse, under `--dataset` if that was given.
    pub async fn warehouse(&self, project: &Project, access: Access) -> Result<Arc<dyn Warehouse>, Failure> {
        self.warehouse_at(project, self.placement(project)?, access).await
    }

    /// From here on, SIGINT and SIGTERM cancel the warehouse's calls instead of ending the process.
    pub async fn warehouse_at(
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
        Ok(self.cancel_on_signal(warehouse))
    }
}
