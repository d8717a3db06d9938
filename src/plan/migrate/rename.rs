//! The changes that `renamedFrom` asks for. They come first, and the rest of a migration starts from their result.
//!
//! A rename is due only while the warehouse has the former name and not the present one. So it is never made twice,
//! and the option can stay in the code.

use std::borrow::Cow;

use super::{Action, Change, Column, ColumnKind, Difference, Objects, Relation, Securable, TableShape};
use crate::model::{Field, Model, ObjectId, Placement, Table};

fn tables<'a>(wanted: &'a Objects, model: &'a Model) -> impl Iterator<Item = (&'a Table, &'a Relation)> {
    wanted.relations.iter().filter_map(|(id, relation)| Some((&**model.tables.get(id)?, relation)))
}

/// What to ask a warehouse about: `wanted`, with each renamed table under its former name too.
pub fn with_former_names<'a>(wanted: &'a Objects, model: &Model, placement: &Placement) -> Cow<'a, Objects> {
    let mut all = Cow::Borrowed(wanted);
    for (table, relation) in tables(wanted, model) {
        if let Some(former) = placement.former(table) {
            if let Some(access) = wanted.access.get(&Securable::Relation(table.id.clone())) {
                all.to_mut().access.entry(Securable::Relation(former.clone())).or_insert_with(|| access.clone());
            }
            all.to_mut().relations.entry(former).or_insert_with(|| relation.clone());
        }
    }
    all
}

/// Gives the renames that are due, and leaves `live` as it will be after them.
pub fn take_renames(
    live: &mut Objects,
    wanted: &Objects,
    model: &Model,
    placement: &Placement,
) -> Result<Vec<Change>, String> {
    let mut changes = Vec::new();
    for (table, _) in tables(wanted, model).filter(|(table, _)| !table.renames().is_empty()) {
        let id = &table.id;
        if let Some(former) = placement.former(table).filter(|_| !live.relations.contains_key(id))
            && let Some(Relation::Table(_)) = live.relations.get(&former)
            && let Some(relation) = live.relations.shift_remove(&former)
        {
            live.relations.insert(id.clone(), relation);
            let access = live.access.shift_remove(&Securable::Relation(former.clone()));
            live.access.extend(access.map(|access| (Securable::Relation(id.clone()), access)));
            let differences = vec![Difference::safe(format!("rename table {} to {}", former.name, id.name))];
            let action = Action::RenameTable { id: id.clone(), former: placement.of(&former).clone() };
            changes.push(Change { action, differences });
        }
        let Some(Relation::Table(shape)) = live.relations.get_mut(id) else { continue };
        let (mut to, mut differences) = (shape.clone(), Vec::new());
        rename_columns(id, "", &mut to.columns, &table.schema, &mut differences)?;
        if !differences.is_empty() {
            if let Some(key) = to.partitioning.column().map(|key| to.present_name(key)) {
                to.partitioning = to.partitioning.on_column(&key);
            }
            to.clustering = to.present_names(&to.clustering);
            if let Some(access) = live.access.get_mut(&Securable::Relation(id.clone())) {
                access.primary_key = to.present_names(&access.primary_key);
            }
            let from = std::mem::replace(shape, to.without_former_names());
            changes.push(Change { action: Action::RenameColumns { id: id.clone(), from, to }, differences });
        }
    }
    Ok(changes)
}

fn rename_columns(
    table: &ObjectId,
    prefix: &str,
    columns: &mut [Column],
    fields: &[Field],
    differences: &mut Vec<Difference>,
) -> Result<(), String> {
    for field in fields {
        let (name, exists) = (&field.name, Column::find(columns, &field.name).is_some());
        if let Some(column) = columns.iter_mut().find(|column| field.was_called(&column.name)) {
            let former = std::mem::replace(&mut column.name, name.clone());
            // The readers' ledgers would take the values of the one for those of the other.
            if exists {
                return Err(format!(
                    "{table} has both `{prefix}{former}` and `{prefix}{name}`, so the one cannot be renamed to the \
                     other. Remove `renamedFrom`, or first drop `{name}` with `datoria migrate --force`"
                ));
            }
            differences.push(Difference::safe(format!("rename column {prefix}{former} to {name}")));
            column.renamed_from = Some(former);
        }
        let column = columns.iter_mut().find(|column| column.name.eq_ignore_ascii_case(name));
        if let Some(Column { kind: ColumnKind::Struct(children), .. }) = column {
            rename_columns(table, &format!("{prefix}{name}."), children, field.children(), differences)?;
        }
    }
    Ok(())
}

impl Column {
    /// The name under which its values are found before the change that it is a part of.
    pub fn former_name(&self) -> &str {
        self.renamed_from.as_ref().unwrap_or(&self.name)
    }

    fn has_renamed_field(&self) -> bool {
        matches!(&self.kind, ColumnKind::Struct(fields)
            if fields.iter().any(|field| field.renamed_from.is_some() || field.has_renamed_field()))
    }
}

impl TableShape {
    /// What this result of `Action::RenameColumns` calls the column that was `name`.
    fn present_name(&self, name: &str) -> String {
        let is_it = |column: &&Column| column.renamed_from.as_ref().is_some_and(|it| it.eq_ignore_ascii_case(name));
        self.columns.iter().find(is_it).map_or(name, |column| &column.name).to_owned()
    }

    pub fn present_names(&self, names: &[String]) -> Vec<String> {
        names.iter().map(|name| self.present_name(name)).collect()
    }

    /// The result of `Action::RenameColumns`, as it is to be stored.
    pub fn without_former_names(&self) -> Self {
        fn clear(columns: &mut [Column]) {
            for column in columns {
                column.renamed_from = None;
                if let ColumnKind::Struct(fields) = &mut column.kind {
                    clear(fields);
                }
            }
        }
        let mut shape = self.clone();
        clear(&mut shape.columns);
        shape
    }

    /// Whether this is the result of `Action::RenameColumns`.
    pub fn has_former_names(&self) -> bool {
        self.columns.iter().any(|column| column.renamed_from.is_some() || column.has_renamed_field())
    }

    /// Whether its renames take a copy of the table. BigQuery renames no field of a struct, and no column that
    /// partitions or clusters the table.
    pub fn is_renamed_by_copy(&self) -> bool {
        let mut keys = self.clustering.iter().map(String::as_str).chain(self.partitioning.column());
        keys.any(|key| Column::find(&self.columns, key).is_some_and(|column| column.renamed_from.is_some()))
            || self.has_renamed_field()
    }

    /// Whether a field of a struct is renamed.
    pub fn has_renamed_field(&self) -> bool {
        self.columns.iter().any(Column::has_renamed_field)
    }
}

impl Change {
    pub fn is_rename(&self) -> bool {
        matches!(self.action, Action::RenameTable { .. } | Action::RenameColumns { .. })
    }

    pub fn is_rename_by_copy(&self) -> bool {
        matches!(&self.action, Action::RenameColumns { to, .. } if to.is_renamed_by_copy())
    }

    /// A warning of a rename's cost, or advice for each column that is dropped while another of its type is added.
    pub fn rename_hints(&self) -> Vec<String> {
        let costly = "BigQuery can do this only by copying the table, and bills a read of all of it";
        let mut hints = Vec::from_iter(self.is_rename_by_copy().then(|| costly.to_owned()));
        if let (Action::RebuildTable { from, to, .. }, true) = (&self.action, self.is_breaking()) {
            add_hints("", &from.columns, &to.columns, &mut hints);
        }
        hints
    }
}

fn add_hints(prefix: &str, from: &[Column], to: &[Column], hints: &mut Vec<String>) {
    let mut dropped: Vec<_> = from.iter().filter(|old| Column::find(to, &old.name).is_none()).collect();
    for new in to {
        match (Column::find(from, &new.name).map(|old| &old.kind), &new.kind) {
            (Some(ColumnKind::Struct(from)), ColumnKind::Struct(to)) => {
                add_hints(&format!("{prefix}{}.", new.name), from, to, hints);
            }
            (Some(_), _) => {}
            (None, _) => {
                let Some(position) = dropped.iter().position(|old| old.ty() == new.ty()) else { continue };
                let (old, new) = (&dropped.remove(position).name, &new.name);
                hints.push(format!(
                    "if {prefix}{new} is {old} under a new name, `renamedFrom: {old:?}` keeps its values"
                ));
            }
        }
    }
}
