//! What the stand-in knows of rows without running SQL: which partitions a statement writes, and what they are made of.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

use chrono::NaiveDate;
use regex::Regex;
use serde_json::{Value, json};

use super::fake::{Service, page};

/// The versions of source partitions that went into a partition. Its tests fail if one of them has the word `bad`.
pub type Ingredients = BTreeSet<String>;

/// For each partition that a statement computes, its branch of the UNION ALL.
pub fn executions(sql: &str) -> BTreeMap<String, &str> {
    sql.split("stray_row<").skip(1).filter_map(|rest| rest.split_once('|')).map(|(at, sql)| (at.into(), sql)).collect()
}

/// The days that a condition on a DATE column lets through.
fn days(condition: &str) -> Vec<String> {
    static RANGE: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"(?:>=|=) DATE\('([-0-9]+)'\)(?: AND [a-z_.]+ < DATE\('([-0-9]+)'\))?").unwrap());
    let ranges = RANGE.captures_iter(condition).flat_map(|range| {
        let first: NaiveDate = range[1].parse().unwrap();
        let count = range.get(2).map_or(1, |end| (end.as_str().parse::<NaiveDate>().unwrap() - first).num_days());
        first.iter_days().take(count as usize)
    });
    ranges.map(|day| day.to_string()).collect()
}

fn staged_table(sql: &str) -> Option<&str> {
    sql.split_once("FROM `p.d.datoria_scratch_").map(|(before, rest)| {
        let start = before.len() + "FROM `p.d.".len();
        &sql[start..start + "datoria_scratch_".len() + rest.find('`').unwrap()]
    })
}

impl Service {
    /// The partitions that a statement would write if it began now.
    pub(super) fn output(&self, sql: &str) -> Vec<(String, Ingredients)> {
        let held = |table: &str, day: &str| self.contents.get(&(table.to_owned(), day.to_owned())).cloned();
        if let Some((staged, (_, replaced))) = staged_table(sql).zip(sql.split_once("BY SOURCE")) {
            return days(replaced).into_iter().filter_map(|day| Some((day.clone(), held(staged, &day)?))).collect();
        }
        let ingredients = |branch: &str| {
            let reads = branch.split("FROM `p.d.").skip(1).filter_map(|read| read.split_once("` x WHERE"));
            let read = |(table, rest): (&str, &str)| {
                let days = days(rest.lines().next().unwrap());
                days.iter().filter_map(|day| held(table, day)).flatten().collect::<Vec<_>>()
            };
            reads.flat_map(read).collect()
        };
        executions(sql).into_iter().map(|(day, branch)| (day, ingredients(branch))).collect()
    }

    /// The answer to a query of a staged table's tests.
    pub(super) fn judge(&self, sql: &str) -> Option<Value> {
        let staged = staged_table(sql).filter(|_| sql.starts_with("SELECT") && self.pages.is_empty())?;
        let is_bad = |made_of: &Ingredients| made_of.iter().any(|version| version.contains("bad"));
        let bad = self.contents.iter().filter(|((table, _), made_of)| table == staged && is_bad(made_of));
        let counts = bad.map(|((_, day), _)| vec![json!(day), json!("1")]).filter(|_| sql.contains(" AS test_1"));
        Some(page(&[("datoria_partition", "DATE"), ("test_1", "INTEGER")], counts))
    }

    /// Gives a day of `orders` new rows. Its modification time moves on.
    pub fn deliver(&mut self, day: &str, version: &str) {
        self.contents.insert(("orders".to_owned(), day.to_owned()), [format!("{day} {version}")].into());
        let id = day.replace('-', "");
        let before = self.partitions.iter().position(|row| row[1] == id).map(|at| self.partitions.remove(at));
        let time = before.map_or(1, |row| row[4].as_str().unwrap().parse::<u64>().unwrap() + 1);
        self.partitions.push(json!(["orders", id, "5", "80", time.to_string()]));
    }

    /// For each table, origin, kind and partition, the position of the ledger's row that counts.
    fn counting_rows(&self) -> BTreeSet<usize> {
        let mut newest = BTreeMap::new();
        for (position, row) in self.ledger.iter().enumerate() {
            let best = newest.entry([0, 1, 3, 4].map(|column| row[column].as_str())).or_insert(position);
            if turn(row) >= turn(&self.ledger[*best]) {
                *best = position;
            }
        }
        newest.into_values().collect()
    }

    pub(super) fn compact(&mut self, sql: &str) {
        let (counting, mut positions) = (self.counting_rows(), 0..);
        self.ledger.retain(|row| counting.contains(&positions.next().unwrap()) || !sql.contains(&row[0].to_string()));
    }

    /// The answer to a query of the ledger.
    pub(super) fn read_ledger(&self, sql: &str) -> Value {
        static KNOWN: LazyLock<Regex> =
            LazyLock::new(|| Regex::new(r#""([^"]+)" AS known_id, (\d+) AS known_turn, (\d+) AS"#).unwrap());
        let columns = |types: &'static str| types.split(' ').map(|ty| ("c", ty)).collect::<Vec<_>>();
        if sql.starts_with("SELECT MAX(turn)") {
            let own = self.ledger.iter().filter(|row| sql.contains(&row[0].to_string()));
            return page(&columns("INTEGER"), [vec![json!(own.map(|row| turn(row)).max().map(|it| it.to_string()))]]);
        }
        let (counting, mut tables, mut rows) = (self.counting_rows(), BTreeMap::<_, Vec<_>>::new(), Vec::new());
        for (position, row) in self.ledger.iter().enumerate() {
            tables.entry(row[0].as_str().unwrap()).or_default().push((counting.contains(&position), &row[..]));
        }
        for known in KNOWN.captures_iter(sql) {
            let (all, known_turn) = (tables.remove(&known[1]).unwrap_or_default(), known[2].parse::<u64>().unwrap());
            let weight = |row: &[Value]| {
                row[11].as_str().unwrap().bytes().fold(1, |sum, byte| (sum * 31 + u64::from(byte)) % 1_000_000_007)
            };
            let sum = |last: u64| {
                all.iter().filter(|(_, row)| turn(row) <= last).map(|(_, row)| 1 + weight(row)).sum::<u64>()
            };
            let continues = sum(known_turn).to_string() == known[3];
            let mut live: Vec<_> = all.iter().filter(|(counts, _)| *counts).map(|(_, row)| *row).collect();
            live.sort_by_key(|row| std::cmp::Reverse(turn(row)));
            let surplus = all.len() as i64 - 2 * live.len() as i64;
            let summary =
                [sum(u64::MAX).to_string(), continues.to_string(), surplus.to_string(), all.len().to_string()];
            let wanted =
                live.iter().enumerate().filter(|(rank, row)| *rank == 0 || !continues || turn(row) > known_turn);
            let mut bundles = BTreeMap::<_, Vec<String>>::new();
            for (_, row) in wanted {
                let line = [2, 4, 5, 6, 9].map(|column| row[column].as_str().unwrap_or("~")).join(" ");
                bundles.entry([0, 1, 3, 7, 8, 10].map(|column| row[column].as_str())).or_default().push(line);
            }
            rows.extend(bundles.into_iter().map(|(shared, lines)| {
                let summary = summary.clone().map(Value::from);
                [&shared.map(|cell| json!(cell))[..], &summary[..], &[json!(lines.join("\n"))][..]].concat()
            }));
        }
        let types = "STRING STRING STRING INTEGER BOOLEAN STRING INTEGER BOOLEAN INTEGER INTEGER STRING";
        page(&columns(types), rows)
    }
}

fn turn(row: &[Value]) -> u64 {
    row[2].as_str().unwrap().parse().unwrap()
}
