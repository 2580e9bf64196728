//! The reference implementation: a row from all of its deltas. This defines a table's rows.
//!
//! 1. Deltas at or before the table's cut-off are left out. The rest *count* if they are live and
//!    the perspective does not hide them.
//! 2. The row is *present* if a start follows the last delete that holds. Claims before that start
//!    belong to a former life of the row, and are left out.
//! 3. Each column's resolver turns its remaining claims into one value. A column with no usable
//!    claim has its default.
//! 4. A present row is *shown* unless a NOT NULL column has no value. Whatever breaks the schema is
//!    listed as a violation, and is never an error, because a merge cannot be refused.

use std::cell::OnceCell;

use super::cell::is_missing;
use crate::delta::names::EXISTS;
use crate::delta::{Body, Delta};
use crate::read::Heads;
use crate::read::derive::causal::CausalGraph;
use crate::read::derive::cell::{as_time, overflows};
use crate::read::derive::incremental::RowOp;
use crate::read::issues::{RowViolation, RowViolationKind};
use crate::read::materialized::layout::stray_id;
use crate::read::materialized::row::{MaterializedRow, RowMeta};
use crate::read::{Logged, RowNames};
use crate::schema::{
    CoercionError, Column, ColumnType, DeletePolicy, Membership, RELATION_TYPE, Source, Table,
};
use crate::value::Value;

/// One value that a counted delta claims for a column.
pub struct Claimed<'a> {
    /// The delta's position in [`RowHistory::deltas`].
    pub at: usize,
    /// The value as the delta holds it.
    pub raw: &'a Value,
    /// The value converted to the column's type.
    pub coerced: Result<Value, CoercionError>,
}

/// What a row's deltas say.
pub struct RowHistory<'a> {
    pub table: &'a Table,
    key: &'a [Value],
    /// In canonical order, and later than the table's last drop.
    pub deltas: &'a [Logged],
    /// What each delta does, or `None` if it does not count.
    pub ops: Vec<Option<RowOp>>,
    /// The position of the first start after the delete that holds, if the row is present.
    start: Option<usize>,
    /// The position of the delete that holds, if any does.
    pub delete: Option<usize>,
    /// For each column, the claims that count.
    pub cells: Vec<Vec<Claimed<'a>>>,
    /// Whether the entity belongs to this table now. All relations share one collection, so an
    /// entity there may be a link of another relation.
    is_member: bool,
    /// Whether it belonged to this table at any time.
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
        debug_assert!(deltas.is_sorted_by_key(|logged| logged.delta.time));
        let dropped = deltas.partition_point(|logged| !table.cutoff.admits(logged.delta.time));
        let deltas = &deltas[dropped..];
        let mut cells: Vec<Vec<Claimed>> = table.columns.iter().map(|_| Vec::new()).collect();
        let mut types = Vec::new();
        let mut ops = Vec::with_capacity(deltas.len());
        for (at, logged) in deltas.iter().enumerate() {
            let delta = &logged.delta;
            let mut exists = smallvec::SmallVec::<[&Value; 1]>::new();
            each_value(table, names, delta, |property, raw| {
                if property == EXISTS {
                    exists.push(raw);
                } else if property == RELATION_TYPE && table.membership == Membership::Relation {
                    types.push((at, raw));
                } else if logged.counts
                    && let Some(column) = table.column_counting(property, delta.time)
                {
                    let coerced = table.columns[column].coerce_claim(raw);
                    cells[column].push(Claimed { at, raw, coerced });
                }
            });
            ops.push(logged.counts.then(|| RowOp::of(delta, exists.into_iter())));
        }
        let mut history = Self {
            table,
            key,
            deltas,
            ops,
            start: None,
            delete: None,
            cells,
            is_member: true,
            was_member: true,
            causal_graph: OnceCell::new(),
        };
        history.decide_presence();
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

    /// The positions of the counted deltas whose operation is `wanted`.
    pub fn positions(
        &self,
        wanted: impl Fn(RowOp) -> bool,
    ) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.ops.len()).filter(move |at| self.ops[*at].is_some_and(&wanted))
    }

    /// Finds the delete that holds and the start after it, and forgets the claims of former lives.
    fn decide_presence(&mut self) {
        self.delete = self.holding_delete();
        let start = self
            .positions(RowOp::is_start)
            .find(|at| Some(*at) > self.delete);
        self.start = start;
        let first = self.first_counted();
        for claims in &mut self.cells {
            claims.retain(|claim| claim.at >= first);
        }
    }

    /// The position from which claims count.
    fn first_counted(&self) -> usize {
        self.delete.map_or(0, |_| self.start.unwrap_or(usize::MAX))
    }

    /// Finds the last delete that holds. Under `update_wins`, a delete holds only if no update is
    /// concurrent with it.
    fn holding_delete(&self) -> Option<usize> {
        let mut deletes = self.positions(|op| op == RowOp::Delete).rev();
        if self.table.delete_policy != DeletePolicy::UpdateWins {
            return deletes.next();
        }
        // One pass over the graph tests 64 deletes, with a bit for each. The lowest bit that no
        // update sets is the latest delete that holds.
        let deletes: Vec<_> = deletes.collect();
        deletes.chunks(u64::BITS as usize).find_map(|deletes| {
            let concurrent = self.causal_graph().concurrent_with(deletes);
            let overruled = self
                .positions(|op| op == RowOp::Update)
                .fold(0, |bits, at| bits | concurrent[at]);
            deletes.get(overruled.trailing_ones() as usize).copied()
        })
    }

    /// Whether a start follows the delete that holds. The row may still lack a value that it needs.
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
            .filter_map(|claim| Some((claim.coerced.as_ref().ok()?, &self.deltas[claim.at].delta)))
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
        // The total is shown without the claims that would take it out of range.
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
            _ => {
                let Some(value) = self.resolve(at, violations) else {
                    return column.fallback.clone();
                };
                if let Err(error) = column.check_combined(&value) {
                    violations.push(RowViolation {
                        column: Some(at),
                        kind: RowViolationKind::Check,
                        detail: column.refusal(&value, &error).to_string(),
                    });
                }
                value
            }
        }
    }

    /// Resolves the row: its values if it is shown, and its violations.
    pub fn resolve_row(&self) -> ResolvedRow {
        let table = self.table;
        let mut violations = Vec::new();
        let start = match self.first_start() {
            Some(start) if self.is_member => start,
            _ => {
                return ResolvedRow {
                    values: None,
                    violations,
                };
            }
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
        self.list_coercion_errors(&mut violations);
        let before = violations.len();
        list_missing(table, &row, &mut violations);
        let is_whole = violations.len() == before;
        match table.membership {
            _ if is_whole => list_failed_checks(table, &row, &mut violations),
            // Such a table holds whichever entities have its columns, so this one is not its row.
            Membership::AnyCollection => violations.clear(),
            _ => {}
        }
        ResolvedRow {
            values: is_whole.then_some(row),
            violations,
        }
    }

    /// Lists the claims that do not fit their column's type. Where the resolver picks one claim, a
    /// bad claim is listed until it is superseded. Where every claim counts, it is listed for good.
    fn list_coercion_errors(&self, violations: &mut Vec<RowViolation>) {
        for (at, (column, claims)) in self
            .table
            .columns
            .iter()
            .zip(&self.cells)
            .enumerate()
            .filter(|(_, (_, claims))| claims.iter().any(|claim| claim.coerced.is_err()))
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
                        .refusal(claim.raw, claim.coerced.as_ref().err()?)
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

    /// Builds the row that the file stores, from its resolved `values` and whether it has conflicts or
    /// violations. Gives `None` if the entity never was a row of this table.
    pub fn materialize(
        &self,
        values: Option<Vec<Value>>,
        has_issues: bool,
    ) -> Option<MaterializedRow> {
        let time = self.deltas.last()?.delta.time;
        if !self.is_ours(values.is_some()) {
            return None;
        }
        let heads = self.heads();
        // A row that is neither shown nor deleted has claims that wait for a start. The incremental
        // step would not know of them.
        let is_deleted = self.delete.is_some() && self.start.is_none();
        let has_waiting_claims = values.is_none() && !heads.is_empty() && !is_deleted;
        let meta = if has_issues || has_waiting_claims {
            RowMeta {
                time,
                heads: Heads::InHistory,
                origin: None,
            }
        } else {
            RowMeta {
                time,
                heads: Heads::of(heads.into_iter().map(|at| self.deltas[at].seq)),
                origin: self.sole_origin(),
            }
        };
        Some(MaterializedRow { values, meta })
    }

    /// The digest of the row's origin, if all its counted deltas are bare claims from one origin.
    fn sole_origin(&self) -> Option<u64> {
        let origin = |at: usize| self.deltas[at].delta.origin.digest;
        let first = origin(self.positions(|_| true).next()?);
        self.positions(|_| true)
            .all(|at| self.ops[at] == Some(RowOp::Claim) && origin(at) == first)
            .then_some(first)
    }
}

/// Lists the NOT NULL columns that have no value.
fn list_missing(table: &Table, row: &[Value], violations: &mut Vec<RowViolation>) {
    for (at, (column, value)) in table.columns.iter().zip(row).enumerate() {
        if is_missing(column, value) {
            violations.push(RowViolation {
                column: Some(at),
                kind: RowViolationKind::Missing,
                detail: format!(
                    "{}.{} is NOT NULL and has no value",
                    table.name, column.name
                ),
            });
        }
    }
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
        let entity = name.entity(collection_key);
        let collection_key = match table.membership {
            Membership::AnyCollection => None,
            _ => Some(collection_key.as_str()),
        };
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
