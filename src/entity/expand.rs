//! Rows and lossless views with their references replaced by what they refer to.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::Deserialize;
use serde_json::{Map, Value as Json};

use super::lossless::{Claim, EntityView};
use crate::error::{Result, bail, err, unknown};
use crate::limits::{EXPANDED_ROWS, JSON_DEPTH, VALUE_BYTES};
use crate::read::Reader;
use crate::schema::{Catalog, KeyValues, Link, Table};
use crate::value::{Text, Value};

/// How far to follow references, and what to show of the rows that they lead to.
///
/// The row that is asked for is at level 0, the rows that it refers to are at level 1, and so on.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[must_use]
pub struct Expansion {
    depth: u32,
    references: BTreeMap<String, u32>,
    summaries: BTreeMap<u32, Vec<String>>,
}

impl Expansion {
    /// Follows every reference down to level `depth`.
    pub fn to_depth(depth: u32) -> Self {
        Self {
            depth,
            ..Self::default()
        }
    }

    /// Follows one reference down to level `depth` instead. It is named `column` or `table.column`.
    pub fn reference(mut self, name: &str, depth: u32) -> Self {
        self.references.insert(name.to_owned(), depth);
        self
    }

    /// Shows the rows at `level` with their keys and only those of `columns` that they have.
    pub fn summary(
        mut self,
        level: u32,
        columns: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.summaries
            .insert(level, columns.into_iter().map(Into::into).collect());
        self
    }

    /// The last argument of `expand()`: a depth, or the JSON form of an expansion.
    pub(crate) fn from_value(value: &Value) -> Result<Self> {
        match (value.as_i64(), value.as_str()) {
            (Some(depth @ 0..), _) => Ok(Self::to_depth(u32::try_from(depth).unwrap_or(u32::MAX))),
            (_, Some(json)) if json.trim_start().starts_with('{') => serde_json::from_str(json)
                .map_err(|error| err!(Invalid, "the options of expand() cannot be read: {error}")),
            _ => bail!(
                Invalid,
                "the depth of expand() is a whole number from 0 or a JSON object, not {}",
                value.brief()
            ),
        }
    }

    fn follows(&self, table: &str, column: &str, level: u32) -> bool {
        let given = |wanted: &str| {
            self.references
                .iter()
                .find(|(name, _)| name.eq_ignore_ascii_case(wanted))
        };
        let own = (!self.references.is_empty())
            .then(|| given(&format!("{table}.{column}")).or_else(|| given(column)));
        level < own.flatten().map_or(self.depth, |(_, depth)| *depth)
    }

    fn shows(&self, column: &str, level: u32) -> bool {
        let summary = self.summaries.get(&level);
        summary.is_none_or(|columns| {
            columns
                .iter()
                .any(|shown| shown.eq_ignore_ascii_case(column))
        })
    }

    /// Refuses a name that no table has, since it could only be a slip.
    fn check(&self, catalog: &Catalog) -> Result<()> {
        let columns = || {
            catalog
                .tables()
                .flat_map(|table| &table.columns)
                .map(|column| column.name.as_str())
        };
        for name in self.summaries.values().flatten() {
            if !catalog.tables().any(|table| table.column(name).is_some()) {
                return Err(unknown("column", name, columns()));
            }
        }
        for name in self.references.keys() {
            let is_in = |table: &Arc<Table>| {
                let own = name
                    .split_once('.')
                    .filter(|(owner, _)| table.name.eq_ignore_ascii_case(owner));
                let column = table.column(own.map_or(name, |(_, column)| column));
                column.is_some_and(|at| refers(catalog, table, at))
            };
            if !catalog.tables().any(is_in) {
                bail!(NotFound, "no such reference: {name}");
            }
        }
        Ok(())
    }
}

/// The foreign key that is shown in the place of `column`, which is the first of its columns.
fn link_at<'a>(catalog: &'a Catalog, table: &Table, column: usize) -> Option<&'a Link> {
    catalog
        .links_from(table)
        .iter()
        .find(|link| link.key.columns[0] == column)
}

fn refers(catalog: &Catalog, table: &Table, column: usize) -> bool {
    let mut ends = table.relation.iter().flat_map(|relation| relation.ends());
    link_at(catalog, table, column).is_some() || ends.any(|end| end.column == column)
}

/// The row with this key as a JSON object, if it is there.
pub fn row(
    reader: &Reader,
    table: &str,
    key: &Value,
    expansion: &Expansion,
) -> Result<Option<Json>> {
    expansion.check(reader.catalog())?;
    let table = reader.catalog().require_table(table)?;
    match table.parse_key(key) {
        Some(key) => Walk::new(*reader, expansion).row(table, key, 1),
        None => Ok(None),
    }
}

/// An entity's lossless view, with the views of the entities that its claims refer to.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ExpandedView {
    /// The entity's own claims; under a summary, only those on the properties that it names.
    pub view: EntityView,
    /// By property, the entities that those claims refer to, in order of first mention.
    pub references: BTreeMap<String, Vec<Referent>>,
}

/// An entity that a claim refers to.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Referent {
    /// Its id.
    pub id: String,
    /// Its view, unless it lies too deep, closes a cycle or has no claims.
    pub expanded: Option<ExpandedView>,
}

/// The lossless view of the entity `id`, if it has claims.
pub fn entity(reader: &Reader, id: &str, expansion: &Expansion) -> Result<Option<ExpandedView>> {
    Walk::new(*reader, expansion).entity(id)
}

struct Walk<'a> {
    reader: Reader<'a>,
    expansion: &'a Expansion,
    /// The rows from the first to the one being read, each as its table's stable name and its key.
    path: Vec<(Text, KeyValues)>,
    rows: usize,
    bytes: usize,
}

impl<'a> Walk<'a> {
    fn new(reader: Reader<'a>, expansion: &'a Expansion) -> Self {
        Self {
            reader,
            expansion,
            path: Vec::new(),
            rows: 0,
            bytes: 0,
        }
    }

    /// Rows that share their targets are repeated, so a result can double with each level.
    fn spend(&mut self, nesting: usize, bytes: usize) -> Result<()> {
        self.rows += 1;
        self.bytes += bytes;
        if nesting > JSON_DEPTH {
            bail!(
                Limit,
                "the expansion nests deeper than the limit of {JSON_DEPTH} levels; ask for less depth"
            );
        }
        if self.rows > EXPANDED_ROWS || self.bytes > VALUE_BYTES {
            bail!(
                Limit,
                "the expansion is over the limit of {EXPANDED_ROWS} rows or {VALUE_BYTES} bytes; ask for less depth"
            );
        }
        Ok(())
    }

    /// `None` for a row that is absent, or that would close a cycle.
    fn row(&mut self, table: &Table, key: KeyValues, nesting: usize) -> Result<Option<Json>> {
        let level = self.path.len() as u32;
        let step = (table.stable.clone(), key);
        if self.path.contains(&step) {
            return Ok(None);
        }
        let is_shown = |at: usize| {
            !table.columns[at].hidden
                && (table.key.contains(&at) || self.expansion.shows(&table.columns[at].name, level))
        };
        let shown: Vec<_> = (0..table.columns.len())
            .filter(|&at| is_shown(at))
            .collect();
        // A reference may need materialized columns that are not shown, but no plugin is run for nothing.
        let read: Vec<_> = (0..table.columns.len())
            .filter(|&at| table.columns[at].is_materialized || is_shown(at))
            .collect();
        let Some(values) = self.reader.row(table, &step.1, &read)? else {
            return Ok(None);
        };
        let mut row = vec![Value::Null; table.columns.len()];
        read.into_iter()
            .zip(values)
            .for_each(|(at, value)| row[at] = value);
        self.spend(
            nesting,
            shown
                .iter()
                .map(|&at| row[at].payload_size() + table.columns[at].name.len())
                .sum(),
        )?;

        self.path.push(step);
        let mut object = Map::new();
        for at in shown {
            let name = &table.columns[at].name;
            let is_followed = self.expansion.follows(&table.name, name, level);
            let cell = if is_followed {
                self.cell(table, &row, at, nesting)?
            } else {
                None
            };
            object.insert(name.to_string(), cell.unwrap_or_else(|| row[at].to_json()));
        }
        self.path.pop();
        Ok(Some(object.into()))
    }

    /// What stands in the place of a cell, if it refers to rows that can be shown.
    fn cell(
        &mut self,
        table: &Table,
        row: &[Value],
        at: usize,
        nesting: usize,
    ) -> Result<Option<Json>> {
        let catalog = self.reader.catalog();
        if let Some(link) = link_at(catalog, table, at) {
            let Value::Array(elements) = &row[at] else {
                let values: Vec<_> = link.key.columns.iter().map(|&at| &row[at]).collect();
                return self.parent(link, &values, nesting + 1);
            };
            let expanded = |element| {
                Ok(self
                    .parent(link, &[element], nesting + 2)?
                    .unwrap_or_else(|| element.to_json()))
            };
            return elements
                .iter()
                .map(expanded)
                .collect::<Result<_>>()
                .map(Some);
        }
        let ends = table.relation.iter().flat_map(|relation| relation.ends());
        for end in ends.filter(|end| end.column == at) {
            for linked in end.candidates(catalog, &row[end.table_column]) {
                if let Some(key) = linked.parse_key(&row[at])
                    && self.reader.has_row(linked, &key)?
                {
                    return self.row(linked, key, nesting + 1);
                }
            }
        }
        Ok(None)
    }

    fn parent(&mut self, link: &Link, values: &[&Value], nesting: usize) -> Result<Option<Json>> {
        match (&link.parent, parent_key(&self.reader, link, values)?) {
            (Ok(parent), Some(key)) => self.row(&parent.table, key, nesting),
            _ => Ok(None),
        }
    }

    fn entity(&mut self, id: &str) -> Result<Option<ExpandedView>> {
        let level = self.path.len() as u32;
        let step = (Text::from(id), KeyValues::new());
        if self.path.contains(&step) {
            return Ok(None);
        }
        let whole = EntityView::read(&self.reader, None, id)?;
        if whole.is_empty() {
            return Ok(None);
        }
        let view = whole.filtered(|claim| self.expansion.shows(&claim.property, level));
        let claims = view.properties().flat_map(|(_, claims)| claims);
        self.spend(
            self.path.len(),
            claims
                .map(|claim| {
                    size_of::<Claim>() + claim.values.iter().map(Value::payload_size).sum::<usize>()
                })
                .sum(),
        )?;

        self.path.push(step);
        let mut references = BTreeMap::<_, Vec<_>>::new();
        let mut seen = BTreeSet::new();
        for claim in view.properties().flat_map(|(_, claims)| claims) {
            for id in referents(&self.reader, id, claim)? {
                if seen.insert((&claim.property, id.clone())) {
                    let is_followed =
                        self.expansion
                            .follows(&claim.collection, &claim.property, level);
                    let expanded = if is_followed { self.entity(&id)? } else { None };
                    references
                        .entry(claim.property.to_string())
                        .or_default()
                        .push(Referent { id, expanded });
                }
            }
        }
        self.path.pop();
        Ok(Some(ExpandedView { view, references }))
    }
}

/// The key that the row which `values` refer to has, or would have.
pub fn parent_key(reader: &Reader, link: &Link, values: &[&Value]) -> Result<Option<KeyValues>> {
    let Ok(parent) = &link.parent else {
        return Ok(None);
    };
    let held = |&at: &usize| {
        parent.table.columns[parent.columns[at]]
            .fit(values[at])
            .ok()
            .filter(|value| !value.is_null())
    };
    match (
        parent
            .lookup
            .order
            .iter()
            .map(held)
            .collect::<Option<KeyValues>>(),
        parent.lookup.index,
    ) {
        (Some(values), Some(index)) => Ok(reader
            .find(&parent.table, index, &values, &parent.table.key, 1)?
            .pop()
            .map(Into::into)),
        (key, _) => Ok(key),
    }
}

/// The entities that a claim on `own` refers to: those that a table's REFERENCES says its values
/// are keys of, and those that its delta points at in place of a value.
fn referents(reader: &Reader, own: &str, claim: &Claim) -> Result<Vec<String>> {
    let catalog = reader.catalog();
    let mut ids = Vec::new();
    let table = catalog.table_by_stable(&claim.collection);
    let link =
        table.and_then(|table| link_at(catalog, table, table.column_claimed_as(&claim.property)?));
    if let Some((link, Ok(parent))) = link
        .filter(|link| link.key.columns.len() == 1)
        .map(|link| (link, &link.parent))
    {
        for value in &claim.values {
            ids.extend(
                parent_key(reader, link, &[value])?.and_then(|key| parent.table.entity(&key).ok()),
            );
        }
    }
    let others = claim
        .delta
        .claims()
        .into_iter()
        .filter(|other| other.entity != own);
    let pointed =
        others.filter(|other| claim.values.is_empty() || claim.property == other.collection_key);
    ids.extend(pointed.map(|other| other.entity.into_owned()));
    Ok(ids)
}
