//! The rows that go into a fold, which are called changes: those of the log, and those that the destination holds.
//!
//! A change has the log's columns, whether it is a deletion, and the partition that it is in. A run that reads only a
//! part of the log takes the destination's own rows in the place of the rest. Those are in no partition, so they lose
//! every tie.

use super::text::{DELETED, DESTINATION, LOG, PARTITION};
use super::{Expired, Folding, Pass, Trust, find};
use crate::model::{Field, Type, VALID_FROM, VALID_TO, Value};
use crate::sql::fit::{array_text, struct_text};
use crate::sql::spell::{self, commas, identifier};

impl Folding {
    /// The log's rows of which `filter` is true, as changes. With `as_stored`, they have the destination's types.
    pub(super) fn logged(&self, filter: &str, as_stored: bool) -> String {
        let partition = spell::partition_key(&self.log, "datoria_row");
        let refusal = |(field, option): (&Field, &str)| {
            let value = qualified(field);
            let (test, what) = match field.ty() {
                Type::Float64 => (format!("{value} IS NULL OR IS_NAN({value})"), "NULL or NaN"),
                _ => (format!("{value} IS NULL"), "NULL"),
            };
            let log = self.log.id.short();
            let complaint = format!("a row of {log} has {what} in `{}`, which the job's `{option}` names", field.name);
            format!("\n    WHEN {test} THEN ERROR(CONCAT({}, {}))", spell::string(&complaint), whereabouts(&partition))
        };
        let checked =
            self.key.iter().map(|field| (field, "key")).chain(self.order.iter().map(|field| (field, "orderBy")));
        let deleted =
            self.deleted.as_ref().map_or("FALSE".to_owned(), |it| format!("IFNULL({}, FALSE)", qualified(it)));
        let deleted = format!("CASE{}\n    ELSE {deleted}\n  END", checked.map(refusal).collect::<String>());
        let values = self.carried.iter().map(|field| {
            let wanted = if as_stored { self.stored_type(field) } else { field.ty() };
            let conformed = conform(&qualified(field), &field.ty(), &wanted, 0);
            (if as_stored { conformed.clone() } else { qualified(field) }, conformed)
        });
        let select = self.change(values, self.order.iter().map(qualified), &deleted, &partition);
        format!("{select}\nFROM {LOG} AS datoria_row\nWHERE {filter}")
    }

    /// The rows of the destination that `pass` keeps, as changes. With `only_unplaced`, those of them that do not say
    /// which partition they came from.
    pub(super) fn held(&self, pass: &Pass, only_unplaced: bool) -> Option<String> {
        let start = format!("datoria_row.{}", if self.is_history { VALID_FROM.to_owned() } else { self.order_name(0) });
        let end = format!("datoria_row.{VALID_TO}");
        let (trusted, open) = match &pass.trust {
            Trust::Nothing if pass.expired.is_none() => return None,
            Trust::Nothing => ("FALSE".to_owned(), "TRUE".to_owned()),
            Trust::OlderThan(since) => {
                let since = self.literal(since);
                (format!("{start} < {since}"), format!("({end} IS NULL OR {end} >= {since})"))
            }
            Trust::Everything => ("TRUE".to_owned(), format!("{end} IS NULL")),
        };
        let kept = match &pass.expired {
            _ if only_unplaced && self.stores_partition() => "FALSE".to_owned(),
            Some(expired) => format!("({trusted} OR {})", self.is_expired(&start, expired)),
            None => trusted,
        };
        let (moment, deleted, from) = match &pass.expired {
            _ if !self.is_history => (start, "FALSE", format!("{DESTINATION} AS datoria_row\nWHERE {kept}")),
            None => (start, "FALSE", format!("{DESTINATION} AS datoria_row\nWHERE {kept} AND {open}")),
            // A version that ends where none begins was deleted, and that deletion may have expired as well.
            Some(expired) => {
                let from = format!(
                    "(\n  SELECT *, LEAD({start}) OVER (PARTITION BY {} ORDER BY {start}) AS datoria_successor\n  \
                     FROM {DESTINATION} AS datoria_row WHERE {open}\n) AS datoria_row\n\
                     CROSS JOIN UNNEST([FALSE, TRUE]) AS datoria_ends\n\
                     WHERE IF(datoria_ends, {end} <= {} AND (datoria_successor IS DISTINCT FROM {end}), {kept})",
                    self.keys(),
                    self.literal(&expired.newest),
                );
                (format!("IF(datoria_ends, {end}, {start})"), "datoria_ends", from)
            }
        };
        let values = self.carried.iter().map(|field| {
            let value = conform(&qualified(field), &self.stored_type(field), &self.stored_type(field), 0);
            (value.clone(), value)
        });
        let null = |ty: Type| spell::literal(&Value::Null, &ty);
        let order = std::iter::once(moment).chain(self.order.iter().skip(1).map(|field| null(field.ty())));
        let partition = null(self.log.partitioning.grain().map_or(Type::Int64, |grain| grain.sql_type()));
        Some(format!("{}\nFROM {from}", self.change(values, order, deleted, &partition)))
    }

    /// The select list of a change. Each carried column comes as its value, and as that value in a standard form.
    fn change(
        &self,
        values: impl Iterator<Item = (String, String)>,
        order: impl Iterator<Item = String>,
        deleted: &str,
        partition: &str,
    ) -> String {
        let mut items = Vec::new();
        for (field, (value, standard)) in self.carried.iter().zip(values) {
            items.push(format!("{value} AS {}", identifier(&field.name)));
            if !has_equality(&field.ty()) {
                items.push(format!("TO_JSON_STRING({standard}) AS {}", self.comparable(field)));
            }
        }
        if self.is_history {
            items
                .extend(order.enumerate().map(|(position, value)| format!("{value} AS {}", self.order_name(position))));
        }
        items.extend([format!("{deleted} AS {DELETED}"), format!("{partition} AS {PARTITION}")]);
        format!("SELECT\n  {}", items.join(",\n  "))
    }

    /// The changes that `pass` takes from the log, in the destination's types.
    pub(super) fn taken(&self, pass: &Pass) -> String {
        let logged = self.logged(&self.selection(pass), true);
        let Some(Expired { deletion: Some(deletion), unchecked, .. }) = &pass.expired else { return logged };
        // An earlier run has seen these rows. If their key is not in the table, a deletion has outranked them.
        let (keys, order, deletion) = (self.keys(), self.order_name(0), self.literal(deletion));
        let unchecked = match &unchecked[..] {
            [] => String::new(),
            some => format!(" OR {PARTITION} IN ({})", commas(some.iter().copied().map(spell::partition))),
        };
        format!(
            "SELECT datoria_change.* FROM (\n{logged}\n) AS datoria_change\n\
             LEFT JOIN (SELECT {keys}, TRUE AS datoria_is_held FROM {DESTINATION} AS datoria_row) USING ({keys})\n\
             WHERE datoria_is_held OR {DELETED} OR {order} > {deletion}{unchecked}"
        )
    }

    /// True of the log's rows that `pass` reads.
    pub(super) fn selection(&self, pass: &Pass) -> String {
        let since = pass.since.as_ref().zip(self.order.first());
        let since = since.map(|(since, order)| format!(" AND {} >= {}", qualified(order), self.literal(since)));
        self.surveyed(pass) + &since.unwrap_or_default()
    }

    /// True of the rows in the partitions of `pass`, but for the deletions that have been appended since the survey.
    pub(super) fn surveyed(&self, pass: &Pass) -> String {
        let Some((first, last)) = pass.partitions else { return "FALSE".to_owned() };
        let filter = spell::partition_filter(&self.log, "datoria_row", first, last);
        let is_bounded = pass.seal.is_some() && !self.is_history;
        let Some((deleted, order)) = self.deleted.as_ref().zip(self.order.first()).filter(|_| is_bounded) else {
            return filter;
        };
        let known = pass.newest_deletion.as_ref().map(|it| format!(" OR {} <= {}", qualified(order), self.literal(it)));
        format!("{filter} AND ({} IS NOT TRUE{})", qualified(deleted), known.unwrap_or_default())
    }

    /// Whether a row of the destination, whose first `orderBy` value is `order`, may be from an expired partition.
    pub(super) fn is_expired(&self, order: &str, expired: &Expired) -> String {
        let is_old = format!("{order} <= {}", self.literal(&expired.newest));
        if !self.stores_partition() {
            return is_old;
        }
        format!("{is_old} AND {} <= {}", spell::partition_key(&self.log, "datoria_row"), spell::partition(expired.last))
    }

    /// Whether each row of the destination says which partition of the log it came from.
    pub(super) fn stores_partition(&self) -> bool {
        let column = self.log.partitioning.column().and_then(|column| find(&self.carried, column));
        column.is_some_and(|field| self.stored_type(field) == field.ty())
    }

    pub(super) fn stored_type(&self, field: &Field) -> Type {
        find(&self.output, &field.name).unwrap_or(field).ty()
    }

    /// The column of a change by which two values of `field` are told apart.
    pub(super) fn comparable(&self, field: &Field) -> String {
        match self.carried.iter().position(|own| own.name == field.name) {
            Some(position) if !has_equality(&field.ty()) => format!("datoria_text_{position}"),
            _ => identifier(&field.name),
        }
    }

    /// A merge stores its `orderBy` columns. A history need not, so its changes have them under names of their own.
    pub(super) fn order_name(&self, position: usize) -> String {
        match self.order.get(position) {
            Some(field) if !self.is_history => identifier(&field.name),
            _ => format!("datoria_order_{position}"),
        }
    }
}

pub fn qualified(field: &Field) -> String {
    format!("datoria_row.{}", identifier(&field.name))
}

/// The end of an error's message, which names the partition of the row at fault.
pub fn whereabouts(partition: &str) -> String {
    format!("IFNULL(CONCAT(', in the partition ', CAST({partition} AS STRING)), '')")
}

fn has_equality(ty: &Type) -> bool {
    !matches!(ty, Type::Array(_) | Type::Struct(_) | Type::Json | Type::Geography)
}

/// `value` as a table stores it. A struct is put together by name, as its fields may be stored in any order, and a NULL
/// array is an empty one.
pub fn conform(value: &str, given: &Type, wanted: &Type, depth: usize) -> String {
    match (given, wanted) {
        (Type::Struct(given), Type::Struct(wanted)) => {
            let fields = wanted.iter().filter_map(|to| {
                let name = to.name.as_deref()?;
                let from =
                    given.iter().find(|it| it.name.as_ref().is_some_and(|own| own.eq_ignore_ascii_case(name)))?;
                let name = identifier(name);
                Some(format!("{} AS {name}", conform(&format!("{value}.{name}"), &from.ty, &to.ty, depth)))
            });
            struct_text(value, &commas(fields))
        }
        (Type::Array(from), Type::Array(to)) if from == to && to.fields().is_none() => {
            format!("IFNULL({value}, {}[])", spell::type_name(wanted))
        }
        (Type::Array(from), Type::Array(to)) => {
            let element = format!("datoria_element_{depth}");
            array_text(value, &element, &conform(&element, from, to, depth + 1))
        }
        _ if given == wanted => value.to_owned(),
        _ => format!("CAST({value} AS {})", spell::type_name(wanted)),
    }
}
