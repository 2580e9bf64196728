//! The labels and contexts that the model gives a meaning, and the names of rows.

use std::borrow::Cow;

use crate::value::{Key, Text};

/// The property that is true in an insert and false in a delete.
pub const EXISTS: &str = "_exists";
/// The label of a pointer to a delta that the writer had seen.
pub const AFTER: &str = "_after";
/// The label under which a change of schema or of `user_version` holds the latest such deltas that
/// its writer had seen.
pub const FOLLOWS: &str = "_follows";
/// The label under which a drop, a run of migrations or an erasure holds the deltas on rows that its
/// writer had seen.
pub const SAW: &str = "_saw";
/// The label under which a declaration holds the `user_version` that its transaction wrote under.
pub const VERSION: &str = "_version";
/// The property with which an insert begins a new life of a row that had deltas, or a delete yields
/// to concurrent inserts. Its value is the time of the last delta that the writer had on the row.
pub const SINCE: &str = "_since";
/// The property that links the two halves of a change of key. In the delete it is the hash of the
/// new row's name, and in the insert it is the id of the delta that started the old row.
pub const MOVED: &str = "_moved";
/// The property that is true in an insert whose key was generated in sequence.
pub const GENERATED: &str = "_generated";
/// The collection and the entity of the numbers that pragmas store.
pub const DATABASE: &str = "_database";
/// The label of a pointer to a transaction.
pub const TRANSACTION: &str = "_transaction";
/// The context in which a member points to its transaction.
pub const MEMBER: &str = "deltas";
/// The context in which a declaration points to its transaction, and the label of its count.
pub const SIZE: &str = "size";
/// The label of a pointer to a negated delta.
pub const NEGATES: &str = "_negates";
/// Another label that is read as [`NEGATES`].
pub const NEGATES_PLAIN: &str = "negates";
/// The context in which a negation points to its target.
pub const NEGATED_BY: &str = "negated_by";
/// The label that marks the negations that an `UNDO` wrote.
pub const UNDO: &str = "_undo";
/// The label that marks the negations that an `UNDO WHERE` wrote.
pub const UNDO_WHERE: &str = "_undo_where";
/// The label that marks the negations that a `REDO` wrote.
pub const REDO: &str = "_redo";
/// The label that marks a stub.
pub const ERASED: &str = "_erased";
/// The label under which an erasure marker holds the hash of a row's name.
pub const ERASES: &str = "_erases";
/// The collection of the deltas that define the schema.
pub const SCHEMA: &str = "_schema";
/// The collection key of every relation. Each of its properties is anchored under this plus the property.
pub const RELATIONS: &str = "_rel_";

/// The collection key of a claim: its collection, except that the labels of relations count as one.
pub fn collection_key_of<'a>(label: &'a str, property: &str) -> &'a str {
    if label.strip_prefix(RELATIONS) == Some(property) {
        RELATIONS
    } else {
        label
    }
}

/// The label under which `property` is anchored in `collection_key`.
pub fn label_in<'a>(collection_key: &'a str, property: &str) -> Cow<'a, str> {
    if collection_key == RELATIONS {
        format!("{RELATIONS}{property}").into()
    } else {
        collection_key.into()
    }
}

/// An entity id within a collection key, in a form that is short and sorts as integer keys do.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(u64)]
pub enum RowName {
    /// The entity `collection_key/n`.
    Integer(i64),
    /// Any other entity id, in full.
    Text(Text),
}

impl RowName {
    pub fn of(collection_key: &str, entity: &str) -> Self {
        let digits = entity
            .strip_prefix(collection_key)
            .and_then(|rest| rest.strip_prefix('/'));
        let integer = digits.and_then(|digits| {
            digits
                .parse()
                .ok()
                .filter(|n: &i64| n.to_string() == digits)
        });
        integer.map_or_else(|| Self::Text(entity.into()), Self::Integer)
    }

    /// The entity id.
    pub fn entity(&self, collection_key: &str) -> Cow<'_, str> {
        match self {
            Self::Integer(integer) => format!("{collection_key}/{integer}").into(),
            Self::Text(text) => text.as_str().into(),
        }
    }

    pub fn push_onto(&self, key: &mut Key) {
        match self {
            Self::Integer(integer) => key.push_integer(*integer),
            Self::Text(text) => key.push_text(text),
        }
    }
}

/// What an erasure marker holds in place of a row's name.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct RowHash(pub Text);

impl RowHash {
    pub fn of(collection_key: &str, name: &RowName) -> Self {
        let mut hasher = blake3::Hasher::new();
        hasher.update(&(collection_key.len() as u64).to_le_bytes());
        hasher
            .update(collection_key.as_bytes())
            .update(name.entity(collection_key).as_bytes());
        Self(hasher.finalize().to_hex().as_str().into())
    }
}

/// Whether `property` says how a row was written, and is not a fact about its entity.
pub fn is_bookkeeping(property: &str) -> bool {
    [SINCE, MOVED, GENERATED].contains(&property)
}
