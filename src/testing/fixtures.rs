//! A fixture's rows as a query with the types of the relation that they stand in for.

use super::values;
use crate::model::{Field, Fixture, StructField, Type, Value};
use crate::sql::{Project, spell};

pub fn query(project: &Project, fixture: &Fixture) -> Result<String, String> {
    let name = fixture.relation.short();
    let fields =
        fields(project, fixture).ok_or_else(|| format!("the columns of {name} are not known; declare its `schema`"))?;
    let rows = fixture.rows.iter().enumerate().map(|(index, row)| {
        values::record(row, &fields, "").map_err(|why| format!("row {} of the fixture for {name}: {why}", index + 1))
    });
    Ok(rows_query(&fields, rows.collect::<Result<_, _>>()?))
}

fn fields(project: &Project, fixture: &Fixture) -> Option<Vec<Field>> {
    if let Some(table) = project.model.tables.get(&fixture.relation) {
        return Some(table.schema.iter().cloned().chain(table.pseudo_column()).collect());
    }
    let declared = project.model.views.get(&fixture.relation)?.schema.clone();
    let columns = project.view(&fixture.relation)?.columns();
    if columns.is_empty() {
        return declared;
    }
    // In the query's order, which `*` follows, and with the declared modes.
    let field = |(name, ty): &(String, Type)| {
        let known = declared.iter().flatten().find(|field| field.name.eq_ignore_ascii_case(name));
        known.cloned().unwrap_or_else(|| Field::new(name, ty))
    };
    Some(columns.iter().map(field).collect())
}

/// With no rows, it gives none, and still has its types.
pub fn rows_query(fields: &[Field], rows: Vec<Vec<Value>>) -> String {
    let row = Type::Struct(
        fields.iter().map(|field| StructField { name: Some(field.name.clone()), ty: field.ty() }).collect(),
    );
    if rows.is_empty() {
        return format!("SELECT * FROM UNNEST(ARRAY<{}>[])", spell::type_name(&row));
    }
    let rows: Vec<_> = rows.into_iter().map(|values| spell::literal(&Value::Struct(values), &row)).collect();
    format!("SELECT * FROM UNNEST([\n  {}\n])", rows.join(",\n  "))
}
