//! Finding deltas through the indexes.

use super::index::{Term, push_id, read_id};
use super::{LastBlock, SeqSet};
use crate::delta::{DeltaId, Id, RELATIONS, RowName, TransactionId};
use crate::error::Result;
use crate::store::layout::{Seq, TreeId};
use crate::store::{DeltaQuery, Span, Store};
use crate::value::codec::Decoder;
use crate::value::{Key, Text, Timestamp};

impl Store {
    /// The place of the delta with this id.
    pub fn find(&self, id: &DeltaId) -> Result<Option<Seq>> {
        if let Some(seq) = self.state.tail.find(id) {
            return Ok(Some(seq));
        }
        let mut key = Key::new();
        push_id(&mut key, &id.0);
        let Some(run) = self.tree(TreeId::IDS).seek(&key)? else {
            return Ok(None);
        };
        let run = run.entry();
        let before_last = match (&id.0, read_id(&mut Decoder::new(&run.key()))?) {
            (Id::Uuid(id), Id::Uuid(last)) => last.bits() - id.bits(),
            (id, last) if *id == last => 0,
            _ => return Ok(None),
        };
        let last = run.integer(0)? as u64;
        let len = run.integer(1)? as u128;
        Ok((before_last < len).then(|| Seq(last.wrapping_sub(before_last as u64))))
    }

    pub fn stubs(&self) -> Result<SeqSet> {
        self.posted(Term::Stub)
    }

    /// The deltas that make claims in `collection_key`.
    pub fn in_collection(&self, collection_key: &str) -> Result<SeqSet> {
        self.posted(Term::Collection(collection_key))
    }

    pub fn by_creator(&self, creator: &str) -> Result<SeqSet> {
        self.posted(Term::Creator(creator))
    }

    /// The members and declarations of a transaction.
    pub fn in_transaction(&self, id: &TransactionId) -> Result<SeqSet> {
        self.posted(Term::Transaction(id))
    }

    fn posted(&self, term: Term) -> Result<SeqSet> {
        let tail = &self.state.tail;
        let prefix = term.key();
        let mut set = SeqSet::default();
        self.tree(TreeId::POSTINGS)
            .each(Span::under(prefix.clone()), |entry| {
                set.add_posting(Seq::ending(&entry.key()[prefix.len()..])?, &entry.value(0)?)
            })?;
        set.extend(
            tail.postings()?
                .get(&prefix)
                .into_iter()
                .flatten()
                .map(|place| Seq(tail.first().0 + u64::from(*place))),
        );
        Ok(set)
    }

    /// The deltas that match, whatever the query's limit and offset.
    pub fn search(&self, query: &DeltaQuery) -> Result<SeqSet> {
        if let Some(id) = &query.id {
            return self.verified(self.find(id)?, query);
        }
        if let Some(entity) = &query.entity {
            let mut found = Vec::new();
            for collection_key in self.collection_keys()? {
                if query.collection.as_ref().is_none_or(|label| {
                    *label == collection_key
                        || (collection_key == RELATIONS && label.starts_with(RELATIONS))
                }) {
                    found.extend(
                        self.row_deltas(&collection_key, &RowName::of(&collection_key, entity))?,
                    );
                }
            }
            return self.verified(found, query);
        }
        let mut set = SeqSet::of_range(Seq(0)..self.end());
        for posting in self.postings(query)? {
            set &= &posting;
        }
        let is_exact = query
            .collection
            .as_ref()
            .is_none_or(|label| query.property.is_none() && relation_property(label).is_none());
        if is_exact {
            Ok(set)
        } else {
            self.verified(set.iter(), query)
        }
    }

    fn postings(&self, query: &DeltaQuery) -> Result<Vec<SeqSet>> {
        let of_collection = |label: &Text| {
            let mut set = self.in_collection(label)?;
            if let Some(property) = relation_property(label) {
                set |= &self.posted(Term::Property(property))?;
            }
            Ok(set)
        };
        let is_timed = (query.earliest, query.latest) != (Timestamp::MIN, Timestamp::MAX);
        let postings = [
            query.transaction.as_ref().map(|id| self.in_transaction(id)),
            query
                .creator
                .as_ref()
                .map(|creator| self.by_creator(creator)),
            query
                .host
                .as_ref()
                .map(|host| self.posted(Term::Host(host))),
            query.collection.as_ref().map(of_collection),
            query
                .property
                .as_ref()
                .map(|property| self.posted(Term::Property(property))),
            is_timed.then(|| self.between(query.earliest, query.latest)),
        ];
        postings.into_iter().flatten().collect()
    }

    fn verified(
        &self,
        candidates: impl IntoIterator<Item = Seq>,
        query: &DeltaQuery,
    ) -> Result<SeqSet> {
        let mut set = SeqSet::default();
        let mut last_block = LastBlock::default();
        for seq in candidates {
            if query.matches(&self.delta(seq, &mut last_block)?) {
                set.insert(seq);
            }
        }
        Ok(set)
    }
}

/// The property that a relation's label anchors.
fn relation_property(label: &str) -> Option<&str> {
    label
        .strip_prefix(RELATIONS)
        .filter(|property| !property.is_empty())
}
