//! Reading relations, declared or not, through the indexes of the built-in table over all of them.

use std::collections::VecDeque;
use std::ops::Bound;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::lossless::EntityView;
use crate::delta::RELATIONS;
use crate::delta::names::EXISTS;
use crate::error::{Result, bail};
use crate::read::{Bounds, Path, Reader, Scan};
use crate::schema::{Catalog, RELATION_COLUMNS, RELATION_TYPE, Table};
use crate::value::{Timestamp, Value};

/// One link between two entities.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Relation {
    /// The link's own id.
    pub id: String,
    /// Its type: the name of its relation, if that is declared.
    pub kind: String,
    /// The key of the row, or the id of the entity, that it leads from.
    pub source: Value,
    /// The table that the source is in, if the link says.
    pub source_table: Option<String>,
    /// The key of the row, or the id of the entity, that it leads to.
    pub target: Value,
    /// The table that the target is in, if the link says.
    pub target_table: Option<String>,
    /// Its other properties that have a value, each with its name.
    pub properties: Vec<(String, Value)>,
    /// The type as it is claimed, which no rename changes.
    stored_kind: String,
}

impl Relation {
    /// The value of one of its other properties, named in any case.
    pub fn property(&self, name: &str) -> Option<&Value> {
        self.properties
            .iter()
            .find(|(own, _)| own.eq_ignore_ascii_case(name))
            .map(|(_, value)| value)
    }

    /// A row of [`Catalog::all_relations`], unless its relation was dropped since it was written.
    fn of_row(catalog: &Catalog, row: Vec<Value>) -> Option<Self> {
        let [
            id,
            kind,
            source,
            target,
            source_table,
            target_table,
            updated,
        ] = <[Value; 7]>::try_from(row).ok()?;
        let stored_kind = kind.to_string();
        let cutoff = catalog.relation_cutoff(&stored_kind);
        if let Some(dropped) = cutoff.latest()
            && Timestamp::from_value(&updated).ok()? <= dropped
        {
            return None;
        }
        let today = |named: Value| {
            let name = named.as_str()?;
            Some(
                catalog
                    .table_once_named(name)
                    .map_or(name, |table| &table.name)
                    .to_owned(),
            )
        };
        Some(Self {
            id: id.to_string(),
            kind: declared(catalog, &stored_kind)
                .map_or_else(|| stored_kind.clone(), |table| table.name.to_string()),
            source,
            source_table: today(source_table),
            target,
            target_table: today(target_table),
            properties: Vec::new(),
            stored_kind,
        })
    }

    /// Resolves the properties under the relation's declaration, or else by the last write.
    pub(crate) fn read_properties(&mut self, reader: &Reader) -> Result<()> {
        if let Some(table) = declared(reader.catalog(), &self.stored_kind) {
            let own: Vec<_> = (RELATION_COLUMNS.len()..table.columns.len()).collect();
            if let Some(row) = reader.row(table, &[self.id.as_str().into()], &own)? {
                let named = own
                    .iter()
                    .map(|&at| table.columns[at].name.to_string())
                    .zip(row);
                self.properties = named.filter(|(_, value)| !value.is_null()).collect();
                return Ok(());
            }
        }
        let view = EntityView::read(reader, Some(RELATIONS), &self.id)?;
        let deleted = view
            .values(EXISTS)
            .filter(|(value, _)| value.truth() == Some(false))
            .last();
        let is_own = |name: &&str| {
            !name.starts_with('_') && *name != RELATION_TYPE && !RELATION_COLUMNS.contains(name)
        };
        let latest = |name: &str| {
            let (value, delta) = view.values(name).last()?;
            let counts = deleted.is_none_or(|(_, delete)| delete.canonical_cmp(delta).is_lt());
            (counts && !value.is_null()).then(|| (name.to_owned(), value.clone()))
        };
        self.properties = view
            .properties()
            .map(|(name, _)| name)
            .filter(is_own)
            .filter_map(latest)
            .collect();
        Ok(())
    }
}

fn declared<'a>(catalog: &'a Catalog, stored_kind: &str) -> Option<&'a Arc<Table>> {
    let table = catalog.table_by_stable(stored_kind)?;
    (table.relation.is_some() && table.collections.iter().any(|own| *own == stored_kind))
        .then_some(table)
}

/// An end of a link. As a number, it is the position of the index on that end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Source,
    Target,
}

/// A cursor over some relations, less their properties. It borrows nothing.
pub struct RelationScan {
    table: Arc<Table>,
    path: Path,
    ranges: VecDeque<Bounds>,
    current: Option<Scan>,
}

impl RelationScan {
    fn new(catalog: &Catalog, path: Path, ranges: impl IntoIterator<Item = Bounds>) -> Self {
        Self {
            table: catalog.all_relations().clone(),
            path,
            ranges: ranges.into_iter().collect(),
            current: None,
        }
    }

    pub fn all(catalog: &Catalog) -> Self {
        Self::new(catalog, Path::Key, [Bounds::ALL])
    }

    pub fn with_ids(catalog: &Catalog, ids: &[Value]) -> Self {
        Self::new(catalog, Path::Key, ids.iter().map(|id| range(&[id], None)))
    }

    /// Those that have one of `keys` at `side`.
    pub fn at(catalog: &Catalog, side: Side, keys: &[Value]) -> Self {
        Self::new(
            catalog,
            Path::Index(side as usize),
            keys.iter().map(|key| range(&[key], None)),
        )
    }

    /// The next relations, which may be none, or `None` at the end.
    pub fn next(&mut self, reader: &Reader) -> Result<Option<Vec<Relation>>> {
        if self.current.is_none() {
            let columns = (0..self.table.columns.len()).collect();
            self.current = self
                .ranges
                .pop_front()
                .map(|bounds| Scan::new(self.table.clone(), columns, self.path, &bounds, false));
        }
        let Some(scan) = &mut self.current else {
            return Ok(None);
        };
        let batch = scan.next(reader)?;
        if batch.is_none() {
            self.current = None;
        }
        let rows = batch.iter().flat_map(|batch| batch.rows());
        Ok(Some(
            rows.filter_map(|row| Relation::of_row(reader.catalog(), row))
                .collect(),
        ))
    }
}

/// The entries that begin with `equal`, and go on with more than `above`.
fn range(equal: &[&Value], above: Option<&str>) -> Bounds {
    let lower = above.map_or(Bound::Unbounded, |above| Bound::Excluded(above.into()));
    Bounds {
        equal: equal.iter().copied().cloned().collect(),
        lower,
        upper: Bound::Unbounded,
    }
}

/// Which of one entity's relations to read, for [`Database::relations`](crate::Database::relations).
#[derive(Clone, Debug)]
#[must_use]
pub struct RelationQuery {
    side: Side,
    key: Value,
    table: Option<String>,
    kind: Option<String>,
    limit: usize,
    after: Option<RelationCursor>,
}

/// Where a page of relations ended. It stays good whatever is written meanwhile.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RelationCursor {
    kind: String,
    id: String,
}

/// Some of an entity's relations, by type and then by id.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RelationPage {
    /// The relations.
    pub relations: Vec<Relation>,
    /// What to give [`RelationQuery::after`] for the next page, if there is one.
    pub next: Option<RelationCursor>,
}

impl RelationQuery {
    /// The relations whose source is the row with this key, or the entity with this id.
    pub fn outbound(source: impl Into<Value>) -> Self {
        Self {
            side: Side::Source,
            key: source.into(),
            table: None,
            kind: None,
            limit: usize::MAX,
            after: None,
        }
    }

    /// The relations whose target is the row with this key, or the entity with this id.
    pub fn inbound(target: impl Into<Value>) -> Self {
        Self {
            side: Side::Target,
            ..Self::outbound(target)
        }
    }

    /// Says which table the key is of, where several tables may have a row with that key.
    pub fn in_table(self, table: &str) -> Self {
        Self {
            table: Some(table.to_owned()),
            ..self
        }
    }

    /// Only relations of this type.
    pub fn of_type(self, kind: &str) -> Self {
        Self {
            kind: Some(kind.to_owned()),
            ..self
        }
    }

    /// At most this many in a page.
    pub fn limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    /// Starts where an earlier page of the same query ended.
    pub fn after(self, cursor: RelationCursor) -> Self {
        Self {
            after: Some(cursor),
            ..self
        }
    }

    pub(crate) fn read(&self, reader: &Reader) -> Result<RelationPage> {
        if self.limit == 0 {
            bail!(Invalid, "a page of relations needs a limit of at least 1");
        }
        let mut relations = self.links(reader)?;
        let has_more = relations.len() > self.limit;
        relations.truncate(self.limit);
        relations
            .iter_mut()
            .try_for_each(|relation| relation.read_properties(reader))?;
        let last = if has_more { relations.last() } else { None };
        let next = last.map(|last| RelationCursor {
            kind: last.stored_kind.clone(),
            id: last.id.clone(),
        });
        Ok(RelationPage { relations, next })
    }

    /// The relations less their properties: all of them, or else more than the limit.
    pub(super) fn links(&self, reader: &Reader) -> Result<Vec<Relation>> {
        let catalog = reader.catalog();
        let table = self
            .table
            .as_deref()
            .map(|name| catalog.require_table(name))
            .transpose()?;
        let key = table.and_then(|table| Some(table.key_value(&table.parse_key(&self.key)?)));
        let ranges = self.ranges(catalog, key.as_ref().unwrap_or(&self.key));
        let mut scan = RelationScan::new(catalog, Path::Index(self.side as usize), ranges);
        let is_of_table = |relation: &Relation| {
            let named = if self.side == Side::Source {
                &relation.source_table
            } else {
                &relation.target_table
            };
            table
                .zip(named.as_deref())
                .is_none_or(|(table, named)| table.name == named)
        };
        let mut relations = Vec::new();
        while relations.len() <= self.limit
            && let Some(found) = scan.next(reader)?
        {
            relations.extend(found.into_iter().filter(is_of_table));
        }
        Ok(relations)
    }

    /// The ranges of the index on (end, type, id) that lie after the cursor.
    fn ranges(&self, catalog: &Catalog, key: &Value) -> Vec<Bounds> {
        let rest_of_kind = self
            .after
            .as_ref()
            .map(|after| range(&[key, &(&after.kind).into()], Some(&after.id)));
        let last_kind = self.after.as_ref().map(|after| after.kind.as_str());
        let Some(kind) = &self.kind else {
            return rest_of_kind
                .into_iter()
                .chain([range(&[key], last_kind)])
                .collect();
        };
        let mut kinds = match catalog.table(kind).filter(|table| table.relation.is_some()) {
            Some(declared) => declared.collections.clone(),
            None => vec![kind.as_str().into()],
        };
        kinds.sort();
        let rest_of_kind = if kinds.iter().any(|kind| Some(kind.as_str()) == last_kind) {
            rest_of_kind
        } else {
            None
        };
        let later = kinds.iter().filter(|kind| Some(kind.as_str()) > last_kind);
        rest_of_kind
            .into_iter()
            .chain(later.map(|kind| range(&[key, &kind.into()], None)))
            .collect()
    }
}
