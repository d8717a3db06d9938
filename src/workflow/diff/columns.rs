//! Pairs the columns of two tables by name, and gives each pair a form in which a warehouse can group and compare it.

use std::collections::HashMap;

use crate::model::{Field, FieldKind, Mode, Type};
use crate::sql::spell;

/// The alias of either table.
pub const ROW: &str = "datoria_row";

/// A column that both tables have, or a field of a struct that is not in an array.
pub struct Pair {
    pub path: String,
    /// Its value in A and in B, as scalars of one type.
    pub values: [String; 2],
    pub is_float: bool,
}

#[derive(Default)]
pub struct Columns {
    pub pairs: Vec<Pair>,
    /// How the two schemas differ, in words.
    pub differences: Vec<String>,
}

impl Columns {
    pub fn of(a: &[Field], b: &[Field]) -> Self {
        let mut columns = Self::default();
        columns.add_all(a, b, "", &[ROW, ROW].map(str::to_owned));
        columns
    }

    /// The fields that both have, one of B's perhaps under the name that it was renamed from. It notes the others.
    fn shared<'f>(&mut self, a: &'f [Field], b: &'f [Field], prefix: &str) -> Vec<(&'f Field, &'f Field)> {
        let mut unmatched: HashMap<_, _> = b.iter().map(|field| (field.name.to_lowercase(), field)).collect();
        let mut shared = Vec::new();
        for field in a {
            let is_renamed = |other: &&Field| {
                other.was_called(&field.name) && a.iter().all(|own| !own.name.eq_ignore_ascii_case(&other.name))
            };
            let renamed = || b.iter().find(is_renamed).map(|other| other.name.to_lowercase());
            match unmatched.remove(&field.name.to_lowercase()).or_else(|| unmatched.remove(&renamed()?)) {
                Some(other) => shared.push((field, other)),
                None => self.differences.push(format!("only A has `{prefix}{}`", field.name)),
            }
        }
        let extra = b.iter().filter(|field| unmatched.contains_key(&field.name.to_lowercase()));
        self.differences.extend(extra.map(|field| format!("only B has `{prefix}{}`", field.name)));
        shared
    }

    /// `parents` are the row or the struct that holds the fields, in A and in B.
    fn add_all(&mut self, a: &[Field], b: &[Field], prefix: &str, parents: &[String; 2]) {
        for (a, b) in self.shared(a, b, prefix) {
            let (path, value) = (format!("{prefix}{}", name(a, b)), fields_of(parents, a, b));
            let each = |text: &dyn Fn(&String) -> String| value.each_ref().map(text);
            if [a, b].iter().all(|field| field.mode != Mode::Repeated && matches!(field.kind, FieldKind::Struct(_))) {
                // A NULL struct differs from one whose fields are all NULL.
                let values = each(&|value| format!("IF({value} IS NULL, NULL, '{{…}}')"));
                self.pairs.push(Pair { path: path.clone(), values, is_float: false });
                self.add_all(a.children(), b.children(), &format!("{path}."), &value);
                continue;
            }
            let aligned = self.aligned(&value, a, b, &path);
            let types = [a.ty(), b.ty()];
            let is_float = types.iter().all(Type::is_number) && types.contains(&Type::Float64);
            let values = match &types {
                _ if is_float => each(&|value| format!("CAST({value} AS FLOAT64)")),
                [a, b] if a == b && is_plain(a) => value.clone(),
                [a, b] if a.is_number() && b.is_number() => each(&|value| format!("CAST({value} AS BIGNUMERIC)")),
                _ => [0, 1].map(|side| text(&aligned[side], &types[side])),
            };
            self.pairs.push(Pair { path, values, is_float });
        }
    }

    /// Each side's value with only the fields that both have, in A's order, at every depth.
    fn aligned(&mut self, values: &[String; 2], a: &Field, b: &Field, path: &str) -> [String; 2] {
        let (FieldKind::Struct(ours), FieldKind::Struct(theirs), true) =
            (&a.kind, &b.kind, a.ty() != b.ty() && (a.mode == Mode::Repeated) == (b.mode == Mode::Repeated))
        else {
            self.differences
                .extend((a.ty() != b.ty()).then(|| format!("`{path}` is {} in A and {} in B", a.ty(), b.ty())));
            return values.clone();
        };
        let element = format!("datoria_item{}", path.matches('.').count());
        let items = if a.mode == Mode::Repeated { [element.clone(), element] } else { values.clone() };
        let parts = self.shared(ours, theirs, &format!("{path}.")).into_iter().map(|(a, b)| {
            let aligned = self.aligned(&fields_of(&items, a, b), a, b, &format!("{path}.{}", name(a, b)));
            aligned.map(|value| format!("{value} AS {}", spell::identifier(name(a, b))))
        });
        let parts: Vec<_> = parts.collect();
        [0, 1].map(|side| {
            let (value, item) = (&values[side], &items[side]);
            let fields = spell::commas(parts.iter().map(|part| part[side].clone()));
            let rebuilt = format!("IF({item} IS NULL, NULL, STRUCT({fields}))");
            match a.mode {
                Mode::Repeated => format!(
                    "ARRAY(SELECT {rebuilt} FROM UNNEST({value}) AS {item} WITH OFFSET AS {item}_at ORDER BY {item}_at)"
                ),
                _ => rebuilt,
            }
        })
    }
}

/// What a pair is called. If it was renamed, that is its present name, under which its labels are found.
fn name<'f>(a: &'f Field, b: &'f Field) -> &'f str {
    if b.was_called(&a.name) { &b.name } else { &a.name }
}

fn fields_of(parents: &[String; 2], a: &Field, b: &Field) -> [String; 2] {
    [(&parents[0], a), (&parents[1], b)].map(|(parent, field)| format!("{parent}.{}", spell::identifier(&field.name)))
}

/// Whether its values can be grouped and sorted as they are.
fn is_plain(ty: &Type) -> bool {
    use Type::{Bool, Bytes, Date, DateTime, String, Time, Timestamp};
    ty.is_number() || matches!(ty, Bool | Bytes | Date | DateTime | String | Time | Timestamp)
}

fn text(value: &str, ty: &Type) -> String {
    match ty {
        Type::Array(_) => format!("IF(ARRAY_LENGTH({value}) > 0, TO_JSON_STRING({value}), '[]')"),
        Type::Geography => format!("ST_ASTEXT({value})"),
        Type::Bytes => format!("TO_BASE64({value})"),
        Type::Json | Type::Struct(_) => format!("IF({value} IS NULL, NULL, TO_JSON_STRING({value}))"),
        _ => format!("CAST({value} AS STRING)"),
    }
}
