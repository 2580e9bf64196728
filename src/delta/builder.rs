//! Making deltas by hand.

use std::borrow::Cow;
use std::sync::Arc;

use foldhash::HashMap;

use super::names::{self, MEMBER, NEGATED_BY, NEGATES, RELATIONS, SIZE, TRANSACTION};
use super::{Delta, DeltaId, Origin, Pointer, TransactionId, Uuid};
use crate::error::{Result, bail};
use crate::value::{Text, Timestamp, Value};

/// The parts of a delta's envelope that were chosen. The database fills in the rest.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Envelope {
    id: Option<DeltaId>,
    time: Option<Timestamp>,
    creator: Option<Text>,
    host: Option<Text>,
}

impl Envelope {
    fn seal(
        self,
        id: DeltaId,
        time: Timestamp,
        origin: &Arc<Origin>,
        pointers: Vec<Pointer>,
    ) -> Result<Delta> {
        let origin = match (self.creator, self.host) {
            (None, None) => origin.clone(),
            (creator, host) => Origin::new(
                creator.unwrap_or_else(|| origin.creator.clone()),
                host.unwrap_or_else(|| origin.host.clone()),
            )?,
        };
        Delta::new(
            self.id.unwrap_or(id),
            self.time.unwrap_or(time),
            origin,
            pointers,
        )
    }
}

/// Builds a delta, a pointer or a claim at a time.
///
/// ```
/// use rhizome::Delta;
///
/// let delta = Delta::builder()
///     .set("product", "a1", "grade", "A")
///     .set("product", "a2", "grade", "C")
///     .build()?
///     .into_delta("lab-2", "bench")?;
/// assert_eq!(delta.pointers().len(), 4);
/// # Ok::<(), rhizome::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct DeltaBuilder {
    envelope: Envelope,
    pointers: Vec<Pointer>,
    /// The position of each anchor that `set` wrote. Its value comes next.
    claims: Vec<usize>,
    /// The labels of pointers that were added as they are.
    free_labels: foldhash::HashSet<Text>,
}

impl Delta {
    /// Starts a delta with no pointers.
    pub fn builder() -> DeltaBuilder {
        DeltaBuilder::default()
    }
}

impl DeltaBuilder {
    /// Claims `value` for `property` of `entity` in `collection`.
    pub fn set(
        mut self,
        collection: &str,
        entity: &str,
        property: &str,
        value: impl Into<Value>,
    ) -> Self {
        self.claims.push(self.pointers.len());
        self.pointers
            .push(Pointer::anchor(collection, entity, property));
        self.pointers.push(Pointer::value(property, value));
        self
    }

    /// Claims several properties of one entity.
    pub fn set_all<P: AsRef<str>, V: Into<Value>>(
        self,
        collection: &str,
        entity: &str,
        values: impl IntoIterator<Item = (P, V)>,
    ) -> Self {
        values.into_iter().fold(self, |builder, (property, value)| {
            builder.set(collection, entity, property.as_ref(), value)
        })
    }

    /// Adds any pointer.
    pub fn pointer(mut self, pointer: Pointer) -> Self {
        self.free_labels.insert(pointer.label.clone());
        self.pointers.push(pointer);
        self
    }

    /// Makes the entity `relation`, which says that `source` stands in `kind` to `target`.
    pub fn relate(self, relation: &str, source: &str, kind: &str, target: &str) -> Self {
        self.qualify(relation, "source", source)
            .qualify(relation, "target", target)
            .qualify(relation, "type", kind)
    }

    /// Claims a property of a relation.
    pub fn qualify(self, relation: &str, property: &str, value: impl Into<Value>) -> Self {
        self.set(
            &names::label_in(RELATIONS, property),
            relation,
            property,
            value,
        )
    }

    /// Negates another delta, which need not have arrived.
    pub fn negate(mut self, delta: impl Into<DeltaId>) -> Self {
        self.pointers.push(Pointer::negation(&delta.into()));
        self
    }

    /// Makes this a member of a transaction, and so pending until all its members are there.
    pub fn in_transaction(mut self, transaction: impl Into<TransactionId>) -> Self {
        self.pointers.push(Pointer::anchor(
            TRANSACTION,
            transaction.into().to_text(),
            MEMBER,
        ));
        self
    }

    /// Declares how many members a transaction has.
    pub fn declare_transaction(
        mut self,
        transaction: impl Into<TransactionId>,
        members: u32,
    ) -> Self {
        self.pointers.push(Pointer::anchor(
            TRANSACTION,
            transaction.into().to_text(),
            SIZE,
        ));
        self.pointers.push(Pointer::value(SIZE, members));
        self
    }

    /// Chooses the id, in place of a fresh one.
    pub fn id(mut self, id: impl Into<DeltaId>) -> Self {
        self.envelope.id = Some(id.into());
        self
    }

    /// Chooses the time, in place of the clock's.
    pub fn time(mut self, time: impl Into<Timestamp>) -> Self {
        self.envelope.time = Some(time.into());
        self
    }

    /// Chooses the creator, in place of the database's.
    pub fn creator(mut self, creator: &str) -> Self {
        self.envelope.creator = Some(creator.into());
        self
    }

    /// Chooses the host, in place of the database's.
    pub fn host(mut self, host: &str) -> Self {
        self.envelope.host = Some(host.into());
        self
    }

    /// Checks all that was given.
    pub fn build(self) -> Result<Draft> {
        let id = "draft".into();
        let time = Timestamp::MAX;
        let origin = Origin::new("draft", "draft")?;
        let trial = self
            .envelope
            .clone()
            .seal(id, time, &origin, self.pointers.clone())?;
        self.check_read_back(&trial)?;
        Ok(Draft {
            envelope: self.envelope,
            pointers: self.pointers,
        })
    }

    /// A property takes its values from every pointer that bears its name, so a collection that
    /// is named like a property can slip an entity's id in among them.
    fn check_read_back(&self, trial: &Delta) -> Result<()> {
        let mut surplus = HashMap::<(Cow<str>, &str), isize>::default();
        for anchor in self.claims.iter().map(|at| &self.pointers[*at]) {
            if let Some((entity, property)) = anchor.claims()
                && !self.free_labels.contains(property)
            {
                *surplus.entry((entity.into(), property)).or_default() -= 1;
            }
        }
        for claim in trial.claims() {
            if let Some(count) = surplus.get_mut(&(claim.entity, claim.property)) {
                *count += claim.values.len() as isize;
            }
        }
        match surplus.into_iter().filter(|(_, count)| *count > 0).min() {
            Some(((entity, property), _)) => bail!(
                Invalid,
                "another pointer of this delta is labelled {property}, and would be read as a \
                 value of that property of {entity}; write them as two deltas"
            ),
            None => Ok(()),
        }
    }
}

impl Pointer {
    pub(crate) fn negation(target: &DeltaId) -> Self {
        Self::anchor(NEGATES, target.to_text(), NEGATED_BY)
    }
}

/// A checked delta that may still lack an id, a time, a creator or a host.
///
/// The database that it is appended to supplies them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Draft {
    envelope: Envelope,
    pointers: Vec<Pointer>,
}

impl Draft {
    /// The pointers, in order.
    pub fn pointers(&self) -> &[Pointer] {
        &self.pointers
    }

    /// Finishes the delta without a database. What the builder chose stays.
    pub fn into_delta(self, creator: &str, host: &str) -> Result<Delta> {
        self.stamp_now(&Origin::new(creator, host)?)
    }

    /// Whether all of the envelope is left to the database, and no transaction is named, so that
    /// it can be written as SQL's deltas are.
    pub(crate) fn is_local(&self) -> bool {
        self.envelope == Envelope::default() && self.pointers.iter().all(|p| p.label != TRANSACTION)
    }

    pub(crate) fn into_pointers(self) -> Vec<Pointer> {
        self.pointers
    }

    /// Fills in what was not chosen, with a fresh id and the clock's reading.
    pub(crate) fn stamp_now(self, origin: &Arc<Origin>) -> Result<Delta> {
        let now = Timestamp::now();
        let id = match &self.envelope.id {
            Some(id) => id.clone(),
            None => Uuid::fresh(now)?.into(),
        };
        self.stamp(id, now, origin)
    }

    /// Fills in what was not chosen.
    pub(crate) fn stamp(self, id: DeltaId, time: Timestamp, origin: &Arc<Origin>) -> Result<Delta> {
        self.envelope.seal(id, time, origin, self.pointers)
    }
}

impl From<Delta> for Draft {
    fn from(delta: Delta) -> Self {
        Self {
            pointers: delta.pointers().into_owned(),
            envelope: Envelope {
                creator: Some(delta.origin.creator.clone()),
                host: Some(delta.origin.host.clone()),
                time: Some(delta.time),
                id: Some(delta.id),
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn finished(builder: DeltaBuilder) -> Delta {
        builder.build().unwrap().into_delta("ann", "shed").unwrap()
    }

    fn claims(delta: &Delta) -> Vec<String> {
        let shown = |c: &crate::delta::Claim| {
            format!(
                "{} {}.{} = {}",
                c.collection(),
                c.entity,
                c.property,
                c.values[0]
            )
        };
        delta.claims().iter().map(shown).collect()
    }

    #[test]
    fn each_entity_gets_its_own_values() {
        let delta = finished(
            Delta::builder()
                .set_all("note", "a", [("note", "x"), ("size", "s")])
                .set("note", "b", "note", 2),
        );
        assert_eq!(
            claims(&delta),
            ["note a.note = x", "note a.size = s", "note b.note = 2"]
        );
    }

    #[test]
    fn a_relation_anchors_each_property_under_its_own_label() {
        let delta = finished(
            Delta::builder()
                .relate("r", "ann", "tends", "bed")
                .qualify("r", "since", 2020),
        );
        assert_eq!(
            claims(&delta),
            [
                "_rel_source r.source = ann",
                "_rel_target r.target = bed",
                "_rel_type r.type = tends",
                "_rel_since r.since = 2020"
            ]
        );
    }

    #[test]
    fn chosen_parts_of_the_envelope_stay() {
        let time = Timestamp::from_micros(5);
        let delta = finished(
            Delta::builder()
                .id("n")
                .time(time)
                .host("van")
                .negate("d")
                .in_transaction("t"),
        );
        assert_eq!((delta.id(), delta.time()), (&"n".into(), time));
        assert_eq!((delta.creator(), delta.host()), ("ann", "van"));
        assert!(delta.negates().eq(["d".into()]));
        assert_eq!(delta.memberships(), ["t".into()]);
        assert_eq!(
            Draft::from(delta.clone()).into_delta("x", "y").unwrap(),
            delta
        );
        assert_eq!(
            finished(Delta::builder().declare_transaction("t", 2)).declarations(),
            [("t".into(), 2)]
        );
    }

    #[test]
    fn what_would_not_read_back_is_refused() {
        let set = || Delta::builder().set("task", "t1", "owner", "ann");
        for (builder, words) in [
            (Delta::builder(), "at least one pointer"),
            (set().id(""), "id is empty"),
            (set().creator(""), "creator is empty"),
            (set().set("task", "t1", "cost", f64::INFINITY), "finite"),
            (set().set("owner", "ann", "age", 30), "labelled owner"),
        ] {
            let error = builder.build().unwrap_err();
            assert!(error.message().contains(words), "{error}");
        }
    }
}
