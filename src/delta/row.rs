//! The compact form of the deltas that SQL writes: some values for one row.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use smallvec::SmallVec;

use super::names::{self, AFTER, ERASED, ERASES, MEMBER, RowName, TRANSACTION};
use super::{DeltaId, Pointer, TransactionId};
use crate::value::{Text, Value};

/// What many row-shaped deltas share: their collection key and the properties that they claim.
#[derive(Debug, PartialEq, Eq)]
pub struct Shape {
    /// Stands for the rest in a delta's digest. It comes first, so that shapes that differ are quickly told apart.
    pub(super) digest: u64,
    pub collection_key: Text,
    /// A property may repeat, to claim several values.
    pub properties: Vec<Text>,
}

impl Hash for Shape {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.digest);
    }
}

impl Shape {
    pub fn new(collection_key: Text, properties: Vec<Text>) -> Arc<Self> {
        let digest = super::digest::of_names(std::iter::once(&collection_key).chain(&properties));
        Arc::new(Self {
            collection_key,
            properties,
            digest,
        })
    }
}

/// Stands for exactly these pointers: the transaction if any, an anchor and a value for each
/// property, then each `_after`.
#[derive(Clone, Debug)]
pub struct RowWrite {
    pub transaction: Option<TransactionId>,
    pub shape: Arc<Shape>,
    pub name: RowName,
    /// One for each property, each as [`super::to_target`] gives it.
    pub values: Vec<Value>,
    pub after: SmallVec<[DeltaId; 1]>,
}

impl RowWrite {
    /// The compact form of `pointers`, if they have one.
    pub(super) fn recognize(pointers: &[Pointer]) -> Option<Self> {
        let transaction = pointers.first()?.transaction(MEMBER);
        let mut rest = &pointers[usize::from(transaction.is_some())..];
        let (entity, property) = rest.first()?.claims()?;
        let collection_key = names::collection_key_of(&rest[0].label, property);
        let mut properties = Vec::new();
        let mut values = Vec::new();
        while let [anchor, value, tail @ ..] = rest
            && let Some((target, property)) = anchor.claims()
        {
            let same_row =
                target == entity && anchor.label == *names::label_in(collection_key, property);
            let plain = value.label == property && value.context.is_none();
            if !same_row || !plain || [AFTER, ERASED, ERASES, TRANSACTION].contains(&property) {
                return None;
            }
            properties.push(value.label.clone());
            values.push(value.target.clone());
            rest = tail;
        }
        let parent = |pointer: &Pointer| {
            if pointer.label != AFTER || pointer.context.is_some() {
                return None;
            }
            pointer.target.as_str().map(DeltaId::from)
        };
        Some(Self {
            after: rest.iter().map(parent).collect::<Option<_>>()?,
            transaction: transaction.map(TransactionId::from),
            shape: Shape::new(collection_key.into(), properties),
            name: RowName::of(collection_key, entity),
            values,
        })
    }

    pub(super) fn pointers(&self) -> Vec<Pointer> {
        let collection_key = &self.shape.collection_key;
        let mut pointers = Vec::new();
        let entity = Text::from(self.name.entity(collection_key));
        pointers.extend(
            self.transaction
                .iter()
                .map(|id| Pointer::anchor(TRANSACTION, id.to_text(), MEMBER)),
        );
        for (property, value) in self.shape.properties.iter().zip(&self.values) {
            pointers.push(Pointer::anchor(
                names::label_in(collection_key, property),
                entity.clone(),
                property.clone(),
            ));
            pointers.push(Pointer::value(property.clone(), value));
        }
        pointers.extend(
            self.after
                .iter()
                .map(|id| Pointer::value(AFTER, id.to_text())),
        );
        pointers
    }
}

impl PartialEq for RowWrite {
    fn eq(&self, other: &Self) -> bool {
        (&self.transaction, &self.shape, &self.name, &self.after)
            == (&other.transaction, &other.shape, &other.name, &other.after)
            && self
                .values
                .iter()
                .zip(&other.values)
                .all(|(a, b)| a.is_identical(b))
    }
}
