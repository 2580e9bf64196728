//! The reference implementation: a row from all of its deltas. This defines a table's rows.
//!
//! 1. A delta *counts* if it is live, the perspective does not hide it, no drop has removed it, and
//!    it does not repeat another (`repeats`).
//! 2. The row is *present* if a start follows the last delete that holds. Claims that belong to a
//!    former life of the row are left out (`life`).
//! 3. Each column's resolver turns its remaining claims into one value. A column with no usable
//!    claim has its default.
//! 4. A present row is *shown* unless a NOT NULL column has no value. Whatever breaks the schema is
//!    listed as a violation, and is never an error, because a merge cannot be refused.
//! 5. A write that is left out, though nobody who had seen it removed it, is listed as a conflict
//!    (`conflict`).

use std::cell::OnceCell;

use super::cell::is_missing;
use super::conflict::ConflictOn;
use super::repeats::Repeats;
use crate::delta::Delta;
use crate::read::Heads;
use crate::read::derive::causal::CausalGraph;
use crate::read::derive::cell::{as_time, overflows};
use crate::read::derive::incremental::RowOp;
use crate::read::issues::{RowViolation, RowViolationKind};
use crate::read::materialized::layout::stray_id;
use crate::read::materialized::row::{MaterializedRow, RowMeta};
use crate::read::{Logged, RowNames};
use crate::schema::Fate;
use crate::schema::{CoercionError, Column, ColumnType, Membership, Source, Table};
use crate::store::Seq;
use crate::value::Timestamp;
use crate::value::Value;
use foldhash::HashMap;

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
    pub(super) key: &'a [Value],
    /// In canonical order, except that a delta comes before those that repeat it.
    pub deltas: &'a [Logged],
    /// What each delta does, or `None` if it does not count.
    pub ops: Vec<Option<RowOp>>,
    /// The position of the first start after the delete that holds, if the row is present.
    pub(super) start: Option<usize>,
    /// The position of the delete that holds, if any does.
    pub delete: Option<usize>,
    /// For each column, the claims that count.
    pub cells: Vec<Vec<Claimed<'a>>>,
    /// Whether the entity belongs to this table now. All relations share one collection, so an
    /// entity there may be a link of another relation.
    pub(super) is_member: bool,
    /// Whether it belonged to this table at any time.
    pub(super) was_member: bool,
    pub(super) causal_graph: OnceCell<CausalGraph>,
    pub(super) facts: Vec<Facts<'a>>,
    /// Claims of counted deltas that no cell takes: those of a former life, and those on a column that
    /// was dropped by a writer who had not seen them.
    pub(super) set_aside: Vec<(ConflictOn, Claimed<'a>)>,
    pub(super) context: &'a RowContext,
}

/// What is known of one delta, whether or not it counts.
pub(super) struct Facts<'a> {
    pub op: RowOp,
    pub claims_existence: bool,
    pub fate: Fate,
    /// Its claims on [`SINCE`], [`MOVED`] and [`GENERATED`].
    pub since: Option<i64>,
    pub moved: Option<&'a Value>,
    pub is_generated: bool,
    /// Whether it belongs to the row's present life.
    pub is_current: bool,
}

/// What a row depends on besides its table and its own deltas.
#[derive(Default)]
pub struct RowContext {
    /// The time of the row's last erasure.
    pub erased_until: Option<Timestamp>,
    /// The time as of which it is read.
    pub as_of: Option<Timestamp>,
    /// The `user_version` that each delta was written under, if a migration has computed a column.
    pub versions: HashMap<Seq, i64>,
    pub repeats: Repeats,
}

/// A row's values, with what is wrong with them.
pub struct ResolvedRow {
    pub values: Option<Vec<Value>>,
    /// Its values, if it is present and lacks one that it needs.
    pub hidden: Option<Vec<Value>>,
    pub violations: Vec<RowViolation>,
}

impl<'a> RowHistory<'a> {
    /// `deltas` are all those on the row.
    pub fn new(
        table: &'a Table,
        key: &'a [Value],
        names: &RowNames,
        deltas: &'a [Logged],
        context: &'a RowContext,
    ) -> Self {
        let (mut history, types) = Self::gather(table, key, names, deltas, context);
        history.decide_presence();
        if table.membership == Membership::Relation {
            let is_ours = |name: &Value| {
                name.as_str()
                    .is_some_and(|name| table.collections.iter().any(|own| *own == name))
            };
            history.was_member = types
                .iter()
                .any(|(at, name)| history.facts[*at].fate != Fate::Removed && is_ours(name));
            let first = history.first_counted();

            history.is_member = types
                .iter()
                .rfind(|(at, _)| history.ops[*at].is_some() && *at >= first)
                .is_some_and(|(_, name)| is_ours(name));
        }
        history
    }

    /// Who had seen whom. What follows a repeat follows the delta that it repeats.
    pub fn causal_graph(&self) -> &CausalGraph {
        self.causal_graph
            .get_or_init(|| self.context.repeats.graph(self.deltas))
    }

    /// The positions of the counted deltas whose operation is `wanted`.
    pub fn positions(
        &self,
        wanted: impl Fn(RowOp) -> bool,
    ) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.ops.len()).filter(move |at| self.ops[*at].is_some_and(&wanted))
    }

    /// Whether a start follows the delete that holds. The row may still lack a value that it needs.
    pub fn is_present(&self) -> bool {
        self.start.is_some() && self.is_member
    }

    pub fn repeats(&self) -> &Repeats {
        &self.context.repeats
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
        // Which run of a migration counts can change, so the next write names the heads of every one.
        let counted = self.positions(|_| true);
        let seen = if self.context.repeats.is_empty() {
            self.causal_graph().seen_by(counted)
        } else {
            CausalGraph::new(self.deltas).seen_by(counted)
        };
        let is_repeated_move = |at: usize| {
            self.facts[at].moved.is_some()
                && self.context.repeats.contains(self.deltas[at].seq, None)
        };
        (0..self.deltas.len())
            .filter(|at| !seen[*at] && (self.ops[*at].is_some() || is_repeated_move(*at)))
            .collect()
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
                    .filter(|at| self.facts[*at].fate == Fate::Counts)
                    .map(|at| self.deltas[at].delta.time)
                    .fold(start.time, Ord::max),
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
                    hidden: None,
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
                hidden: None,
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
        list_missing(table, &row, self.context.as_of, &mut violations);
        let is_whole = violations.len() == before;
        match table.membership {
            _ if is_whole => list_failed_checks(table, &row, &mut violations),
            // Such a table holds whichever entities have its columns, so this one is not its row.
            Membership::AnyCollection => violations.clear(),
            _ => {}
        }
        self.list_key_collision(&mut violations);
        self.list_unmigrated(&mut violations);
        let (values, hidden) = if is_whole {
            (Some(row), None)
        } else {
            (None, Some(row))
        };
        ResolvedRow {
            values,
            hidden,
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
        let remaining = self
            .deltas
            .iter()
            .zip(&self.facts)
            .filter(|(_, facts)| facts.fate != Fate::Removed);
        let time = remaining.map(|(logged, _)| logged.delta.time).max()?;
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
fn list_missing(
    table: &Table,
    row: &[Value],
    as_of: Option<Timestamp>,
    violations: &mut Vec<RowViolation>,
) {
    for (at, (column, value)) in table.columns.iter().zip(row).enumerate() {
        if is_missing(column, value) && !column.allowed_null_at(as_of) {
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
