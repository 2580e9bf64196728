//! References from one row to another: foreign keys, and the ends of relations.

use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::{names, qualified, shown};
use crate::error::Result;
use crate::read::{Bounds, Path, Reader, Scan};
use crate::schema::{
    Catalog, Column, ColumnType, End, Link, Lookup, ReferenceAction, Table, Validation,
};
use crate::value::Value;

/// What a row refers to: a foreign key's values, or an end's key and table name.
pub type Target = SmallVec<[Value; 2]>;

#[derive(Clone, Debug)]
pub enum ReferenceConstraint {
    Key(Box<Link>),
    End {
        relation: Arc<Table>,
        end: End,
        action: ReferenceAction,
    },
}

impl ReferenceConstraint {
    /// The same reference in a later catalog, if it is still there.
    pub(super) fn today(&self, catalog: &Catalog) -> Option<Arc<Self>> {
        let references = Self::outgoing(catalog, catalog.table_by_stable(&self.child().stable)?);
        references
            .into_iter()
            .find(|today| today.identity() == self.identity())
    }

    /// The references by which rows of `table` refer to others.
    pub fn outgoing(catalog: &Catalog, table: &Arc<Table>) -> Vec<Arc<ReferenceConstraint>> {
        let keys = catalog
            .links_from(table)
            .iter()
            .map(ReferenceConstraint::of_link);
        keys.chain(ReferenceConstraint::ends(table, |_| true))
            .map(Arc::new)
            .collect()
    }

    /// The references by which other rows refer to those of `table`.
    pub fn incoming(catalog: &Catalog, table: &Table) -> Vec<Arc<ReferenceConstraint>> {
        let keys = catalog
            .links_to(table)
            .iter()
            .map(ReferenceConstraint::of_link);
        let ends = catalog.tables().flat_map(|relation| {
            ReferenceConstraint::ends(relation, |end| end.admits(catalog, table))
        });
        keys.chain(ends).map(Arc::new).collect()
    }

    fn of_link(link: &Link) -> ReferenceConstraint {
        ReferenceConstraint::Key(Box::new(link.clone()))
    }

    fn ends(table: &Arc<Table>, wanted: impl Fn(&End) -> bool) -> Vec<ReferenceConstraint> {
        let Some(relation) = &table.relation else {
            return Vec::new();
        };
        let reference = |end: &End| ReferenceConstraint::End {
            relation: table.clone(),
            end: end.clone(),
            action: relation.on_delete,
        };
        relation
            .ends()
            .into_iter()
            .filter(|end| wanted(end))
            .map(reference)
            .collect()
    }

    /// The table whose rows refer.
    pub fn child(&self) -> &Arc<Table> {
        match self {
            ReferenceConstraint::Key(link) => &link.child,
            ReferenceConstraint::End { relation, .. } => relation,
        }
    }

    /// The columns that refer, in the order of a [`Target`].
    pub fn columns(&self) -> SmallVec<[usize; 2]> {
        match self {
            ReferenceConstraint::Key(link) => link.key.columns.as_slice().into(),
            ReferenceConstraint::End { end, .. } => smallvec![end.column, end.table_column],
        }
    }

    /// The columns of `parent` that are referred to.
    pub fn parent_columns<'a>(&'a self, parent: &'a Table) -> &'a [usize] {
        match self {
            ReferenceConstraint::Key(link) => {
                link.parent.as_ref().map_or(&[], |parent| &parent.columns)
            }
            ReferenceConstraint::End { .. } => &parent.key,
        }
    }

    /// Tells the reference from every other, in a way that no change of schema alters.
    pub fn identity(&self) -> String {
        let child = self.child();
        let columns: Vec<_> = self
            .columns()
            .iter()
            .map(|&at| child.columns[at].stable.as_str())
            .collect();
        match self {
            ReferenceConstraint::Key(link) => format!(
                "{:?}",
                (child.stable.as_str(), columns, &link.key.reference.table)
            ),
            ReferenceConstraint::End { .. } => format!("{:?}", (child.stable.as_str(), columns)),
        }
    }

    /// Whether a reference without its target is a violation.
    pub fn needs_target(&self) -> bool {
        !matches!(self, ReferenceConstraint::End { end, .. } if end.may_be_absent)
    }

    /// Whether it is also a reason to refuse a write.
    pub fn is_enforced(&self) -> bool {
        self.needs_target() && self.child().validation == Validation::Strict
    }

    pub fn is_deferred(&self) -> bool {
        matches!(self, ReferenceConstraint::Key(link) if link.key.reference.deferred)
    }

    /// What happens to referring rows when their target is deleted, or else changed.
    pub fn action(&self, is_deleted: bool) -> ReferenceAction {
        match self {
            ReferenceConstraint::Key(link) if is_deleted => link.key.reference.on_delete,
            ReferenceConstraint::Key(link) => link.key.reference.on_update,
            ReferenceConstraint::End { action, .. } => *action,
        }
    }

    /// What `row` refers to, sorted. A foreign key with a NULL in it refers to nothing.
    pub fn targets(&self, row: &[Value]) -> SmallVec<[Target; 1]> {
        let target: Target = self.columns().iter().map(|&at| row[at].clone()).collect();
        match (self, &target[..]) {
            (ReferenceConstraint::End { .. }, _) => smallvec![target],
            (_, [Value::Array(elements)]) => {
                let mut targets: SmallVec<[Target; 1]> = elements
                    .iter()
                    .map(|element| smallvec![element.clone()])
                    .collect();
                targets.sort();
                targets
            }
            _ if target.iter().any(Value::is_null) => SmallVec::new(),
            _ => smallvec![target],
        }
    }

    /// What `row` refers to and `other` does not.
    pub fn targets_not_in(&self, row: &[Value], other: Option<&[Value]>) -> SmallVec<[Target; 1]> {
        let mut targets = self.targets(row);
        if let Some(theirs) = other.map(|other| self.targets(other)) {
            targets.retain(|target| theirs.binary_search(target).is_err());
        }
        targets
    }

    /// The target that `row` of `parent` is.
    pub fn target_of(&self, parent: &Table, row: &[Value]) -> Target {
        match self {
            ReferenceConstraint::Key(_) => self
                .parent_columns(parent)
                .iter()
                .map(|&at| row[at].clone())
                .collect(),
            ReferenceConstraint::End { .. } => smallvec![
                parent.key_value(&parent.key_of_row(row)),
                (&parent.name).into()
            ],
        }
    }

    /// Whether some row is this target.
    pub fn target_exists(&self, reader: &Reader, target: &[Value]) -> Result<bool> {
        match self {
            ReferenceConstraint::Key(link) => {
                let Ok(parent) = &link.parent else {
                    return Ok(false);
                };
                let Some(values) = coerced_to(&parent.table, &parent.columns, target) else {
                    return Ok(false);
                };
                let equal = in_order(&parent.lookup, &values);
                match parent.lookup.index {
                    None => reader.has_row(&parent.table, &equal),
                    Some(index) => Ok(!reader
                        .find(&parent.table, index, &equal, &[], 1)?
                        .is_empty()),
                }
            }
            ReferenceConstraint::End { end, .. } => {
                for table in end.candidates(reader.catalog(), &target[1]) {
                    if let Some(key) = table.parse_key(&target[0])
                        && reader.has_row(table, &key)?
                    {
                        return Ok(true);
                    }
                }
                Ok(false)
            }
        }
    }

    /// The keys of up to `limit` rows that refer to `target`.
    pub fn referrers(
        &self,
        reader: &Reader,
        target: &[Value],
        limit: usize,
    ) -> Result<Vec<Vec<Value>>> {
        let Link { child, key, .. } = match self {
            ReferenceConstraint::Key(link) => &**link,
            ReferenceConstraint::End { relation, end, .. } => {
                return links_at(reader, relation, end, target, limit);
            }
        };
        let Some(values) = coerced_to(child, &key.columns, target) else {
            return Ok(Vec::new());
        };
        let mut keys = keys_with(reader, child, &key.lookup, &values, limit)?;
        // A column with no type can refer to the number 7 by the text '7'.
        if let [number @ Value::Integer(_)] = &values[..]
            && child.columns[key.columns[0]].kind == ColumnType::Any
            && keys.len() < limit
        {
            keys.extend(keys_with(
                reader,
                child,
                &key.lookup,
                &[number.to_string().into()],
                limit - keys.len(),
            )?);
        }
        Ok(keys)
    }

    pub fn property(&self) -> String {
        match self {
            ReferenceConstraint::Key(link) => names(&link.child, &link.key.columns),
            ReferenceConstraint::End { end, .. } => end.role.to_owned(),
        }
    }

    /// Says that rows refer to `target`, and that it is not there.
    pub fn violation_message(&self, target: &[Value]) -> String {
        match self {
            ReferenceConstraint::Key(link) => {
                let columns = qualified(&link.child, &link.key.columns);
                let target = shown(target);
                match &link.parent {
                    Ok(parent) => format!(
                        "{columns} refers to {target}, which is not in {}",
                        parent.table.name
                    ),
                    Err(error) => {
                        format!("{columns} refers to {target}, but cannot be followed: {error}")
                    }
                }
            }
            ReferenceConstraint::End { relation, end, .. } => {
                let table = target[1].as_str().unwrap_or("any table");
                format!(
                    "{}.{} refers to {}, which is not in {table}",
                    relation.name,
                    end.role,
                    target[0].brief()
                )
            }
        }
    }
}

/// `values` as `columns` of `table` would hold them, or an array column one of its elements.
fn coerced_to(table: &Table, columns: &[usize], values: &[Value]) -> Option<Target> {
    let held = |column: &Column, value: &Value| match column.array {
        true => column.coerce_claim(value).ok(),
        false => column.fit(value).ok(),
    };
    let each = columns.iter().zip(values);
    each.map(|(&at, value)| held(&table.columns[at], value).filter(|value| !value.is_null()))
        .collect()
}

fn in_order(lookup: &Lookup, values: &[Value]) -> Target {
    lookup.order.iter().map(|&at| values[at].clone()).collect()
}

/// The keys of up to `limit` rows that `lookup` finds by `values`.
fn keys_with(
    reader: &Reader,
    table: &Arc<Table>,
    lookup: &Lookup,
    values: &[Value],
    limit: usize,
) -> Result<Vec<Vec<Value>>> {
    let equal = in_order(lookup, values).into_vec();
    if let Some(index) = lookup.index {
        return reader.find(table, index, &equal, &table.key, limit);
    }
    if equal.len() == table.key.len() {
        return Ok(Vec::from_iter(
            reader.has_row(table, &equal)?.then_some(equal),
        ));
    }
    let bounds = Bounds {
        equal,
        ..Bounds::ALL
    };
    let mut scan = Scan::new(
        table.clone(),
        table.key.as_slice().into(),
        Path::Key,
        &bounds,
        false,
    );
    let mut keys = Vec::new();
    while keys.len() < limit
        && let Some(batch) = scan.next(reader)?
    {
        keys.extend(batch.rows().take(limit - keys.len()));
    }
    Ok(keys)
}

/// The keys of up to `limit` links that have `target` at `end`. One that names no table may mean any.
pub fn links_at(
    reader: &Reader,
    relation: &Table,
    end: &End,
    target: &[Value],
    limit: usize,
) -> Result<Vec<Vec<Value>>> {
    let key = &target[..1];
    let table = target[1].as_str();
    let (Some(table), false) = (table, end.tables.len() == 1) else {
        return reader.find(relation, end.index, key, &relation.key, limit);
    };
    let catalog = reader.catalog();
    let stable = |name: &str| catalog.table_once_named(name).map(|table| &table.stable);
    let is_meant = |named: &str| {
        named == table || stable(named).is_some_and(|found| Some(found) == stable(table))
    };
    let mut fetched = limit;
    loop {
        let mut links = reader.find(
            relation,
            end.index,
            key,
            &[relation.key[0], end.table_column],
            fetched,
        )?;
        let is_all = links.len() < fetched;
        links.retain_mut(|link| {
            link.pop()
                .is_some_and(|named| named.as_str().is_none_or(is_meant))
        });
        if is_all || links.len() >= limit {
            links.truncate(limit);
            return Ok(links);
        }
        fetched = fetched.saturating_mul(4);
    }
}
