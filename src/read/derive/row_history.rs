//! The plain path: a row from all of its deltas. This is the definition of a table's rows.

use std::cell::OnceCell;

use crate::delta::names::EXISTS;
use crate::delta::{Body, Delta};
use crate::read::derive::causal::CausalGraph;
use crate::read::derive::cell::{as_time, overflows};
use crate::read::derive::incremental::Kind;
use crate::read::issues::{RowViolation, RowViolationKind};
use crate::read::materialized::layout::stray_id;
use crate::read::materialized::row::{MOST_HEADS, MaterializedRow, RowMeta};
use crate::read::{Logged, RowNames};
use crate::schema::{
    CoercionError, Column, ColumnType, DeletePolicy, Membership, RELATION_TYPE, Source, Table,
};
use crate::value::Value;

/// One value that a counted delta claims for a column.
pub struct Claimed<'a> {
    /// The delta's position in the story.
    pub at: usize,
    pub given: &'a Value,
    pub fitted: Result<Value, CoercionError>,
}

/// What a row's deltas say.
pub struct RowHistory<'a> {
    pub table: &'a Table,
    key: &'a [Value],
    /// In canonical order, and later than the table's last drop.
    pub deltas: &'a [Logged],
    /// The kind of each delta that counts.
    pub kinds: Vec<Option<Kind>>,
    /// The position of the first start after the last delete, if the row is present.
    start: Option<usize>,
    /// The position of the delete that holds, if any does.
    pub delete: Option<usize>,
    /// For each column, the claims that count.
    pub cells: Vec<Vec<Claimed<'a>>>,
    /// Whether the entity is this table's, now and at any time. A relation may be of another type.
    is_member: bool,
    was_member: bool,
    causal_graph: OnceCell<CausalGraph>,
}

/// A row's values, with what is wrong with them.
pub struct ResolvedRow {
    pub values: Option<Vec<Value>>,
    pub violations: Vec<RowViolation>,
}

impl<'a> RowHistory<'a> {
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
        let mut history = Self {
            table,
            key,
            deltas,
            kinds,
            start: None,
            delete: None,
            cells,
            is_member: true,
            was_member: true,
            causal_graph: OnceCell::new(),
        };
        history.settle_presence();
        if table.membership == Membership::Relation {
            let is_ours = |name: &Value| {
                name.as_str()
                    .is_some_and(|name| table.collections.iter().any(|own| *own == name))
            };
            history.was_member = types.iter().any(|(_, name)| is_ours(name));
            history.is_member = types
                .iter()
                .rfind(|(at, _)| deltas[*at].counts && *at >= history.first_counted())
                .is_some_and(|(_, name)| is_ours(name));
        }
        history
    }

    pub fn causal_graph(&self) -> &CausalGraph {
        self.causal_graph
            .get_or_init(|| CausalGraph::new(self.deltas))
    }

    pub fn positions(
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
                let concurrent = self.causal_graph().concurrent_with(deletes);
                let ignored = self
                    .positions(|kind| kind == Kind::Update)
                    .fold(0, |bits, at| bits | concurrent[at]);
                deletes.get(ignored.trailing_ones() as usize).copied()
            })
    }

    /// Whether a start follows the last delete. The row may still lack a value that it needs.
    pub fn is_present(&self) -> bool {
        self.start.is_some() && self.is_member
    }

    pub fn first_start(&self) -> Option<&'a Delta> {
        self.start.map(|at| &self.deltas[at].delta)
    }

    /// Whether the entity is, or once was, a row of this table.
    pub fn is_ours(&self, is_shown: bool) -> bool {
        let lacks_columns =
            self.table.membership == Membership::AnyCollection && self.is_present() && !is_shown;
        self.was_member && stray_id(self.key).is_none() && !lacks_columns
    }

    /// The positions of the counted deltas that no other descends from.
    pub fn heads(&self) -> Vec<usize> {
        let seen = self.causal_graph().seen_by(self.positions(|_| true));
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

    fn resolve(&self, at: usize, violations: &mut Vec<RowViolation>) -> Option<Value> {
        let column = &self.table.columns[at];
        let resolver = column.resolver()?;
        let value = resolver.resolve(self.usable(at), &[]).ok()??;
        if !overflows(column, &value) {
            return Some(value);
        }
        let is_integer = column.kind == ColumnType::Integer;
        violations.push(RowViolation {
            column: Some(at),
            kind: RowViolationKind::Type,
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

    fn value(
        &self,
        at: usize,
        column: &Column,
        start: &Delta,
        violations: &mut Vec<RowViolation>,
    ) -> Value {
        match column.source {
            _ if !column.is_materialized => Value::Null,
            Source::Created => as_time(start.time),
            Source::CreatedBy => start.creator().into(),
            Source::Updated => as_time(
                self.positions(|_| true)
                    .next_back()
                    .map_or(start.time, |last| self.deltas[last].delta.time),
            ),
            _ => self
                .resolve(at, violations)
                .inspect(|value| {
                    if let Err(misfit) = column.check_combined(value) {
                        violations.push(RowViolation {
                            column: Some(at),
                            kind: RowViolationKind::Check,
                            detail: column.refusal(value, &misfit).to_string(),
                        });
                    }
                })
                .unwrap_or_else(|| column.fallback.clone()),
        }
    }

    /// The row, if it is shown, and its faults.
    pub fn outcome(&self) -> ResolvedRow {
        let table = self.table;
        let mut violations = Vec::new();
        let Some(start) = self.first_start().filter(|_| self.is_member) else {
            return ResolvedRow {
                values: None,
                violations,
            };
        };
        if let Some(id) = stray_id(self.key) {
            let detail = format!(
                "the entity id {} is not a key of {}",
                Value::from(id).brief(),
                table.name
            );
            return ResolvedRow {
                values: None,
                violations: vec![RowViolation {
                    column: Some(table.key[0]),
                    kind: RowViolationKind::Type,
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
                .map(|(at, column)| self.value(at, column, start, &mut violations)),
        );
        table
            .key
            .iter()
            .zip(self.key)
            .for_each(|(column, value)| row[*column] = value.clone());
        for &at in &table.generated {
            row[at] = table.columns[at].generate(&row).unwrap_or_else(|error| {
                violations.push(RowViolation {
                    column: Some(at),
                    kind: RowViolationKind::Type,
                    detail: error.to_string(),
                });
                Value::Null
            });
        }
        self.list_misfits(&mut violations);
        let is_whole = list_missing(table, &row, &mut violations);
        match table.membership {
            _ if is_whole => list_failed_checks(table, &row, &mut violations),
            Membership::AnyCollection => violations.clear(),
            _ => {}
        }
        ResolvedRow {
            values: is_whole.then_some(row),
            violations,
        }
    }

    /// A claim that does not fit is listed until it is superseded, or for good where every claim counts.
    fn list_misfits(&self, violations: &mut Vec<RowViolation>) {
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
            violations.extend(
                listed
                    .into_iter()
                    .filter_map(detail)
                    .map(|detail| RowViolation {
                        column: Some(at),
                        kind: RowViolationKind::Type,
                        detail,
                    }),
            );
        }
    }

    /// What the file is to keep of the row, given its outcome and whether it is troubled.
    pub fn materialized(
        &self,
        values: Option<Vec<Value>>,
        has_issues: bool,
    ) -> Option<MaterializedRow> {
        let time = self
            .deltas
            .last()
            .filter(|_| self.is_ours(values.is_some()))?
            .delta
            .time;
        let mut heads: crate::read::Heads = self
            .heads()
            .into_iter()
            .map(|at| self.deltas[at].seq)
            .collect();
        heads.sort_unstable();
        let is_settled = !has_issues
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
        Some(MaterializedRow {
            values,
            meta: RowMeta {
                time,
                heads,
                origin,
            },
        })
    }
}

/// Gives true if no value is missing.
fn list_missing(table: &Table, row: &[Value], violations: &mut Vec<RowViolation>) -> bool {
    let before = violations.len();
    for (at, column) in table
        .columns
        .iter()
        .enumerate()
        .filter(|(at, column)| column.not_null && column.is_materialized && row[*at].is_null())
    {
        violations.push(RowViolation {
            column: Some(at),
            kind: RowViolationKind::Missing,
            detail: format!(
                "{}.{} is NOT NULL and has no value",
                table.name, column.name
            ),
        });
    }
    violations.len() == before
}

fn list_failed_checks(table: &Table, row: &[Value], violations: &mut Vec<RowViolation>) {
    for check in &table.checks {
        let detail = match check.passes(row) {
            Ok(true) => continue,
            Ok(false) => format!("CHECK {} fails", check.label()),
            Err(error) => format!("CHECK {} fails: {error}", check.label()),
        };
        violations.push(RowViolation {
            column: check.column,
            kind: RowViolationKind::Check,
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
    for (collection_key, name) in names {
        let (collection_key, entity) = (
            Some(collection_key.as_str()).filter(|_| table.membership != Membership::AnyCollection),
            name.entity(collection_key),
        );
        if !visited.contains(&(collection_key, entity.clone())) {
            for claim in delta
                .claims_on(collection_key, &entity)
                .into_iter()
                .filter(|claim| table.reads(claim.collection_key))
            {
                claim
                    .values
                    .iter()
                    .for_each(|value| visit(claim.property, value));
            }
            visited.push((collection_key, entity));
        }
    }
}
