//! A compiled index, and finding one for a set of columns.

use smallvec::{SmallVec, smallvec};

use super::{Expression, IndexSchema, OnConflict, Table};
use crate::error::Result;
use crate::value::{Collation, Text, Value};

/// The values of one entry of an index.
pub type IndexEntry = SmallVec<[Value; 2]>;

/// An index over a table's resolved values. Its entries sort by `parts`, ascending, then by key.
#[derive(Clone, Debug)]
pub struct Index {
    /// What users call it. The name of an implicit one is made of the table's and the columns'.
    pub name: Text,
    /// Tells it from the table's other indexes. No rename changes it.
    pub stable: Text,
    pub origin: IndexOrigin,
    pub parts: Vec<IndexPart>,
    /// Local writes keep it so. A merge may not, so no plan can count on it.
    pub unique: bool,
    /// The constraint's own `ON CONFLICT ...`.
    pub on_conflict: Option<OnConflict>,
    /// Only rows for which this is true have entries.
    pub predicate: Option<Expression>,
    /// Its one part is an array column, and each element has an entry. It cannot answer a
    /// comparison with the column.
    pub per_element: bool,
    pub(super) fingerprint: String,
}

/// Why an index exists.
#[derive(Clone, Debug, PartialEq)]
pub enum IndexOrigin {
    /// `CREATE INDEX`, with columns under today's names.
    Declared(IndexSchema),
    /// A UNIQUE constraint, or a key whose collation is not BINARY.
    Unique,
    /// The referring columns of a foreign key.
    ForeignKey,
    /// The source or the target of a relation.
    Relation,
}

/// One term of an index.
#[derive(Clone, Debug)]
pub struct IndexPart {
    pub value: Expression,
    pub collation: Collation,
}

impl IndexPart {
    /// The column, if the part is no more than that.
    pub fn column(&self) -> Option<usize> {
        self.value.expr.as_column()
    }
}

impl Index {
    /// Text that changes exactly when the same rows would give other entries.
    pub fn fingerprint(&self) -> &str {
        &self.fingerprint
    }

    /// The values of each entry that `row` has, folded by collation: none, one, or one for each element.
    ///
    /// A part that cannot be evaluated is NULL and a predicate that cannot is false, since a
    /// merged row is never refused. [`Self::check`] tells a local write of such an error.
    pub fn entries(&self, row: &[Value]) -> SmallVec<[IndexEntry; 1]> {
        let is_true = |predicate: &Expression| {
            predicate
                .eval(row)
                .is_ok_and(|value| value.truth() == Some(true))
        };
        if !self.predicate.as_ref().is_none_or(is_true) {
            return SmallVec::new();
        }
        let folded = |part: &IndexPart, value: &Value| part.collation.fold(value).into_owned();
        if let ([part], true) = (&self.parts[..], self.per_element) {
            let Some(Value::Array(elements)) = part.column().map(|at| &row[at]) else {
                return SmallVec::new();
            };
            let mut entries: SmallVec<[IndexEntry; 1]> = elements
                .iter()
                .map(|element| smallvec![folded(part, element)])
                .collect();
            entries.sort();
            entries.dedup();
            return entries;
        }
        let value = |part: &IndexPart| match part.column() {
            Some(at) => folded(part, &row[at]),
            None => folded(part, &part.value.eval(row).unwrap_or_default()),
        };
        smallvec![self.parts.iter().map(value).collect()]
    }

    /// Fails if one of its expressions does on `row`.
    pub fn check(&self, row: &[Value]) -> Result<()> {
        if let Some(predicate) = &self.predicate
            && predicate.eval(row)?.truth() != Some(true)
        {
            return Ok(());
        }
        let mut computed = self.parts.iter().filter(|part| part.column().is_none());
        computed.try_for_each(|part| part.value.eval(row).map(drop))
    }

    /// Its columns, if every part is one.
    pub fn columns(&self) -> Option<Vec<usize>> {
        self.parts.iter().map(IndexPart::column).collect()
    }
}

/// A way to find rows by the values of some columns.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lookup {
    /// A position in [`Table::indexes`], or `None` for the key.
    pub index: Option<usize>,
    /// For each leading part of the index or key, which of those values it takes.
    pub order: Vec<usize>,
}

impl Table {
    /// How to find rows by `columns`, each under its own collation; an array, by an element.
    pub fn lookup(&self, columns: &[usize]) -> Option<Lookup> {
        self.find_lookup(columns, false)
    }

    /// Like [`Self::lookup`], where `columns` are exactly the key or a unique index.
    pub fn unique_lookup(&self, columns: &[usize]) -> Option<Lookup> {
        self.find_lookup(columns, true)
    }

    fn find_lookup(&self, columns: &[usize], unique: bool) -> Option<Lookup> {
        let order = |parts: Vec<(Option<usize>, Collation)>| -> Option<Vec<usize>> {
            let leading = parts
                .get(..columns.len())
                .filter(|leading| !unique || leading.len() == parts.len())?;
            let place = |&(part, collation): &(Option<usize>, Collation)| {
                columns.iter().position(|&column| {
                    part == Some(column) && self.columns[column].collation == collation
                })
            };
            let order: Vec<_> = leading.iter().map(place).collect::<Option<_>>()?;
            (0..columns.len())
                .all(|at| order.contains(&at))
                .then_some(order)
        };
        if let Some(order) = order(
            self.key
                .iter()
                .map(|&column| (Some(column), Collation::Binary))
                .collect(),
        ) {
            return Some(Lookup { index: None, order });
        }
        let by_element = columns.iter().any(|&column| self.columns[column].array);
        let suits = |index: &Index| {
            index.predicate.is_none()
                && index.per_element == by_element
                && (index.unique || !unique)
        };
        self.indexes
            .iter()
            .enumerate()
            .filter(|(_, index)| suits(index))
            .find_map(|(at, index)| {
                let order = order(
                    index
                        .parts
                        .iter()
                        .map(|part| (part.column(), part.collation))
                        .collect(),
                )?;
                Some(Lookup {
                    index: Some(at),
                    order,
                })
            })
    }
}
