//! The names by which a row's columns can be reached.

use std::rc::Rc;
use std::sync::Arc;

use hashbrown::HashMap;

use super::typed::{Traits, Typed};
use super::{Output, table};
use crate::error::{Result, bail};
use crate::expr::Expr;
use crate::schema::FullText;
use crate::schema::NamesThen;
use crate::schema::{Column, Table};
use crate::sql::plan::JoinKind;
use crate::value::Text;

pub(super) use crate::schema::is_rowid;

/// The columns of a FROM clause, in the order of `*`. Cloning is cheap.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    entries: Rc<Vec<Entry>>,
    /// The width of the row, which a merged column of USING does not add to.
    width: usize,
}

/// One name for a value of the row.
#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub table: Option<Text>,
    pub name: Text,
    pub value: Typed,
    /// Whether `*` and NATURAL leave it out.
    is_hidden: bool,
    /// Whether it is reached only through its table's name, as the sides of a USING column are.
    needs_table: bool,
    is_rowid: bool,
    /// Whether it is the column whose mentions a rename is looking for.
    pub is_sought: bool,
    /// The name that a renamed column was defined with.
    former: Option<Text>,
    /// Set for the hidden column that stands for a whole full-text table.
    pub full_text: Option<Arc<FullText>>,
}

impl Entry {
    fn new(table: Option<Text>, name: Text, value: Typed) -> Self {
        Self {
            table,
            name,
            value,
            is_hidden: false,
            needs_table: false,
            is_rowid: false,
            is_sought: false,
            former: None,
            full_text: None,
        }
    }

    pub fn is_hidden(&self) -> bool {
        self.is_hidden
    }

    fn is_under(&self, table: Option<&str>) -> bool {
        match table {
            Some(table) => self
                .table
                .as_ref()
                .is_some_and(|own| own.eq_ignore_ascii_case(table)),
            None => !self.needs_table,
        }
    }
}

impl Scope {
    /// A whole row of `table`, hidden columns too.
    pub fn of_table(table: &Table, alias: &str) -> Self {
        let alias = Text::from(alias);
        let rowid = table.rowid();
        let entries = table.columns.iter().enumerate().map(|(at, column)| Entry {
            is_hidden: column.hidden,
            is_rowid: rowid == Some(at),
            former: (column.name != column.stable).then(|| column.stable.clone()),
            ..Entry::new(
                Some(alias.clone()),
                column.name.clone(),
                Typed::column(at, table::traits(column)),
            )
        });
        Self::of_entries(entries.collect())
    }

    /// A row of `columns` under the names that no rename changes, as a schema's expressions use them.
    pub(super) fn of_stable_names(columns: &[Column]) -> Self {
        let mut entries = Vec::new();
        for (at, column) in columns.iter().enumerate() {
            for (place, stable) in column.spellings.iter().enumerate() {
                if !column.spellings[..place]
                    .iter()
                    .any(|earlier| earlier.eq_ignore_ascii_case(stable))
                {
                    entries.push(Entry::new(
                        None,
                        stable.clone(),
                        Typed::column(at, table::traits(column)),
                    ));
                }
            }
        }
        Self::of_entries(entries)
    }

    /// The row of `table` for a view whose writer knew its columns by these `names`. A name that
    /// another column has taken since still means the one that the writer meant.
    pub(super) fn with_names_then(mut self, table: &Table, names: Option<&NamesThen>) -> Self {
        let Some(names) = names else { return self };
        let is_confusable = names.confuses_columns_of(table);
        for (entry, column) in Rc::make_mut(&mut self.entries)
            .iter_mut()
            .zip(&table.columns)
        {
            match names.column(&table.stable, &column.stable) {
                Some(then) if is_confusable => entry.name = then.into(),
                Some(then) => entry.former = Some(then.into()),
                None if names.has_column_named(table, &column.name) => {
                    entry.name = format!("{}_2", column.name).into()
                }
                None => {}
            }
        }
        self
    }

    /// The row of a subquery, a view or a function. As in SQLite, a second `a` becomes `a:1`.
    pub(super) fn of_outputs(columns: &[Output], alias: Option<&str>) -> Self {
        let mut uses: HashMap<String, usize> = HashMap::default();
        let entries = columns.iter().enumerate().map(|(at, column)| {
            let uses = uses.entry(column.name.to_ascii_lowercase()).or_default();
            let name = match *uses {
                0 => column.name.clone(),
                earlier => format!("{}:{earlier}", column.name).into(),
            };
            *uses += 1;
            Entry::new(
                alias.map(Text::from),
                name,
                Typed::column(at, column.traits.of_column()),
            )
        });
        Self::of_entries(entries.collect())
    }

    /// The same columns, of which the last is a rowid that `*` leaves out.
    pub(super) fn ending_in_rowid(mut self) -> Self {
        if let Some(last) = Rc::make_mut(&mut self.entries).last_mut() {
            (last.is_hidden, last.is_rowid) = (true, true);
        }
        self
    }

    fn of_entries(entries: Vec<Entry>) -> Self {
        let width = entries.len();
        Self {
            entries: Rc::new(entries),
            width,
        }
    }

    /// The row of the full-text `table` as a search gives it, `width` wide. It has two more hidden
    /// names: the table's own for the column at `whole`, and `other`.
    pub(super) fn searchable(
        mut self,
        table: &Table,
        whole: usize,
        (other, at): (&str, usize),
        width: usize,
    ) -> Self {
        let entries = Rc::make_mut(&mut self.entries);
        for rowid in entries.clone().into_iter().filter(|entry| entry.is_rowid) {
            let hidden = |name: &str, at| {
                let traits = if rowid.value.expr == Expr::Column(at) {
                    rowid.value.traits
                } else {
                    Traits::default()
                };
                Entry {
                    name: name.into(),
                    value: Typed::column(at, traits),
                    is_rowid: false,
                    ..rowid.clone()
                }
            };
            entries.push(Entry {
                full_text: table.full_text().cloned(),
                ..hidden(&table.name, whole)
            });
            entries.push(hidden(other, at));
        }
        Self { width, ..self }
    }

    /// Marks one column of a table's row as [sought](Entry::is_sought).
    pub(super) fn seeking(mut self, column: Option<usize>) -> Self {
        if let Some(at) = column {
            Rc::make_mut(&mut self.entries)[at].is_sought = true;
        }
        self
    }

    /// This row followed by `right`'s.
    pub fn beside(mut self, right: Scope) -> Self {
        let entries = Rc::make_mut(&mut self.entries);
        for mut entry in Rc::unwrap_or_clone(right.entries) {
            entry.value.expr.map_columns(|at| at + self.width);
            entries.push(entry);
        }
        self.width += right.width;
        self
    }

    /// Like [`Self::beside`], but `right`'s columns need their table's name, as `excluded`'s do.
    pub fn beside_qualified(self, mut right: Scope) -> Self {
        Rc::make_mut(&mut right.entries)
            .iter_mut()
            .for_each(|entry| entry.needs_table = true);
        self.beside(right)
    }

    /// The same row, whose columns can also be reached through the name `table`.
    pub(super) fn also_called(mut self, table: &str) -> Self {
        if self.entries.iter().any(|entry| entry.is_under(Some(table))) {
            return self;
        }
        let others: Vec<Entry> = self
            .entries
            .iter()
            .map(|entry| Entry {
                table: Some(table.into()),
                needs_table: true,
                ..entry.clone()
            })
            .collect();
        Rc::make_mut(&mut self.entries).extend(others);
        self
    }

    /// The same columns, all under one table's name.
    pub(super) fn renamed(mut self, alias: &str) -> Self {
        let entries = Rc::make_mut(&mut self.entries);
        entries.retain(|entry| !entry.needs_table);
        entries
            .iter_mut()
            .for_each(|entry| entry.table = Some(alias.into()));
        self
    }

    /// The column that `name` or `table.name` means, if any.
    pub(super) fn find(&self, table: Option<&str>, name: &str) -> Result<Option<&Entry>> {
        let under = || self.entries.iter().filter(|entry| entry.is_under(table));
        let named = only(
            name,
            under().filter(|entry| entry.name.eq_ignore_ascii_case(name)),
        )?;
        if named.is_none() && is_rowid(name) {
            return only(name, under().filter(|entry| entry.is_rowid));
        }
        Ok(named)
    }

    /// The column that was called `name` before a rename, if there is just one.
    pub(super) fn find_renamed(&self, table: Option<&str>, name: &str) -> Option<&Entry> {
        let was_it = |entry: &&Entry| {
            entry.is_under(table)
                && entry
                    .former
                    .as_ref()
                    .is_some_and(|former| former.eq_ignore_ascii_case(name))
        };
        only(name, self.entries.iter().filter(was_it)).ok()?
    }

    /// The columns of `*` or of `table.*`.
    pub(super) fn visible(&self, table: Option<&str>) -> impl Iterator<Item = &Entry> {
        self.entries
            .iter()
            .filter(move |entry| !entry.is_hidden && entry.is_under(table))
    }

    pub(super) fn table_names(&self) -> impl Iterator<Item = &str> {
        self.entries
            .iter()
            .filter_map(|entry| entry.table.as_deref())
    }

    /// The index of the leftmost entry that a USING clause would mean by `name`.
    pub(super) fn index_of(&self, name: &str) -> Option<usize> {
        let is_it = |entry: &Entry| !entry.needs_table && entry.name.eq_ignore_ascii_case(name);
        self.entries.iter().position(is_it)
    }

    pub(super) fn width(&self) -> usize {
        self.width
    }

    /// The same row with no affinity, as NEW and OLD have none but for the rowid.
    pub(super) fn without_affinity(mut self) -> Self {
        Rc::make_mut(&mut self.entries)
            .iter_mut()
            .filter(|entry| !entry.is_rowid)
            .for_each(|entry| entry.value.traits.affinity = None);
        self
    }

    pub(super) fn entry_count(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn value(&self, index: usize) -> Typed {
        self.entries[index].value.clone()
    }

    /// Makes each pair of entries one column, in the place of the left. Its value comes from a side
    /// that the join never fills with NULLs.
    pub(super) fn merge(&mut self, mut pairs: Vec<(usize, usize)>, kind: JoinKind) {
        let entries = Rc::make_mut(&mut self.entries);
        pairs.sort_unstable();
        pairs.dedup();
        let mut merged = Vec::new();
        for (left, right) in pairs {
            entries[right].needs_table = true;
            let own = entries[left].value.clone();
            let other = entries[right].value.clone();
            let value = match kind {
                JoinKind::Right => other,
                JoinKind::Full => Typed {
                    expr: Expr::Coalesce(vec![own.expr, other.expr]),
                    traits: Traits::merged(own.traits, other.traits),
                },
                _ => continue,
            };
            entries[left].needs_table = true;
            merged.push((left, Entry::new(None, entries[left].name.clone(), value)));
        }
        for (place, entry) in merged.into_iter().rev() {
            entries.insert(place, entry);
        }
    }
}

fn only<'e>(name: &str, mut found: impl Iterator<Item = &'e Entry>) -> Result<Option<&'e Entry>> {
    let first = found.next();
    let second = found.next();
    let Some((first, second)) = first.zip(second) else {
        return Ok(first);
    };
    match (&first.table, &second.table) {
        (Some(a), Some(b)) if a != b => {
            bail!(
                Invalid,
                "ambiguous column name: {name}; write {a}.{name} or {b}.{name}"
            )
        }
        _ => bail!(
            Invalid,
            "ambiguous column name: {name}; give its tables different aliases"
        ),
    }
}
