//! The delta that any local write of a row becomes.

mod claim;
pub mod fast_insert;
mod insert;
pub mod stamper;
mod update;

pub use claim::Stamp;

use std::sync::Arc;

use foldhash::HashMap;
use smallvec::{SmallVec, smallvec};

use crate::delta::names::EXISTS;
use crate::delta::names::{GENERATED, MOVED, SINCE};
use crate::delta::{Body, Delta, DeltaId, RowName, RowWrite, Shape, check_size, to_target};
use crate::error::{Result, bail};
use crate::read::Heads;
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
    Since,
    Moved,
    Generated,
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

    pub fn of(&mut self, materialized: &MaterializedTable, properties: &[Property]) -> &Arc<Shape> {
        self.last.take_if(|((tree, last), _)| {
            *tree != materialized.rows || last.as_slice() != properties
        });
        let name = |property: &Property| match property {
            Property::Exists => EXISTS.into(),
            Property::RelationType => RELATION_TYPE.into(),
            Property::Since => SINCE.into(),
            Property::Moved => MOVED.into(),
            Property::Generated => GENERATED.into(),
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

/// What [`Writer::insert`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Insertion {
    Inserted,
    /// A row with that key is shown, so nothing was written.
    KeyTaken,
}

/// What an update or a delete found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowWritten {
    /// The row was shown, and now reads as it was asked to.
    Done,
    /// No row with that key was shown.
    NoSuchRow,
}

/// The deltas that a new delta is `_after`.
pub type Parents = SmallVec<[DeltaId; 1]>;

/// A row that is being written.
pub struct RowTarget<'a> {
    pub materialized: &'a MaterializedTable,
    pub key_values: &'a [Value],
    key: Key,
    pub name: RowName,
    pub old: Option<MaterializedRow>,
    /// What the next delta has to be timed after.
    pub seen: Timestamp,
    /// Whether deltas were written that the materialized row does not show yet.
    pub is_stale: bool,
}

impl RowTarget<'_> {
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
    /// Looks up the row with the key `values`, and the time that its next delta has to follow.
    pub fn target<'a>(
        &self,
        materialized: &'a MaterializedTable,
        values: &'a [Value],
    ) -> Result<RowTarget<'a>> {
        let key = Key::of(values);
        let name = materialized.table.row_name(values)?;
        let old = materialized.get(self.materializer.store(), &key)?;
        let mut seen = materialized.last_drop.unwrap_or_default();
        if let Some(old) = &old {
            seen = seen.max(old.meta.time);
        }
        if !materialized.is_single_collection && old.is_none() {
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
        Ok(RowTarget {
            materialized,
            key_values: values,
            key,
            name,
            old,
            seen,
            is_stale: false,
        })
    }

    /// The row with this key, if it is shown.
    pub fn shown_target<'a>(
        &self,
        materialized: &'a MaterializedTable,
        key: &'a [Value],
    ) -> Result<Option<RowTarget<'a>>> {
        if materialized.table.key_is_entity() && key[0].as_str() == Some("") {
            return Ok(None);
        }
        Ok(Some(self.target(materialized, key)?).filter(|target| target.shown().is_some()))
    }

    /// The ids of a row's heads.
    pub fn heads(&self, target: &RowTarget) -> Result<Parents> {
        match target.old.as_ref().map(|old| &old.meta.heads) {
            Some(Heads::Stored(heads)) => self.materializer.ids_at(heads.iter().copied()),
            _ => {
                self.reader()
                    .with_row_history(target.materialized, target.key_values, |history| {
                        Ok(head_ids(history))
                    })
            }
        }
    }

    /// Builds the next delta of this transaction, timed after all that is on the row.
    pub fn delta(
        &mut self,
        target: &mut RowTarget,
        mut claims: Claims,
        after: Parents,
    ) -> Result<Delta> {
        let mut bytes = 0;
        for (property, value) in claims.properties.iter().zip(&mut claims.values) {
            if let Property::Column(at) = property
                && let Some(escaped) =
                    target.materialized.table.columns[usize::from(*at)].escaped_claim(value)
            {
                *value = escaped;
            }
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

    /// Writes a delta on the row, and leaves the row to be replayed by [`Self::replay_if_stale`].
    pub fn append_only(
        &mut self,
        target: &mut RowTarget,
        claims: Claims,
        after: Parents,
    ) -> Result<DeltaId> {
        let delta = self.delta(target, claims, after)?;
        target.seen = delta.time;
        target.is_stale = true;
        self.append_to_log(target.materialized, &delta)?;
        Ok(delta.id)
    }

    pub fn append_to_log(&mut self, materialized: &MaterializedTable, delta: &Delta) -> Result<()> {
        let txn = &mut self.materializer.txn;
        // A row of several collections may have heads under other names. An erasure would not find
        // this delta from them, unless the link is recorded.
        if !materialized.is_single_collection {
            let seq = txn.store().end();
            for parent in delta.after() {
                txn.add_successor(parent, seq)?;
            }
        }
        let seq = txn.append(delta)?;
        self.stamper.count(seq, delta.time);
        Ok(())
    }

    /// Writes a delta that is `_after` either all the row's heads or nothing, and brings the row up
    /// to date.
    pub fn append_and_materialize(
        &mut self,
        mut target: RowTarget,
        claims: Claims,
        after: Parents,
    ) -> Result<()> {
        let delta = self.delta(&mut target, claims, after)?;
        self.materialize_with(target, delta)
    }

    /// Appends `delta`, and brings the row up to date: by the incremental step if that applies, and
    /// otherwise by replaying it.
    pub fn materialize_with(&mut self, mut target: RowTarget, delta: Delta) -> Result<()> {
        let materialized = target.materialized;
        let seq = self.materializer.store().end();
        self.append_to_log(materialized, &delta)?;
        if !target.is_stale
            && self.materializer.layout.is_sole_reader(materialized)
            && let Some(new) =
                materialized.apply_delta(target.key_values, target.old.as_ref(), seq, &delta)
        {
            return self.materializer.put(
                materialized,
                target.key,
                target.old.as_ref(),
                Some(&new),
            );
        }
        target.is_stale = true;
        self.replay_if_stale(target)
    }

    /// Replays the row if deltas were appended that it does not show yet.
    pub fn replay_if_stale(&mut self, target: RowTarget) -> Result<()> {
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
        target: &mut RowTarget,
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

    /// The other relation that has a link with this `key`. All relations share one space of ids, so
    /// a write to one could otherwise reach a link of another.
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
