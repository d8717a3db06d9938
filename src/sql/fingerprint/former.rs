//! The fingerprint that a query had before some tables and fields were renamed.
//!
//! The query is hashed with the former names in place of the present ones. Wherever a name becomes data, as it does in
//! `TO_JSON_STRING` or `UNPIVOT`, the hash still differs, so such a query counts as changed.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use super::walk::Walk;
use super::{Edition, Outline, Supposition};
use crate::model::{Field, ObjectId, StructField, Table, Type};
use crate::sql::Statement;

/// Some renames, undone.
#[derive(Clone, Debug, Default)]
pub struct Formerly {
    /// Each table as it was, by its present id.
    tables: HashMap<ObjectId, Arc<Table>>,
    /// The former type of each struct that has a renamed field.
    structs: HashMap<Type, Type>,
}

impl Formerly {
    /// Undoes the renames of `tables` that `is_chosen` picks by their paths.
    pub fn of<'a>(tables: impl IntoIterator<Item = &'a Table>, is_chosen: impl Fn(&Table, &str) -> bool) -> Self {
        let mut formerly = Self::default();
        for table in tables {
            let mut renames = table.renames();
            renames.retain(|path| is_chosen(table, path));
            if !renames.is_empty() {
                let before = table.before(&renames);
                formerly.add_structs(&table.schema, &before.schema);
                formerly.tables.insert(table.id.clone(), Arc::new(before));
            }
        }
        formerly
    }

    fn add_structs(&mut self, present: &[Field], before: &[Field]) {
        for (present, before) in present.iter().zip(before).filter(|(present, before)| present.ty() != before.ty()) {
            let [new, old] = [present.ty(), before.ty()].map(|ty| ty.element().unwrap_or(&ty).clone());
            self.structs.insert(new, old);
            self.add_structs(present.children(), before.children());
        }
    }

    pub fn is_empty(&self) -> bool {
        self.tables.is_empty()
    }

    pub fn table<'a>(&'a self, present: &'a Table) -> &'a Table {
        self.tables.get(&present.id).map_or(present, |before| before)
    }

    pub(super) fn id<'a>(&'a self, present: &'a ObjectId) -> &'a ObjectId {
        self.tables.get(present).map_or(present, |before| &before.id)
    }

    /// A struct is recognised by its type alone. Taking one for another does no harm, since fields are read by position.
    pub(super) fn ty<'a>(&'a self, present: &'a Type) -> Cow<'a, Type> {
        if self.structs.is_empty() {
            return Cow::Borrowed(present);
        }
        let field = |field: &StructField| StructField { name: field.name.clone(), ty: self.ty(&field.ty).into_owned() };
        match (self.structs.get(present), present) {
            (Some(before), _) => Cow::Borrowed(before),
            (None, Type::Array(element)) => Cow::Owned(Type::array(self.ty(element).into_owned())),
            (None, Type::Struct(fields)) => Cow::Owned(Type::Struct(fields.iter().map(field).collect())),
            (None, _) => Cow::Borrowed(present),
        }
    }
}

impl Statement {
    /// The fingerprints that this query may have had before the renames, in any release. `destination` is a job's.
    pub fn fingerprints_before(&self, formerly: &Formerly, destination: Option<&Table>) -> Vec<u64> {
        let supposition = Supposition { formerly: formerly.clone(), ..Supposition::default() };
        let outline = self.outline(&supposition);
        let (Some(query), Some(table)) = (&self.query, destination) else { return vec![outline.hash()] };
        let mut columns = Vec::new();
        for (present, before) in table.schema.iter().zip(&formerly.table(table).schema) {
            // The job passes on a struct with a renamed field, and its own table does not follow that rename.
            if *formerly.ty(&present.ty()) != before.ty() {
                return Vec::new();
            }
            columns
                .extend(outline.columns.get(&present.name.to_lowercase()).map(|it| (before.name.to_lowercase(), *it)));
        }
        let second = Outline { rows: outline.rows, columns: columns.into_iter().collect() }.hash();
        vec![second, Walk::new(Edition::First, &supposition).query(query)]
    }
}
