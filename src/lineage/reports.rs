//! The reports that every project has. They are queries like a user's own.

use crate::model::{Fragment, Report};

const REPORTS: [(&str, &str, &str); 3] = [
    (
        "labels",
        "Where each label is",
        "WITH holders AS (
           SELECT table_id, CAST(NULL AS STRING) AS column_id, classifiers, domains FROM datoria.datoria.tables
           UNION ALL
           SELECT table_id, column_id, classifiers, domains FROM datoria.datoria.columns
         )
         SELECT label, table_id, column_id FROM holders, UNNEST(classifiers) AS label
         UNION ALL
         SELECT domain, table_id, column_id FROM holders, UNNEST(domains) AS domain
         WHERE NOT EXISTS (SELECT 1 FROM UNNEST(classifiers) AS label WHERE STARTS_WITH(label, domain || '.'))
         ORDER BY label, table_id, column_id",
    ),
    (
        "unused-columns",
        "Columns that no job or view reads",
        "SELECT column_id, datatype FROM datoria.datoria.columns
         WHERE NOT has_fields AND NOT is_pseudo
           AND column_id NOT IN (SELECT from_column_id FROM datoria.datoria.column_lineage)
         ORDER BY column_id",
    ),
    (
        "undocumented-columns",
        "Columns with no description",
        "SELECT column_id, datatype FROM datoria.datoria.columns
         WHERE NOT is_pseudo AND IFNULL(TRIM(description), '') = ''
         ORDER BY column_id",
    ),
];

pub fn built_in_reports() -> impl Iterator<Item = Report> {
    REPORTS.into_iter().map(|(name, description, query)| Report {
        name: name.to_owned(),
        description: Some(description.to_owned()),
        query: Fragment::raw(query),
        at: None,
    })
}
