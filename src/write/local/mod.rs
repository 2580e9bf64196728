//! INSERT and DELETE, and the delta that any local write of a row becomes.

mod claim;
pub mod fast_insert;
pub mod stamper;
mod update;

pub use claim::Stamp;

use std::sync::Arc;

use foldhash::HashMap;
use smallvec::{SmallVec, smallvec};

use crate::delta::names::EXISTS;
use crate::delta::{Body, Delta, DeltaId, RowName, RowWrite, Shape, check_size, to_target};
use crate::error::{Result, bail};
use crate::read::{MaterializedRow, MaterializedTable, RowHistory};
use crate::schema::{Membership, RELATION_TYPE, Source, Table};
use crate::store::TreeId;
use crate::value::{Key, Timestamp, Value};
use crate::write::Writer;

/// What a local delta can claim.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Property {
    Exists,
    RelationType,
    Column(u16),
}

type Properties = SmallVec<[Property; 16]>;

/// The claims of one delta.
#[derive(Default)]
pub struct Claims {
    properties: Properties,
    values: Vec<Value>,
}

impl Claims {
    pub fn of(property: Property, value: Value) -> Self {
        Self {
            properties: smallvec![property],
            values: vec![value],
        }
    }

    #[inline]
    pub fn push(&mut self, property: Property, value: Value) {
        self.properties.push(property);
        self.values.push(value);
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    pub fn add_relation_type(&mut self, table: &Table) {
        if table.membership == Membership::Relation {
            self.push(Property::RelationType, (&table.stable).into());
        }
    }
}

/// The shapes that a transaction has used, so that its deltas share them.
#[derive(Default)]
pub struct Shapes {
    known: HashMap<(TreeId, Properties), Arc<Shape>>,
    last: Option<((TreeId, Properties), Arc<Shape>)>,
}

impl Shapes {
    /// More than this many are not worth remembering.
    const MOST: usize = 4096;

    #[inline]
    pub fn of(&mut self, materialized: &MaterializedTable, properties: &[Property]) -> &Arc<Shape> {
        self.last.take_if(|((tree, last), _)| {
            *tree != materialized.rows || last.as_slice() != properties
        });
        let name = |property: &Property| match property {
            Property::Exists => EXISTS.into(),
            Property::RelationType => RELATION_TYPE.into(),
            Property::Column(at) => materialized.table.columns[usize::from(*at)].stable.clone(),
        };
        let (_, shape) = self.last.get_or_insert_with(|| {
            if self.known.len() > Self::MOST {
                self.known.clear();
            }
            let wanted = (materialized.rows, Properties::from_slice(properties));
            let shape = self.known.entry(wanted.clone()).or_insert_with(|| {
                Shape::new(
                    materialized.table.collection_key().into(),
                    properties.iter().map(name).collect(),
                )
            });
            (wanted, shape.clone())
        });
        shape
    }
}

pub type Parents = SmallVec<[DeltaId; 1]>;

/// A row that is being written.
pub struct Target<'a> {
    pub materialized: &'a MaterializedTable,
    pub values: &'a [Value],
    key: Key,
    pub name: RowName,
    pub old: Option<MaterializedRow>,
    /// What the next delta has to be timed after.
    pub seen: Timestamp,
    /// Whether deltas were written that the kept row does not show yet.
    pub is_stale: bool,
}

impl Target<'_> {
    pub fn shown(&self) -> Option<&[Value]> {
        self.old.as_ref()?.values.as_deref()
    }
}

pub fn head_ids(history: &RowHistory) -> Parents {
    history
        .heads()
        .into_iter()
        .map(|at| history.deltas[at].delta.id.clone())
        .collect()
}

/// The elements that a write gives an array column. A lenient table may be given what is no array.
pub fn elements(value: &Value) -> &[Value] {
    match value {
        Value::Null => &[],
        Value::Array(elements) => elements,
        other => std::slice::from_ref(other),
    }
}

impl Writer {
    #[inline]
    pub fn target<'a>(
        &self,
        materialized: &'a MaterializedTable,
        values: &'a [Value],
    ) -> Result<Target<'a>> {
        let key = Key::of(values);
        let name = materialized.table.row_name(values)?;
        let old = materialized.get(self.materializer.store(), &key)?;
        let mut seen = old.as_ref().map_or(materialized.floor, |old| {
            old.meta.time.max(materialized.floor)
        });
        if !materialized.is_plain && old.is_none() {
            seen = self
                .reader()
                .with_row_history(materialized, values, |history| {
                    Ok(history
                        .deltas
                        .last()
                        .map_or(seen, |last| last.delta.time.max(seen)))
                })?;
        }
        seen = seen.max(
            self.materializer
                .erased_until(materialized.table.collection_key(), &name)?
                .unwrap_or_default(),
        );
        Ok(Target {
            materialized,
            values,
            key,
            name,
            old,
            seen,
            is_stale: false,
        })
    }

    /// The row with this key, if it is shown.
    #[inline]
    pub fn shown_target<'a>(
        &self,
        materialized: &'a MaterializedTable,
        key: &'a [Value],
    ) -> Result<Option<Target<'a>>> {
        if materialized.table.key_is_entity() && key[0].as_str() == Some("") {
            return Ok(None);
        }
        Ok(Some(self.target(materialized, key)?).filter(|target| target.shown().is_some()))
    }

    /// The ids of a row's heads.
    #[inline]
    pub fn heads(&self, target: &Target) -> Result<Parents> {
        match target.old.as_ref().and_then(|old| old.meta.heads.as_ref()) {
            Some(heads) => self.materializer.ids_at(heads.iter().copied()),
            None => self
                .reader()
                .with_row_history(target.materialized, target.values, |history| {
                    Ok(head_ids(history))
                }),
        }
    }

    #[inline]
    pub fn delta(
        &mut self,
        target: &mut Target,
        mut claims: Claims,
        after: Parents,
    ) -> Result<Delta> {
        let mut bytes = 0;
        for value in &mut claims.values {
            *value = to_target(std::mem::take(value))?;
            bytes += value.payload_size();
        }
        check_size(1 + 2 * claims.values.len() + after.len(), bytes)?;
        let time = self.stamper.time_after(target.seen)?;
        let (id, transaction) = self.stamper.next_id()?;
        let shape = self
            .shapes
            .of(target.materialized, &claims.properties)
            .clone();
        let write = RowWrite {
            transaction: Some(transaction),
            shape,
            name: target.name.clone(),
            values: claims.values,
            after,
        };
        Ok(Delta {
            id,
            time,
            origin: self.stamper.origin.clone(),
            body: Body::Row(write),
        })
    }

    /// Writes a delta on the row, and leaves the row to be read again by [`Self::settle`].
    pub fn append_only(
        &mut self,
        target: &mut Target,
        claims: Claims,
        after: Parents,
    ) -> Result<DeltaId> {
        let delta = self.delta(target, claims, after)?;
        (target.seen, target.is_stale) = (delta.time, true);
        let id = delta.id.clone();
        self.log(delta, !target.materialized.is_plain).map(|()| id)
    }

    #[inline]
    pub fn log(&mut self, delta: Delta, may_span_rows: bool) -> Result<()> {
        let seq = self.materializer.store().end();
        let time = delta.time;
        // Its heads may be anchored under other names, so that an erasure would not find the link.
        for parent in delta.after().iter().filter(|_| may_span_rows) {
            self.materializer.txn.add_successor(parent, seq)?;
        }
        self.stamper
            .count(self.materializer.txn.append(&delta)?, time);
        Ok(())
    }

    /// Writes the last delta on the row, which is `_after` all its heads or nothing, and brings the row up to date.
    #[inline]
    pub fn append_and_materialize(
        &mut self,
        mut target: Target,
        claims: Claims,
        after: Parents,
    ) -> Result<()> {
        let delta = self.delta(&mut target, claims, after)?;
        self.conclude_with(target, delta)
    }

    #[inline]
    pub fn conclude_with(&mut self, mut target: Target, delta: Delta) -> Result<()> {
        let is_alone =
            !target.is_stale && self.materializer.layout.is_sole_reader(target.materialized);
        let new = is_alone
            .then(|| {
                target.materialized.advance(
                    target.values,
                    target.old.as_ref(),
                    self.materializer.store().end(),
                    &delta,
                )
            })
            .flatten();
        self.log(delta, !target.materialized.is_plain)?;
        target.is_stale = true;
        self.materializer.forget_journal();
        match new {
            Some(new) => self.materializer.put(
                target.materialized,
                target.key,
                target.old.as_ref(),
                Some(&new),
            ),
            None => self.settle(target),
        }
    }

    pub fn settle(&mut self, target: Target) -> Result<()> {
        self.materializer.forget_journal();
        if target.is_stale {
            self.materializer
                .replay_entity(target.materialized.table.collection_key(), &target.name)
        } else {
            Ok(())
        }
    }

    /// Writes each element as an update of its own, each after the one before.
    pub fn add_elements(
        &mut self,
        target: &mut Target,
        additions: Vec<(usize, Value)>,
        mut after: Parents,
    ) -> Result<()> {
        for (column, element) in additions {
            after = smallvec![self.append_only(
                target,
                Claims::of(Property::Column(column as u16), element),
                after
            )?];
        }
        Ok(())
    }

    /// Inserts a full-width row, key set and values coerced; derived columns are ignored. Gives false,
    /// and writes nothing, if a row with that key is shown. NULL is claimed only over a default.
    pub fn insert(&mut self, table: &Arc<Table>, mut row: Vec<Value>) -> Result<bool> {
        if self.insert_fresh(table, &mut row, |_, _| true)? {
            return Ok(true);
        }
        let materialized = self.materializer.layout.of(table)?.clone();
        let key = table.key_of_row(&row);
        let mut target = self.target(&materialized, &key)?;
        if target.shown().is_some() {
            return Ok(false);
        }
        self.require_own_link(table, &key)?;
        let mut claims = Claims {
            properties: Properties::new(),
            values: Vec::with_capacity(row.len() + 1),
        };
        let mut additions = Vec::new();
        claims.push(Property::Exists, true.into());
        claims.add_relation_type(table);
        for (at, (column, value)) in table
            .columns
            .iter()
            .zip(row)
            .enumerate()
            .filter(|(_, (column, _))| column.is_claimed())
        {
            if column.array {
                additions.extend(elements(&value).iter().map(|element| (at, element.clone())));
            } else if !value.is_null() || column.claims_null() {
                if value.is_null() && !column.fallback.is_null() {
                    require_null_is_kept(table, at)?;
                }
                claims.push(Property::Column(at as u16), value);
            }
        }
        let rivals = self.rivals_on_existence(&target)?;
        if additions.is_empty() && rivals.is_empty() {
            return self
                .append_and_materialize(target, claims, Parents::new())
                .map(|()| true);
        }
        let mut after: Parents =
            smallvec![self.append_only(&mut target, claims, Parents::new())?];
        if !rivals.is_empty() {
            after.extend(rivals);
            after = smallvec![self.append_only(
                &mut target,
                Claims::of(Property::Exists, true.into()),
                after
            )?];
        }
        self.add_elements(&mut target, additions, after)?;
        self.settle(target).map(|()| true)
    }

    /// The other relation of which `key` is a link. All share their ids, so a write to one could reach another's.
    pub fn other_owner(&self, table: &Table, key: &[Value]) -> Result<Option<&Arc<Table>>> {
        if table.membership != Membership::Relation {
            return Ok(None);
        }
        let catalog = self.catalog();
        let all = self.catalog().all_relations();
        let kind = self
            .reader()
            .row(all, key, &[all.require_column(RELATION_TYPE)?])?;
        let owner = kind.and_then(|kind| catalog.table_by_stable(kind[0].as_str()?));
        Ok(owner.filter(|owner| owner.relation.is_some() && owner.stable != table.stable))
    }

    pub fn require_own_link(&self, table: &Table, key: &[Value]) -> Result<()> {
        match self.other_owner(table, key)? {
            Some(owner) => bail!(
                Constraint,
                "{}.id cannot be {}: that is a link of {}, and all relations share their ids",
                table.name,
                key[0].brief(),
                owner.name
            ),
            None => Ok(()),
        }
    }

    /// The heads of a deleted row whose delete is in conflict. Inserting it again has to settle that,
    /// since there is no row to update.
    #[inline]
    fn rivals_on_existence(&self, target: &Target) -> Result<Parents> {
        if target
            .old
            .as_ref()
            .is_none_or(|old| old.meta.heads.is_some())
        {
            return Ok(Parents::new());
        }
        self.reader()
            .with_row_history(target.materialized, target.values, |history| {
                let is_contested = history
                    .resolve_with_conflicts()
                    .1
                    .iter()
                    .any(|conflict| conflict.column.is_none());
                Ok(if is_contested {
                    head_ids(history)
                } else {
                    Parents::new()
                })
            })
    }

    /// Gives false if there is no such row. One that is hidden, and listed for a conflict or a violation, is
    /// deleted all the same, which settles that.
    pub fn delete(&mut self, table: &Arc<Table>, key: &[Value]) -> Result<bool> {
        let materialized = self.materializer.layout.of(table)?.clone();
        let (target, is_shown) = match self.shown_target(&materialized, key)? {
            Some(target) => (target, true),
            None if materialized.has_issues(self.materializer.store(), &Key::of(key))?
                && self.other_owner(table, key)?.is_none() =>
            {
                (self.target(&materialized, key)?, false)
            }
            None => return Ok(false),
        };
        let heads = self.heads(&target)?;
        self.append_and_materialize(target, Claims::of(Property::Exists, false.into()), heads)
            .map(|()| is_shown)
    }
}

/// Refuses a NULL that the column's resolver would skip, leaving another value to show.
pub fn require_null_is_kept(table: &Table, at: usize) -> Result<()> {
    match &table.columns[at].source {
        Source::Claims { spec, resolver }
            if !resolver.keeps_null() && !resolver.counts_claims() =>
        {
            bail!(
                Constraint,
                "{}.{} cannot be set to NULL: its resolver, {}, skips NULL claims",
                table.name,
                table.columns[at].name,
                spec.name()
            )
        }
        _ => Ok(()),
    }
}
