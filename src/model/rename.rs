//! `renamedFrom`, which says that a table or a field is an earlier one under a new name.
//!
//! Within a table, a rename goes by the present path of its field, in lower case. That of the table itself is empty.

use super::{Field, FieldKind, Model, ObjectId, Partitioning, Placement, Table};

impl Model {
    pub fn has_renames(&self) -> bool {
        self.tables.values().any(|table| !table.renames().is_empty())
    }
}

impl Table {
    /// The id that it had before it was renamed.
    pub fn former_id(&self) -> Option<ObjectId> {
        self.renamed_from.as_ref().map(|name| self.id.dataset.object(name))
    }

    /// The path of each rename that it declares.
    pub fn renames(&self) -> Vec<String> {
        fn add(paths: &mut Vec<String>, prefix: &str, fields: &[Field]) {
            for field in fields.iter().filter(|it| it.renamed_from.is_some() || !it.children().is_empty()) {
                let path = format!("{prefix}{}", field.name.to_lowercase());
                add(paths, &format!("{path}."), field.children());
                paths.extend(field.renamed_from.is_some().then_some(path));
            }
        }
        let mut paths = Vec::from_iter(self.renamed_from.is_some().then(String::new));
        add(&mut paths, "", &self.schema);
        paths
    }

    /// The table as it was before the renames at these paths. Its fields keep their order.
    pub fn before(&self, renames: &[String]) -> Self {
        let schema = fields_before(&self.schema, "", renames);
        let id = self.former_id().filter(|_| renames.iter().any(String::is_empty));
        let key = self.partitioning.column();
        let position = self.schema.iter().position(|field| key.is_some_and(|key| field.name.eq_ignore_ascii_case(key)));
        let partitioning = match position {
            Some(position) => self.partitioning.on_column(&schema[position].name),
            None => self.partitioning.clone(),
        };
        Self { id: id.unwrap_or_else(|| self.id.clone()), partitioning, schema, ..self.clone() }
    }

    /// What the field that was at `path` is called now. Both paths are in lower case.
    pub fn present_path(&self, path: &str) -> String {
        let (mut fields, mut names) = (&self.schema[..], Vec::new());
        for name in path.split('.') {
            let field = fields.iter().find(|field| field.was_called(name) || field.name.to_lowercase() == name);
            names.push(field.map_or_else(|| name.to_owned(), |field| field.name.to_lowercase()));
            fields = field.map_or(&[], Field::children);
        }
        names.join(".")
    }
}

fn fields_before(fields: &[Field], prefix: &str, renames: &[String]) -> Vec<Field> {
    let before = |field: &Field| {
        let (path, mut field) = (format!("{prefix}{}", field.name.to_lowercase()), field.clone());
        if let FieldKind::Struct(children) = &mut field.kind {
            *children = fields_before(children, &format!("{path}."), renames);
        }
        if let Some(name) = field.renamed_from.take_if(|_| renames.contains(&path)) {
            field.name = name;
        }
        field
    };
    fields.iter().map(before).collect()
}

impl Field {
    /// Whether it is declared to have been renamed from `name`, in any case.
    pub fn was_called(&self, name: &str) -> bool {
        self.renamed_from.as_ref().is_some_and(|former| former.to_lowercase() == name.to_lowercase())
    }
}

impl Partitioning {
    /// The same partitions, by a column of another name.
    pub fn on_column(&self, name: &str) -> Self {
        let mut partitioning = self.clone();
        if let Self::Time { column, .. } | Self::IntegerRange { column, .. } = &mut partitioning {
            name.clone_into(column);
        }
        partitioning
    }
}

impl Placement {
    /// The id by which to ask a warehouse for `table` while it still has its former name.
    pub fn former(&self, table: &Table) -> Option<ObjectId> {
        let declared = table.former_id()?;
        let real = self.of(&table.id).dataset.object(&declared.name);
        if *self.of(&declared) == real {
            return Some(declared);
        }
        // Tables of several datasets meet in the one of `--dataset`, where the name may be another's.
        (!self.moved.contains_key(&real) && self.moved.values().all(|taken| *taken != real)).then_some(real)
    }
}
