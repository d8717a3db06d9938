//! A random pipeline, and the project that spells it. Each table has a key `k` and two numbers.

use std::sync::Arc;

use chrono::TimeDelta;
use chrono_tz::Tz;
use fastrand::Rng;

use super::periods::{Time, WHOLE, floor, partition};
use crate::model::Grain::{Day, Hour, Month};
use crate::model::*;
use crate::sql::Project;

/// The unpartitioned source.
pub const LOOKUP: usize = 0;

#[derive(Clone, Debug)]
pub struct Relation {
    pub grain: Option<Grain>,
    pub zone: Option<Tz>,
    pub names: [&'static str; 2],
    pub kind: Kind,
}

#[derive(Clone, Debug)]
pub enum Kind {
    Source,
    /// The rows of a source, by their day or month in the view's zone. With `joined`, each `a` gains those of `LOOKUP`.
    View {
        over: usize,
        joined: bool,
    },
    Job(Box<Transformation>),
}

#[derive(Clone, Debug)]
pub struct Transformation {
    pub start: Time,
    pub protected: bool,
    pub restates: bool,
    /// The two columns, and then a number that leaves the partition empty if it is a multiple of 7.
    pub formulas: [Formula; 3],
}

/// A constant, plus the sum of one column of each read, plus `x - y` of a function called with 1 and 4.
#[derive(Clone, Debug, PartialEq)]
pub struct Formula {
    pub constant: i64,
    pub terms: Vec<(Read, usize)>,
    /// The function's parameters, if there is one.
    pub params: Option<[&'static str; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Read {
    pub relation: usize,
    /// How far each end lies from the periods that the execution overlaps. `None` reads all.
    pub window: Option<(i32, i32)>,
    pub optional: bool,
    pub watches: Option<bool>,
}

#[derive(Clone, Debug)]
pub struct Pipeline {
    pub relations: Vec<Relation>,
    pub watches_by_default: bool,
}

pub fn id(relation: usize) -> ObjectId {
    DatasetId::new("p", "d").object(&format!("t{relation}"))
}

impl Pipeline {
    pub fn random(random: &mut Rng, beginning: Time) -> Self {
        let zones = [None, Some(Tz::America__Los_Angeles), Some(Tz::Europe__Berlin), Some(Tz::Asia__Kolkata)];
        let zone = |random: &mut Rng| zones[random.usize(..zones.len())];
        let new = |grain, zone, kind| Relation { grain, zone, names: ["a", "b"], kind };
        // The first two have a TIMESTAMP for their key.
        let sources = [(None, None), (Some(Hour), None), (Some(Day), None), (Some(Day), zone(random))];
        let mut relations: Vec<_> = sources.map(|(grain, zone)| new(grain, zone, Kind::Source)).into();
        let view = Kind::View { over: random.usize(1..=2), joined: random.u8(..3) == 0 };
        relations.push(new(Some(if random.u8(..6) == 0 { Month } else { Day }), zone(random), view));
        let first_job = relations.len();
        for own in first_job..first_job + 4 {
            let grain = match random.u8(..16) {
                0 => Some(Hour),
                1 | 2 => Some(Month),
                3 | 4 => None,
                _ => Some(Day),
            };
            let read = |random: &mut Rng| {
                let relation = if own > first_job && random.u8(..5) < 3 { first_job..own } else { 0..first_job };
                let relation = random.usize(relation);
                let window = grain.zip(relations[relation].grain).filter(|_| random.u8(..8) > 0).map(|(job, table)| {
                    let to = if table > job { random.i32(-1..=0) } else { [-1, 0, 0, 0, 1][random.usize(..5)] };
                    (to.min(0) - random.i32(0..3), to)
                });
                let watches = [None, Some(true), Some(true), Some(false)][random.usize(..4)];
                Read { relation, window, optional: random.u8(..5) == 0, watches }
            };
            let mut formulas = [1, 1, usize::from(random.u8(..5) == 0)].map(|count| Formula {
                constant: random.i64(1..7),
                terms: (0..count).map(|_| (read(random), random.usize(..2))).collect(),
                params: (random.u8(..12) == 0).then_some(["x", "y"]),
            });
            if grain == Some(Day) && random.u8(..4) == 0 {
                let past =
                    Read { relation: own, window: Some((random.i32(-2..0), -1)), optional: false, watches: Some(true) };
                formulas[random.usize(..2)].terms.push((past, random.usize(..2)));
            }
            let late = TimeDelta::hours(if grain == Some(Hour) { 60 } else { random.i64(0..48) });
            let start = grain.map_or(WHOLE, |grain| floor(grain, beginning + late));
            let (protected, restates) =
                [(true, false), (false, true)].get(random.usize(..8)).copied().unwrap_or_default();
            let job = Kind::Job(Box::new(Transformation { start, protected, restates, formulas }));
            relations.push(new(grain, zone(random).filter(|_| grain > Some(Hour)), job));
        }
        Self { relations, watches_by_default: random.bool() }
    }

    pub fn job(&self, relation: usize) -> Option<&Transformation> {
        if let Kind::Job(job) = &self.relations[relation].kind { Some(job) } else { None }
    }

    pub fn table(&self, index: usize) -> Table {
        let Relation { grain, zone, names, kind } = &self.relations[index];
        let key = if *grain == Some(Hour) || index == 2 { Type::Timestamp } else { Type::Date };
        let schema = [Field::new("k", &key)].into_iter().chain(names.map(|name| Field::new(name, &Type::Int64)));
        let partitioning =
            grain.map_or(Partitioning::Unpartitioned, |grain| Partitioning::Time { grain, column: "k".into() });
        let table = Table::new(id(index), partitioning, schema.collect());
        Table { is_source: matches!(kind, Kind::Source), time_zone: zone.map(Zone::Named), ..table }
    }

    pub fn project(&self) -> Project {
        let mut model = Model { watches_by_default: self.watches_by_default, ..Model::default() };
        for (index, relation) in self.relations.iter().enumerate() {
            let table = self.table(index);
            if let Kind::View { over, joined } = relation.kind {
                let Table { id: own, partitioning, time_zone, .. } = table;
                let (schema, columns, tests, classifiers, reclassify, description, at) = Default::default();
                let query = view_query(relation.zone, over, joined);
                let view = View {
                    id: own,
                    query,
                    partitioning,
                    time_zone,
                    schema,
                    columns,
                    tests,
                    classifiers,
                    reclassify,
                    description,
                    grants: Default::default(),
                    authorized_on: Vec::new(),
                    at,
                };
                model.views.insert(id(index), Arc::new(view));
                continue;
            }
            model.tables.insert(id(index), Arc::new(table));
            if let Kind::Job(own) = &relation.kind {
                let mut job = Job::new(&id(index).name, id(index), self.query(index, own, &mut model));
                job.start = relation.grain.map(|_| partition(relation.grain, own.start));
                (job.protected, job.restate) = (Some(own.protected), own.restates.then_some(Restate::All));
                model.jobs.insert(id(index), Arc::new(job));
            }
        }
        let project = Project::analyze(model, &Limits::default());
        assert!(project.diagnostics.is_empty(), "{:?}", project.diagnostics);
        project
    }

    fn query(&self, index: usize, job: &Transformation, model: &mut Model) -> Fragment {
        let Relation { grain, names, .. } = &self.relations[index];
        let key = grain.map_or(raw("DATE '2000-01-01'"), |grain| PieceKind::Partition(execution(grain, Vec::new())));
        let mut pieces = vec![raw("SELECT "), key, raw(" AS k")];
        let frames = [(", ", format!(" AS {}", names[0])), (", ", format!(" AS {}", names[1]))];
        let frames = frames.into_iter().chain([(" FROM (SELECT 1) WHERE MOD(", ", 7) != 0".to_owned())]);
        for (position, (formula, (before, after))) in job.formulas.iter().zip(frames).enumerate() {
            pieces.push(raw(&format!("{before}{}", formula.constant)));
            for (read, column) in &formula.terms {
                let name = self.relations[read.relation].names[*column];
                pieces.extend([
                    raw(&format!(" + (SELECT IFNULL(SUM({name}), 0) FROM ")),
                    self.read(*grain, read),
                    raw(")"),
                ]);
            }
            if let Some(params) = formula.params {
                let udf = function(&format!("f{index}_{position}"), params);
                pieces.extend([raw(" + "), PieceKind::Udf(udf.id.clone()), raw("(1, 4)")]);
                model.udfs.insert(udf.id.clone(), Arc::new(udf));
            }
            pieces.push(raw(&after));
        }
        Fragment::of(pieces)
    }

    fn read(&self, job: Option<Grain>, read: &Read) -> PieceKind {
        let grains = job.zip(self.relations[read.relation].grain);
        let selector = read.window.zip(grains).map_or(Selector::All, |((from, to), (job, table))| Selector::Window {
            from: execution(job, vec![Step::First(table), Step::Plus(from.into())]),
            to: execution(job, vec![Step::Last(table), Step::Plus(to.into())]),
        });
        let invalidation =
            read.watches.map(|watches| if watches { Invalidation::AfterChange } else { Invalidation::Ignore });
        PieceKind::Read(Dependency {
            invalidation,
            optional: read.optional,
            ..Dependency::new(id(read.relation), selector)
        })
    }
}

fn raw(text: &str) -> PieceKind {
    PieceKind::Raw(text.into())
}

fn execution(grain: Grain, steps: Vec<Step>) -> PartitionExpr {
    PartitionExpr { origin: Origin::Execution(grain), steps }
}

fn view_query(zone: Option<Tz>, over: usize, joined: bool) -> Fragment {
    let all = |relation| PieceKind::Read(Dependency::new(id(relation), Selector::All));
    let mut pieces = vec![raw(&format!("SELECT DATE(k, '{}') AS k, b, a", zone.map_or("UTC", |zone| zone.name())))];
    if joined {
        pieces.extend([raw(" + (SELECT IFNULL(SUM(a), 0) FROM "), all(LOOKUP), raw(") AS a")]);
    }
    Fragment::of(pieces.into_iter().chain([raw(" FROM "), all(over)]))
}

fn function(name: &str, params: [&str; 2]) -> Udf {
    let params =
        params.map(|name| Param { name: name.to_owned(), ty: Some(Type::Float64), not_aggregate: false }).into();
    let (id, body) = (UdfId::Temporary(name.to_owned()), UdfBody::Js("return x - y".to_owned()));
    Udf {
        id,
        params,
        body,
        standard_code: None,
        returns: Some(Type::Int64),
        kind: UdfKind::Scalar,
        description: None,
        at: None,
    }
}
