//! Which table or column took the place of which, within one transaction.
//!
//! One thing takes the place of another if it gets the other's name: after the other was dropped, or
//! while the other, renamed aside, waits for its drop. A transaction that holds several migrations
//! may do this more than once, with renames between, so the links are followed back one by one.

use std::ops::Range;
use std::sync::Arc;

use crate::error::Result;
use crate::schema::{Action, ColumnSource, Part, Step, Subject, Table};
use crate::store::{LastBlock, Seq};
use crate::value::Text;
use crate::write::{Note, Writer};

/// One table, from its creation or the start of the transaction to its drop or the end.
#[derive(Clone)]
pub struct Incarnation<'a> {
    /// As it last was.
    pub table: &'a Arc<Table>,
    /// Where the transaction created it, if it did.
    pub born: Option<Seq>,
    pub end: Seq,
}

impl Incarnation<'_> {
    pub fn range(&self) -> Range<Seq> {
        self.born.unwrap_or(Seq(0))..self.end
    }
}

/// Each name that something has had, oldest first, with where it got it, and where it ended.
struct Names {
    given: Vec<(String, Seq)>,
    end: Seq,
}

impl Names {
    /// If this took the place of `old`: where it got the name, and where `old` gave that up.
    fn takes_over(&self, old: &Names) -> Option<(Seq, Seq)> {
        let (last, renamed) = old.given.last()?;
        let before_last = old.given.iter().rev().nth(1);
        let mut until = self.end;
        for (name, since) in self.given.iter().rev() {
            if name.eq_ignore_ascii_case(last) && old.end < *since {
                return Some((*since, old.end));
            }
            let is_aside = before_last.is_some_and(|(aside, _)| name.eq_ignore_ascii_case(aside));
            if is_aside && renamed < since && (*since..until).contains(&old.end) {
                return Some((*since, *renamed));
            }
            until = *since;
        }
        None
    }
}

/// The transaction's own steps, in the order written.
pub struct Steps<'a> {
    writer: &'a Writer,
    pub all: Vec<(Seq, Step)>,
}

impl<'a> Steps<'a> {
    pub fn of(writer: &'a Writer) -> Result<Self> {
        let mut all = Vec::new();
        let mut last_block = LastBlock::default();
        for seq in writer.own_schema_deltas()?.iter() {
            let delta = writer.materializer.store().delta(seq, &mut last_block)?;
            all.extend(Step::all_in(&delta, 0).into_iter().map(|step| (seq, step)));
        }
        Ok(Self { writer, all })
    }

    /// The steps on a table or on its parts, within `range`.
    pub fn on(
        &self,
        table: &Table,
        range: Range<Seq>,
    ) -> impl DoubleEndedIterator<Item = &(Seq, Step)> {
        let is_own = |step: &Step| matches!(&step.subject, Subject::Table(own) | Subject::Part(_, own, _) if own.eq_ignore_ascii_case(&table.stable));
        self.all
            .iter()
            .filter(move |(seq, step)| range.contains(seq) && is_own(step))
    }

    pub fn incarnation(&self, table: &'a Arc<Table>, end: Seq) -> Incarnation<'a> {
        let own = self
            .on(table, Seq(0)..end)
            .filter(|(_, step)| matches!(step.subject, Subject::Table(_)));
        Incarnation {
            table,
            born: last_definition(own),
            end,
        }
    }

    /// The names of the subject of `steps`. It was called `at_start` if they do not define it.
    fn names<'s>(
        steps: impl DoubleEndedIterator<Item = &'s (Seq, Step)>,
        at_start: Option<&Text>,
        end: Seq,
    ) -> Names {
        let mut given: Vec<_> = at_start
            .map(|name| (name.to_string(), Seq(0)))
            .into_iter()
            .collect();
        for (seq, step) in steps {
            match &step.action {
                Action::Define(_) => {
                    given = step
                        .defined_name()
                        .map(|name| (name, *seq))
                        .into_iter()
                        .collect()
                }
                Action::Rename(name) => given.push((name.clone(), *seq)),
                _ => {}
            }
        }
        Names { given, end }
    }

    fn at_start(&self, table: &Table) -> Option<&'a Arc<Table>> {
        self.writer
            .base()
            .layout
            .by_stable(&table.stable)
            .map(|materialized| &materialized.table)
    }

    fn table_names(&self, table: &Incarnation) -> Names {
        let steps = self
            .on(table.table, table.range())
            .filter(|(_, step)| matches!(step.subject, Subject::Table(_)));
        Self::names(
            steps,
            self.at_start(table.table).map(|table| &table.name),
            table.end,
        )
    }

    /// The position among `dropped` of the table whose place `table` took, and where that gave up its
    /// name. The last name that `table` took decides, and then the last drop.
    pub fn replaced_table(
        &self,
        table: &Incarnation,
        dropped: &[Incarnation],
    ) -> Option<(usize, Seq)> {
        table.born?;
        let names = self.table_names(table);
        let candidates = dropped
            .iter()
            .enumerate()
            .filter(|(_, old)| old.born < table.born && have_same_key(old.table, table.table));
        let links = candidates
            .filter_map(|(at, old)| Some((names.takes_over(&self.table_names(old))?, at)));
        links.max().map(|((_, given_up), at)| (at, given_up))
    }

    fn on_column(
        &self,
        table: &Incarnation,
        stable: &str,
        end: Seq,
    ) -> impl DoubleEndedIterator<Item = &(Seq, Step)> {
        self.on(table.table, table.range().start..end).filter(move |(_, step)| matches!(&step.subject, Subject::Part(Part::Column, _, own) if own.eq_ignore_ascii_case(stable)))
    }

    /// The names of the column that had this stable name just before `end`.
    fn column_names(&self, table: &Incarnation, stable: &str, end: Seq) -> Names {
        let at_start = self
            .at_start(table.table)
            .and_then(|table| Some(&table.columns[table.column_of_property(stable)?].name));
        Self::names(self.on_column(table, stable, end), at_start, end)
    }

    /// The columns that were dropped from a table: their stable names, and where.
    fn dropped_columns(&self, table: &Incarnation) -> impl Iterator<Item = (&'a Text, Seq)> {
        self.writer
            .notes
            .events()
            .iter()
            .filter_map(|note| match note {
                Note::DroppedColumn {
                    table: then,
                    column,
                    at,
                } if then.stable == table.table.stable && table.range().contains(at) => {
                    Some((&then.columns[*column].stable, *at))
                }
                _ => None,
            })
    }

    /// The column whose place another took: its stable name, its drop, and where the exchange began.
    fn replaced_column(
        &self,
        table: &Incarnation,
        stable: &str,
        end: Seq,
    ) -> Option<(&'a Text, Seq, Seq)> {
        let added = last_definition(self.on_column(table, stable, end))?;
        let names = self.column_names(table, stable, end);
        let earlier = self.dropped_columns(table).filter(|(_, at)| *at < end);
        let links = earlier.filter_map(|(old, at)| {
            Some((
                names.takes_over(&self.column_names(table, old, at))?,
                old,
                at,
            ))
        });
        links
            .max()
            .map(|((_, given_up), old, at)| (old, at, added.min(given_up)))
    }

    /// Where the transaction first began to replace a column of `table`.
    pub fn first_replacement(&self, table: &Incarnation) -> Option<Seq> {
        self.dropped_columns(table).next()?;
        let last = table
            .table
            .columns
            .iter()
            .map(|column| (&column.stable, table.end));
        let columns = last.chain(self.dropped_columns(table));
        columns
            .filter_map(|(stable, end)| Some(self.replaced_column(table, stable, end)?.2))
            .min()
    }

    /// Where a column of the last table of `chain` comes from, if the steps on the first are left out
    /// `from` there on. Also gives whether it took the place of another column of the same table.
    pub fn source(
        &self,
        chain: &[Incarnation],
        from: Seq,
        stable: &Text,
        end: Seq,
    ) -> (ColumnSource, bool) {
        let (table, earlier) = chain.split_last().expect("a chain has a table");
        let added = last_definition(self.on_column(table, stable, end));
        if added.is_none_or(|added| earlier.is_empty() && added < from) {
            return (ColumnSource::Continues(stable.clone()), false);
        }
        if let Some((old, at, _)) = self.replaced_column(table, stable, end) {
            return (self.source(chain, from, old, at).0, true);
        }
        let names = self.column_names(table, stable, end);
        let first = names
            .given
            .first()
            .map_or(stable.as_str(), |(name, _)| name);
        if let Some(before) = earlier.last()
            && let Some(at) = before.table.column(first)
        {
            return (
                self.source(earlier, from, &before.table.columns[at].stable, before.end)
                    .0,
                false,
            );
        }
        (ColumnSource::New(first.into()), false)
    }
}

/// Where the subject of `steps` was defined, if that was since its last drop among them.
fn last_definition<'s>(steps: impl DoubleEndedIterator<Item = &'s (Seq, Step)>) -> Option<Seq> {
    let since_drop = steps
        .rev()
        .take_while(|(_, step)| step.action != Action::Drop);
    since_drop
        .filter(|(_, step)| matches!(step.action, Action::Define(_)))
        .last()
        .map(|(seq, _)| *seq)
}

/// A new table's stable names are the names that its columns were created with.
fn have_same_key(old: &Table, new: &Table) -> bool {
    let same = |(was, is): (&usize, &usize)| {
        let was = &old.columns[*was];
        let is = &new.columns[*is];
        (was.name.eq_ignore_ascii_case(&is.name) || is.is_stored_as(&was.name))
            && was.kind.name() == is.kind.name()
    };
    old.key.len() == new.key.len() && old.key.iter().zip(&new.key).all(same)
}
