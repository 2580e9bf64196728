//! The plain path: a row from all of its deltas. This is the definition of a table's rows.

use std::cell::OnceCell;

use super::advance::Kind;
use super::cell::{as_time, overflows};
use super::descent::Descent;
use super::kept::{KeptRow, MOST_HEADS, Trace};
use super::layout::stray_id;
use super::trouble::{Fault, FaultKind};
use super::{Logged, RowNames};
use crate::delta::names::EXISTS;
use crate::delta::{Body, Delta};
use crate::schema::{
    Column, ColumnType, DeletePolicy, Membership, Misfit, RELATION_TYPE, Source, Table,
};
use crate::value::Value;

/// One value that a counted delta claims for a column.
pub struct Claimed<'a> {
    /// The delta's position in the story.
    pub at: usize,
    pub given: &'a Value,
    pub fitted: Result<Value, Misfit>,
}

/// What a row's deltas say.
pub struct Story<'a> {
    pub(super) table: &'a Table,
    key: &'a [Value],
    /// In canonical order, and later than the table's last drop.
    pub deltas: &'a [Logged],
    /// The kind of each delta that counts.
    pub(super) kinds: Vec<Option<Kind>>,
    /// The position of the first start after the last delete, if the row is present.
    start: Option<usize>,
    /// The position of the delete that holds, if any does.
    pub(super) delete: Option<usize>,
    /// For each column, the claims that count.
    pub cells: Vec<Vec<Claimed<'a>>>,
    /// Whether the entity is this table's, now and at any time. A relation may be of another type.
    is_member: bool,
    was_member: bool,
    descent: OnceCell<Descent>,
}

/// A row's values, with what is wrong with them.
pub struct Outcome {
    pub values: Option<Vec<Value>>,
    pub faults: Vec<Fault>,
}

impl<'a> Story<'a> {
    /// `deltas` are all those on the row, in canonical order.
    pub fn new(table: &'a Table, key: &'a [Value], names: &RowNames, deltas: &'a [Logged]) -> Self {
        let deltas =
            &deltas[deltas.partition_point(|logged| Some(logged.delta.time) <= table.floor)..];
        let (mut cells, mut types): (Vec<Vec<Claimed>>, _) = (
            table.columns.iter().map(|_| Vec::new()).collect(),
            Vec::new(),
        );
        let mut kinds = Vec::with_capacity(deltas.len());
        for (at, logged) in deltas.iter().enumerate() {
            let mut exists = smallvec::SmallVec::<[&Value; 1]>::new();
            each_value(
                table,
                names,
                &logged.delta,
                |property, given| match property {
                    EXISTS => exists.push(given),
                    RELATION_TYPE if table.membership == Membership::Relation => {
                        types.push((at, given))
                    }
                    _ if !logged.counts => {}
                    _ => {
                        let column = table.column_claimed_as(property).filter(|column| {
                            table.columns[*column].floor < Some(logged.delta.time)
                        });
                        column.into_iter().for_each(|column| {
                            cells[column].push(Claimed {
                                at,
                                given,
                                fitted: table.columns[column].coerce_claim(given),
                            })
                        });
                    }
                },
            );
            kinds.push(
                logged
                    .counts
                    .then(|| Kind::of(&logged.delta, exists.into_iter())),
            );
        }
        let mut story = Self {
            table,
            key,
            deltas,
            kinds,
            start: None,
            delete: None,
            cells,
            is_member: true,
            was_member: true,
            descent: OnceCell::new(),
        };
        story.settle_presence();
        if table.membership == Membership::Relation {
            let is_ours = |name: &Value| {
                name.as_str()
                    .is_some_and(|name| table.collections.iter().any(|own| *own == name))
            };
            story.was_member = types.iter().any(|(_, name)| is_ours(name));
            story.is_member = types
                .iter()
                .rfind(|(at, _)| deltas[*at].counts && *at >= story.first_counted())
                .is_some_and(|(_, name)| is_ours(name));
        }
        story
    }

    pub(super) fn descent(&self) -> &Descent {
        self.descent.get_or_init(|| Descent::new(self.deltas))
    }

    pub(super) fn positions(
        &self,
        wanted: impl Fn(Kind) -> bool,
    ) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.kinds.len()).filter(move |at| self.kinds[*at].is_some_and(&wanted))
    }

    fn settle_presence(&mut self) {
        self.delete = self.holding_delete();
        let start = self
            .positions(Kind::is_start)
            .find(|at| Some(*at) > self.delete);
        self.start = start;
        let first = self.first_counted();
        self.cells
            .iter_mut()
            .for_each(|claims| claims.retain(|claim| claim.at >= first));
    }

    /// The position from which claims count.
    fn first_counted(&self) -> usize {
        self.delete.map_or(0, |_| self.start.unwrap_or(usize::MAX))
    }

    fn holding_delete(&self) -> Option<usize> {
        let mut deletes = self.positions(|kind| kind == Kind::Delete).rev();
        if self.table.delete_policy != DeletePolicy::UpdateWins {
            return deletes.next();
        }
        deletes
            .collect::<Vec<_>>()
            .chunks(u64::BITS as usize)
            .find_map(|deletes| {
                let concurrent = self.descent().concurrent_with(deletes);
                let ignored = self
                    .positions(|kind| kind == Kind::Update)
                    .fold(0, |bits, at| bits | concurrent[at]);
                deletes.get(ignored.trailing_ones() as usize).copied()
            })
    }

    /// Whether a start follows the last delete. The row may still lack a value that it needs.
    pub(super) fn is_present(&self) -> bool {
        self.start.is_some() && self.is_member
    }

    pub fn first_start(&self) -> Option<&'a Delta> {
        self.start.map(|at| &self.deltas[at].delta)
    }

    /// Whether the entity is, or once was, a row of this table.
    pub(super) fn is_ours(&self, is_shown: bool) -> bool {
        let lacks_columns =
            self.table.membership == Membership::AnyCollection && self.is_present() && !is_shown;
        self.was_member && stray_id(self.key).is_none() && !lacks_columns
    }

    /// The positions of the counted deltas that no other descends from.
    pub fn heads(&self) -> Vec<usize> {
        let seen = self.descent().seen_by(self.positions(|_| true));
        self.positions(|_| true).filter(|at| !seen[*at]).collect()
    }

    /// The claims on a column that fit its type.
    pub fn usable(&self, column: usize) -> impl Iterator<Item = (&Value, &'a Delta)> {
        self.cells[column]
            .iter()
            .filter_map(|claim| Some((claim.fitted.as_ref().ok()?, &self.deltas[claim.at].delta)))
    }

    /// What a built-in resolver makes of a column's claims, before any default.
    pub fn resolved(&self, column: usize) -> Option<Value> {
        self.resolve(column, &mut Vec::new())
    }

    fn resolve(&self, at: usize, faults: &mut Vec<Fault>) -> Option<Value> {
        let column = &self.table.columns[at];
        let resolver = column.resolver()?;
        let value = resolver.resolve(self.usable(at), &[]).ok()??;
        if !overflows(column, &value) {
            return Some(value);
        }
        let is_integer = column.kind == ColumnType::Integer;
        faults.push(Fault {
            column: Some(at),
            kind: FaultKind::Type,
            detail: format!(
                "the total is outside the range of {}",
                if is_integer { "integers" } else { "floats" }
            ),
        });
        if !is_integer {
            let add = |total: f64, (claimed, _): (&Value, _)| {
                Some(total + claimed.as_f64().unwrap_or(0.0))
                    .filter(|sum| sum.is_finite())
                    .unwrap_or(total)
            };
            return Some(self.usable(at).fold(0.0, add).into());
        }
        let add = |total: i64, (claimed, _): (&Value, _)| {
            total
                .checked_add(claimed.as_i64().unwrap_or(0))
                .unwrap_or(total)
        };
        Some(self.usable(at).fold(0, add).into())
    }

    fn value(&self, at: usize, column: &Column, start: &Delta, faults: &mut Vec<Fault>) -> Value {
        match column.source {
            _ if !column.kept => Value::Null,
            Source::Created => as_time(start.time),
            Source::CreatedBy => start.creator().into(),
            Source::Updated => as_time(
                self.positions(|_| true)
                    .next_back()
                    .map_or(start.time, |last| self.deltas[last].delta.time),
            ),
            _ => self
                .resolve(at, faults)
                .inspect(|value| {
                    if let Err(misfit) = column.check_combined(value) {
                        faults.push(Fault {
                            column: Some(at),
                            kind: FaultKind::Check,
                            detail: column.refusal(value, &misfit).to_string(),
                        });
                    }
                })
                .unwrap_or_else(|| column.fallback.clone()),
        }
    }

    /// The row, if it is shown, and its faults.
    pub fn outcome(&self) -> Outcome {
        let (table, mut faults) = (self.table, Vec::new());
        let Some(start) = self.first_start().filter(|_| self.is_member) else {
            return Outcome {
                values: None,
                faults,
            };
        };
        if let Some(id) = stray_id(self.key) {
            let detail = format!(
                "the entity id {} is not a key of {}",
                Value::from(id).brief(),
                table.name
            );
            return Outcome {
                values: None,
                faults: vec![Fault {
                    column: Some(table.key[0]),
                    kind: FaultKind::Type,
                    detail,
                }],
            };
        }
        let mut row = Vec::with_capacity(table.columns.len());
        row.extend(
            table
                .columns
                .iter()
                .enumerate()
                .map(|(at, column)| self.value(at, column, start, &mut faults)),
        );
        table
            .key
            .iter()
            .zip(self.key)
            .for_each(|(column, value)| row[*column] = value.clone());
        for &at in &table.generated {
            row[at] = table.columns[at].generate(&row).unwrap_or_else(|error| {
                faults.push(Fault {
                    column: Some(at),
                    kind: FaultKind::Type,
                    detail: error.to_string(),
                });
                Value::Null
            });
        }
        self.list_misfits(&mut faults);
        let is_whole = list_missing(table, &row, &mut faults);
        match table.membership {
            _ if is_whole => list_failed_checks(table, &row, &mut faults),
            Membership::AnyCollection => faults.clear(),
            _ => {}
        }
        Outcome {
            values: is_whole.then_some(row),
            faults,
        }
    }

    /// A claim that does not fit is listed until it is superseded, or for good where every claim counts.
    fn list_misfits(&self, faults: &mut Vec<Fault>) {
        for (at, (column, claims)) in self
            .table
            .columns
            .iter()
            .zip(&self.cells)
            .enumerate()
            .filter(|(_, (_, claims))| claims.iter().any(|claim| claim.fitted.is_err()))
        {
            let mut listed: Vec<_> = claims.iter().collect();
            if column
                .resolver()
                .is_some_and(|resolver| resolver.picks_one())
            {
                listed = self.unsuperseded(listed);
            }
            let detail = |claim: &Claimed| {
                Some(
                    column
                        .refusal(claim.given, claim.fitted.as_ref().err()?)
                        .to_string(),
                )
            };
            faults.extend(listed.into_iter().filter_map(detail).map(|detail| Fault {
                column: Some(at),
                kind: FaultKind::Type,
                detail,
            }));
        }
    }

    /// What the file is to keep of the row, given its outcome and whether it is troubled.
    pub fn kept(&self, values: Option<Vec<Value>>, is_troubled: bool) -> Option<KeptRow> {
        let time = self
            .deltas
            .last()
            .filter(|_| self.is_ours(values.is_some()))?
            .delta
            .time;
        let mut heads: super::Heads = self
            .heads()
            .into_iter()
            .map(|at| self.deltas[at].seq)
            .collect();
        heads.sort_unstable();
        let is_settled = !is_troubled
            && (values.is_some()
                || heads.is_empty()
                || (self.delete.is_some() && self.start.is_none()));
        let mut origins = self.positions(|_| true).map(|at| {
            (self.kinds[at] == Some(Kind::Plain)).then_some(self.deltas[at].delta.origin.digest)
        });
        let origin = origins
            .next()
            .flatten()
            .filter(|first| is_settled && origins.all(|other| other == Some(*first)));
        let heads = (is_settled && heads.len() <= MOST_HEADS).then_some(heads);
        Some(KeptRow {
            values,
            trace: Trace {
                time,
                heads,
                origin,
            },
        })
    }
}

/// Gives true if no value is missing.
fn list_missing(table: &Table, row: &[Value], faults: &mut Vec<Fault>) -> bool {
    let before = faults.len();
    for (at, column) in table
        .columns
        .iter()
        .enumerate()
        .filter(|(at, column)| column.not_null && column.kept && row[*at].is_null())
    {
        faults.push(Fault {
            column: Some(at),
            kind: FaultKind::Missing,
            detail: format!(
                "{}.{} is NOT NULL and has no value",
                table.name, column.name
            ),
        });
    }
    faults.len() == before
}

fn list_failed_checks(table: &Table, row: &[Value], faults: &mut Vec<Fault>) {
    for check in &table.checks {
        let detail = match check.passes(row) {
            Ok(true) => continue,
            Ok(false) => format!("CHECK {} fails", check.label()),
            Err(error) => format!("CHECK {} fails: {error}", check.label()),
        };
        faults.push(Fault {
            column: check.column,
            kind: FaultKind::Check,
            detail,
        });
    }
}

/// Visits each property and value that one of a row's deltas claims for it.
fn each_value<'d>(
    table: &Table,
    names: &RowNames,
    delta: &'d Delta,
    mut visit: impl FnMut(&str, &'d Value),
) {
    if let Body::Row(write) = &delta.body {
        return write
            .shape
            .properties
            .iter()
            .zip(&write.values)
            .for_each(|(property, value)| visit(property, value));
    }
    let mut visited = Vec::new();
    for (home, name) in names {
        let (home, entity) = (
            Some(home.as_str()).filter(|_| table.membership != Membership::AnyCollection),
            name.entity(home),
        );
        if !visited.contains(&(home, entity.clone())) {
            for claim in delta
                .claims_on(home, &entity)
                .into_iter()
                .filter(|claim| table.reads(claim.home))
            {
                claim
                    .values
                    .iter()
                    .for_each(|value| visit(claim.property, value));
            }
            visited.push((home, entity));
        }
    }
}
