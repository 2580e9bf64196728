//! Which of a row's writes belong to its present life, and the cells that they give.

use std::collections::BTreeSet;

use rhizome::Value;

use super::log::{Claim, Fact};
use super::resolvers::{self, Claimed, same};
use super::schema::{Part, Table};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Start,
    Update,
    Delete,
}

/// One delta's part in one row.
pub struct Write<'a> {
    pub fact: &'a Fact,
    pub claims: Vec<&'a Claim>,
    pub counts: bool,
    pub is_negated: bool,
    /// The id of the insert that moved the same row to this key first.
    pub repeats: Option<&'a str>,
}

impl<'a> Write<'a> {
    pub fn values(&self, property: &str) -> impl Iterator<Item = &'a Value> {
        self.claims
            .iter()
            .filter(move |claim| claim.property == property)
            .flat_map(|claim| &claim.values)
    }

    pub fn values_of(&self, column: &Part) -> impl Iterator<Item = &'a Value> {
        self.claims
            .iter()
            .filter(|claim| {
                column.spellings.contains(&claim.property)
                    || column.former_spellings.contains(&claim.property)
            })
            .flat_map(|claim| &claim.values)
    }

    pub fn kind(&self) -> Kind {
        match () {
            () if self
                .values("_exists")
                .any(|value| same(value, &false.into())) =>
            {
                Kind::Delete
            }
            () if !self.fact.after.is_empty() => Kind::Update,
            () => Kind::Start,
        }
    }

    pub fn is_plain(&self) -> bool {
        self.fact.after.is_empty() && !self.claims.iter().any(|claim| claim.property == "_exists")
    }

    fn since(&self) -> Option<&'a Value> {
        self.values("_since").next()
    }

    pub fn moved(&self) -> Option<&'a Value> {
        self.values("_moved").next()
    }

    pub fn is_before(&self, other: &Write) -> bool {
        self.fact.rank() < other.fact.rank()
    }
}

/// All the writes on one row, whether they count or not, in canonical order.
pub struct Writes<'a> {
    pub table: &'a Table,
    pub all: Vec<Write<'a>>,
    /// The positions of the delete that holds, and of the start after it.
    pub delete: Option<usize>,
    start: Option<usize>,
    /// The time as of which they are read.
    pub until: Option<i64>,
}

impl<'a> Writes<'a> {
    pub fn new(table: &'a Table, mut all: Vec<Write<'a>>, until: Option<i64>) -> Self {
        for at in 0..all.len() {
            let is_move = |write: &Write| {
                write.counts && write.kind() == Kind::Start && write.moved().is_some()
            };
            if is_move(&all[at])
                && let Some(first) = all[..at]
                    .iter()
                    .find(|first| is_move(first) && first.moved() == all[at].moved())
            {
                all[at].repeats = Some(&first.fact.id);
                all[at].counts = false;
            }
        }
        let mut writes = Self {
            table,
            all,
            delete: None,
            start: None,
            until,
        };
        writes.delete = writes.all.iter().rposition(|write| {
            writes.is_in_table(write) && write.kind() == Kind::Delete && !writes.is_overruled(write)
        });
        writes.start = writes.all.iter().position(|write| {
            writes.starts().any(|start| start.fact.id == write.fact.id)
                && !writes.is_displaced(write)
        });
        writes
    }

    pub fn is_present(&self) -> bool {
        self.start.is_some()
    }

    pub fn counted(&self) -> impl Iterator<Item = &Write<'a>> + Clone {
        self.all.iter().filter(|write| write.counts)
    }

    fn is_in_table(&self, write: &Write) -> bool {
        write.counts && self.table.head.drops.admits(write.fact)
    }

    /// Whether the writer of `later` had seen `earlier`. What follows a repeat follows its original.
    pub fn saw(&self, later: &Write, earlier: &Write) -> bool {
        self.descends(later, earlier, true)
    }

    pub fn descends(&self, later: &Write, earlier: &Write, through_repeats: bool) -> bool {
        let mut reached = vec![later];
        for write in self.all.iter().rev().filter(|write| write.is_before(later)) {
            if reached.iter().any(|child| {
                child.fact.after.contains(&write.fact.id)
                    || (through_repeats && child.repeats == Some(&write.fact.id))
            }) {
                reached.push(write);
            }
        }
        reached[1..]
            .iter()
            .any(|write| write.fact.id == earlier.fact.id)
    }

    pub fn are_concurrent(&self, a: &Write, b: &Write) -> bool {
        a.fact.id != b.fact.id && !self.saw(a, b) && !self.saw(b, a)
    }

    fn is_overruled(&self, delete: &Write) -> bool {
        let others = || self.all.iter().filter(|write| self.is_in_table(write));
        let is_deleted = |write: &Write| {
            others().any(|other| other.kind() == Kind::Delete && self.saw(other, write))
        };
        let overrules = |write: &Write| match write.kind() {
            Kind::Update => true,
            Kind::Start => {
                delete.since().is_some() && write.is_before(delete) && !is_deleted(write)
            }
            Kind::Delete => false,
        };
        let has_new_life = others().any(|write| {
            write.kind() == Kind::Start && write.since().is_some() && delete.is_before(write)
        });
        self.table.head.definition["options"]["concurrent_delete"] == "update_wins"
            && !has_new_life
            && others().any(|write| overrules(write) && self.are_concurrent(write, delete))
    }

    fn starts(&self) -> impl DoubleEndedIterator<Item = &Write<'a>> {
        self.all[self.delete.map_or(0, |at| at + 1)..]
            .iter()
            .filter(|write| self.is_in_table(write) && write.kind() == Kind::Start)
    }

    /// Whether an insert followed another delete than the last such insert did.
    fn is_displaced(&self, write: &Write) -> bool {
        write.kind() == Kind::Start
            && write.since().is_some()
            && write.since() != self.starts().rev().find_map(Write::since)
    }

    /// The writes from the start on, if a delete holds, and otherwise all.
    pub fn since_delete(&self) -> impl Iterator<Item = &Write<'a>> {
        self.all
            .iter()
            .skip(self.delete.map_or(0, |_| self.start.unwrap_or(usize::MAX)))
    }

    pub fn is_current(&self, write: &Write) -> bool {
        let is_placed = |write: &Write| {
            self.since_delete().any(|own| own.fact.id == write.fact.id)
                && self.table.head.drops.admits(write.fact)
                && !self.is_displaced(write)
        };
        let needs_descent = self.starts().any(|start| start.since().is_some())
            || self
                .all
                .iter()
                .any(|write| !self.table.head.drops.admits(write.fact));
        let mut roots = self.all.iter().filter(|root| {
            is_placed(root) && root.kind() == Kind::Start && (root.counts || root.is_plain())
        });
        is_placed(write)
            && (!needs_descent
                || roots.any(|root| root.fact.id == write.fact.id || self.saw(write, root)))
    }

    /// Whether a column takes a write's claims, if the row does.
    pub fn takes(&self, column: &Part, write: &Write) -> bool {
        let had_total = self.counted().any(|earlier| {
            earlier.is_before(write)
                && earlier.values_of(column).next().is_some()
                && column.drops.is_before(earlier.fact)
                && column.drops.removes(earlier.fact)
        });
        column.drops.admits(write.fact)
            && !(column.resolver() == "sum"
                && had_total
                && write.fact.time < column.born
                && !write.fact.after.is_empty())
    }

    /// The claims that a cell takes, each converted to the column's type if it can be.
    pub fn claims(&self, column: &Part) -> Vec<(Option<Value>, &Write<'a>)> {
        let writes = self
            .counted()
            .filter(|write| self.is_current(write) && self.takes(column, write));
        writes
            .flat_map(|write| {
                write
                    .values_of(column)
                    .map(move |value| (column.coerce_as_of(value, self.until), write))
            })
            .collect()
    }

    /// Those that fit the column, less the NULLs that its resolver skips.
    pub fn usable(&self, column: &Part) -> Vec<(Value, &Write<'a>)> {
        let is_skipped = |value: &Value| {
            value.is_null() && (column.is("array") || resolvers::skips_null(column.resolver()))
        };
        self.claims(column)
            .into_iter()
            .filter_map(|(value, write)| Some((value.filter(|value| !is_skipped(value))?, write)))
            .collect()
    }

    /// Whether no later write among `others` has taken the place of `write`.
    pub fn stands<T>(&self, write: &Write, others: &[(T, &Write)]) -> bool {
        let is_own_correction = |later: &Write| {
            later.is_plain()
                && (&later.fact.creator, &later.fact.host)
                    == (&write.fact.creator, &write.fact.host)
        };
        !others.iter().any(|(_, later)| {
            write.is_before(later) && (is_own_correction(later) || self.saw(later, write))
        })
    }

    /// What the resolver makes of a cell, before any default.
    pub fn resolved(&self, column: &Part) -> Option<Value> {
        let claims: Vec<Claimed> = self
            .usable(column)
            .into_iter()
            .map(|(value, write)| (value, write.fact))
            .collect();
        if column.is("array") {
            return Some(Value::Array(
                resolvers::distinct(claims.iter().map(|(value, _)| value)).into(),
            ));
        }
        resolvers::resolve(
            column.resolver(),
            column.text("type") != Some("any"),
            &claims,
        )
    }

    pub fn cell(&self, column: &Part, violations: &mut BTreeSet<&'static str>) -> Value {
        let all = self.claims(column);
        // Where one claim is picked, a later claim that fits is the cure for one that does not.
        if all.iter().any(|(value, write)| {
            value.is_none() && (!column.picks_one() || self.stands(write, &all))
        }) {
            violations.insert("type");
        }
        self.resolved(column).unwrap_or_else(|| column.default())
    }
}
