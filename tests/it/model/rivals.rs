//! The conflicts of a row: claims that did not see each other, and writes that were lost unseen.

use rhizome::Value;

use super::life::{Kind, Write, Writes};
use super::resolvers::same;
use super::schema::Part;

/// A property, a value, and the id of a delta.
pub type Rival = (String, Value, String);

impl<'a> Writes<'a> {
    pub fn rivals(&self) -> Vec<Rival> {
        let mut rivals = self.rivals_on_existence();
        let is_claimed = |(at, column): &(usize, &Part)| {
            !self.table.key.contains(at) && column.text("generated").is_none()
        };
        for (_, column) in self.table.columns.iter().enumerate().filter(is_claimed) {
            rivals.extend(
                self.rivals_in(column)
                    .into_iter()
                    .map(|(value, write)| (column.name.clone(), value, write.fact.id.clone())),
            );
        }
        for column in &self.table.dropped_columns {
            for write in self.set_aside(column, |_| false) {
                rivals.extend(
                    write
                        .values_of(column)
                        .map(|value| (column.name.clone(), value.clone(), write.fact.id.clone())),
                );
            }
        }
        rivals
    }

    /// Whether a write is no part of the row, though no later claim on `_exists` had seen it.
    fn is_lost(&self, write: &Write) -> bool {
        let is_gone = |other: &Write| {
            !self.table.head.drops.admits(other.fact)
                || (other.kind() == Kind::Start && (other.is_negated || other.repeats.is_some()))
        };
        let is_out = if self.is_present() || self.delete.is_some() {
            !self.is_current(write)
        } else {
            is_gone(write)
                || self
                    .all
                    .iter()
                    .any(|other| is_gone(other) && self.saw(write, other))
        };
        let removes = |other: &Write| match other.kind() {
            Kind::Delete => {
                self.saw(other, write) || (other.fact.after.is_empty() && write.is_before(other))
            }
            _ => {
                other.values("_exists").next().is_some()
                    && self.is_present()
                    && self.is_current(other)
                    && self.saw(other, write)
            }
        };
        write.counts && write.kind() != Kind::Delete && is_out && !self.counted().any(removes)
    }

    /// The writes whose claims on a column do not show, and that nobody who had seen them removed.
    fn set_aside(&self, column: &Part, takes: impl Fn(&Write) -> bool) -> Vec<&Write<'a>> {
        if !self.is_present() && self.delete.is_some() {
            return Vec::new();
        }
        let is_aside = |write: &&Write| match self.is_current(write) {
            true => !takes(write) && (self.is_present() || self.is_lost(write)),
            false => self.is_lost(write),
        };
        self.counted()
            .filter(|write| !column.drops.removes(write.fact))
            .filter(is_aside)
            .collect()
    }

    fn rivals_in(&self, column: &Part) -> Vec<(Value, &Write<'a>)> {
        let taken = self.claims(column);
        let aside = self
            .set_aside(column, |write| self.takes(column, write))
            .into_iter()
            .filter(|write| !taken.iter().any(|(_, later)| self.saw(later, write)));
        let aside: Vec<_> = aside
            .flat_map(|write| {
                write.values_of(column).map(move |value| {
                    (
                        column
                            .coerce_as_of(value, self.until)
                            .unwrap_or(value.clone()),
                        write,
                    )
                })
            })
            .collect();
        let mut hidden: Vec<_> = aside
            .iter()
            .filter(|(_, write)| !column.picks_one() || self.stands(write, &aside))
            .cloned()
            .collect();
        hidden.extend(self.differing_moves(column));
        if !self.is_present() {
            return hidden;
        }
        let shown = self
            .resolved(column)
            .filter(|_| !column.is("array") || !self.usable(column).is_empty());
        hidden.retain(|(value, write)| {
            (column.resolver() == "sum" && write.kind() == Kind::Update)
                || !shown.as_ref().is_some_and(|shown| same(shown, value))
        });

        let usable = self.usable(column);
        let mut rivals: Vec<_> = usable
            .iter()
            .filter(|(_, write)| !column.picks_one() || self.stands(write, &usable))
            .cloned()
            .collect();
        let disagree = rivals.iter().any(|a| {
            rivals
                .iter()
                .any(|b| a.1.fact.id != b.1.fact.id && !same(&a.0, &b.0))
        });
        if hidden.is_empty() && !(column.picks_one() && disagree) {
            return Vec::new();
        }
        rivals.extend(hidden);
        rivals
    }

    /// What a repeated change of key claims that the first does not, until a write has seen both.
    fn differing_moves(&self, column: &Part) -> Vec<(Value, &Write<'a>)> {
        let mut found = Vec::new();
        for repeat in &self.all {
            let Some(first) = self.counted().find(|first| {
                repeat.repeats == Some(&first.fact.id)
                    && self.is_present()
                    && self.is_current(first)
            }) else {
                continue;
            };
            if self.counted().any(|write| {
                self.descends(write, repeat, false) && self.descends(write, first, false)
            }) || !column.drops.admits(repeat.fact)
                || !self.table.head.drops.admits(repeat.fact)
            {
                continue;
            }
            let differs = |value: &&Value| {
                !(self.takes(column, first) && first.values_of(column).any(|own| own == *value))
            };
            found.extend(
                repeat
                    .values_of(column)
                    .filter(differs)
                    .map(|value| (value.clone(), repeat)),
            );
        }
        found
    }

    /// Any write takes the place of an update that it saw, and only a delete takes that of a delete.
    fn rivals_on_existence(&self) -> Vec<Rival> {
        let is_head = |write: &Write| {
            !self
                .counted()
                .any(|later| self.descends(later, write, false))
        };
        let all_deletes = || self.counted().filter(|write| write.kind() == Kind::Delete);
        let deletes: Vec<_> = all_deletes()
            .filter(|delete| !all_deletes().any(|later| self.saw(later, delete)))
            .collect();
        let contests = |write: &Write| {
            is_head(write)
                && match write.kind() {
                    Kind::Update => true,
                    Kind::Start => {
                        self.is_present()
                            && self.is_current(write)
                            && deletes.iter().any(|delete| write.is_before(delete))
                    }
                    Kind::Delete => false,
                }
        };
        let mut rivals = Vec::new();
        for delete in &deletes {
            for write in self
                .counted()
                .filter(|write| contests(write) && self.are_concurrent(write, delete))
            {
                rivals.extend([write, delete]);
            }
        }
        if !self.is_present() {
            rivals.extend(
                self.counted()
                    .filter(|write| self.is_lost(write) && is_head(write)),
            );
            if self.counted().any(|write| self.is_lost(write)) {
                rivals.extend(self.delete.map(|at| &self.all[at]));
            }
            let moves = || {
                deletes
                    .iter()
                    .copied()
                    .filter(|delete| delete.moved().is_some())
            };
            if moves().any(|a| moves().any(|b| a.moved() != b.moved())) {
                rivals.extend(moves());
            }
        }
        rivals
            .into_iter()
            .map(|write| {
                (
                    "_exists".to_owned(),
                    (write.kind() != Kind::Delete).into(),
                    write.fact.id.clone(),
                )
            })
            .collect()
    }
}
