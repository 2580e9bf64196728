//! Finding deltas through the indexes.

use std::collections::BTreeSet;

use super::index::{Term, home_key, push_id, read_id, row_key};
use super::{Recent, SeqSet};
use crate::delta::{Delta, DeltaId, Id, RELATIONS, RowName, TransactionId};
use crate::error::Result;
use crate::store::layout::{Seq, TreeId};
use crate::store::{DeltaQuery, Span, Store};
use crate::value::codec::{Decoder, malformed};
use crate::value::{Key, Text, Timestamp, Value};

impl Store {
    /// The place of the delta with this id.
    pub fn find(&self, id: &DeltaId) -> Result<Option<Seq>> {
        if let Some(seq) = self.state.tail.find(id) {
            return Ok(Some(seq));
        }
        let mut key = Key::new();
        push_id(&mut key, &id.0);
        let Some(run) = self.tree(TreeId::IDS).seek(&key)? else { return Ok(None) };
        let run = run.entry();
        let before_last = match (&id.0, read_id(&mut Decoder::new(&run.key()))?) {
            (Id::Uuid(id), Id::Uuid(last)) => last.bits() - id.bits(),
            (id, last) if *id == last => 0,
            _ => return Ok(None),
        };
        let (last, len) = (run.integer(0)? as u64, run.integer(1)? as u128);
        Ok((before_last < len).then(|| Seq(last.wrapping_sub(before_last as u64))))
    }

    /// Adds to `found` the deltas that make claims on a row, in order of arrival.
    pub fn row_deltas(&self, home: &str, name: &RowName, found: &mut Vec<Seq>) -> Result<()> {
        let prefix = row_key(home, name);
        let skip = prefix.len();
        self.tree(TreeId::ENTITIES).each(Span::under(prefix), |entry| Seq::ending(&entry.key()[skip..]).map(|seq| found.push(seq)))?;
        found.extend(self.state.tail.on_row(home, name));
        Ok(())
    }

    /// The deltas on each of some rows that ascend and lie close together: the row's position and
    /// the delta's place, in order of both.
    pub fn deltas_on_rows(&self, home: &str, names: &[RowName]) -> Result<Vec<(usize, Seq)>> {
        let (Some(first), Some(last)) = (names.first(), names.last()) else { return Ok(Vec::new()) };
        let (start, mut found) = (home_key(home), Vec::with_capacity(2 * names.len()));
        let key_of = |name: &RowName| {
            let mut key = start.clone();
            name.push_onto(&mut key);
            (key.past(), key)
        };
        let (mut row, (mut past, mut wanted)) = (0, key_of(first));
        self.tree(TreeId::ENTITIES).each(Span::new(wanted.clone(), key_of(last).0), |entry| {
            let key = entry.key();
            while key >= past && row + 1 < names.len() {
                row += 1;
                (past, wanted) = key_of(&names[row]);
            }
            if key > wanted {
                found.push((row, Seq::ending(key.get(wanted.len()..).ok_or_else(malformed)?)?));
            }
            Ok(())
        })?;
        let sealed = found.len();
        names.iter().enumerate().for_each(|(row, name)| found.extend(self.state.tail.on_row(home, name).map(|seq| (row, seq))));
        if found.len() > sealed {
            found.sort_unstable();
        }
        Ok(found)
    }

    /// Every home that has claims.
    pub fn homes(&self) -> Result<BTreeSet<Text>> {
        let (mut homes, mut from) = (BTreeSet::new(), Key::new());
        while let Some(found) = self.tree(TreeId::ENTITIES).seek(&from)? {
            let Value::Text(home) = Key::read(&mut Decoder::new(&found.entry().key()))? else { return Err(malformed()) };
            from = home_key(&home).past();
            homes.insert(home);
        }
        homes.extend(self.state.tail.deltas.iter().flat_map(Delta::rows).map(|(home, _)| home.into()));
        Ok(homes)
    }

    /// Visits the name of each row that has claims in `home`. A name may come twice.
    pub fn each_row_in(&self, home: &str, mut visit: impl FnMut(&RowName) -> Result<()>) -> Result<()> {
        let (prefix, mut last) = (home_key(home), None);
        let skip = prefix.len();
        self.tree(TreeId::ENTITIES).each(Span::under(prefix), |entry| {
            let name = match Key::read(&mut Decoder::new(&entry.key()[skip..]))? {
                Value::Integer(integer) => RowName::Integer(integer),
                Value::Text(text) => RowName::Text(text),
                _ => return Err(malformed()),
            };
            if last.as_ref() == Some(&name) { Ok(()) } else { visit(last.insert(name)) }
        })?;
        let unsealed = self.state.tail.deltas.iter().flat_map(Delta::rows);
        unsealed.filter(|(other, _)| *other == home).try_for_each(|(_, name)| visit(&name))
    }

    pub fn stubs(&self) -> Result<SeqSet> {
        self.posted(Term::Stub, Delta::is_stub)
    }

    /// The deltas that make claims in `home`.
    pub fn in_home(&self, home: &str) -> Result<SeqSet> {
        self.posted(Term::Home(home), |delta| delta.rows().iter().any(|(other, _)| *other == home))
    }

    pub fn by_creator(&self, creator: &str) -> Result<SeqSet> {
        self.posted(Term::Creator(creator), |delta| delta.creator() == creator)
    }

    /// The members and declarations of a transaction.
    pub fn in_transaction(&self, id: &TransactionId) -> Result<SeqSet> {
        self.posted(Term::Transaction(id), |delta| delta.is_part_of(id))
    }

    fn posted(&self, term: Term, in_tail: impl Fn(&Delta) -> bool) -> Result<SeqSet> {
        let (prefix, mut set) = (term.key(), SeqSet::default());
        let skip = prefix.len();
        self.tree(TreeId::POSTINGS).each(Span::under(prefix), |entry| set.add_posting(Seq::ending(&entry.key()[skip..])?, &entry.value(0)?))?;
        set.extend(self.state.tail.iter().filter(|(_, delta)| in_tail(delta)).map(|(seq, _)| seq));
        Ok(set)
    }

    /// The deltas that match, whatever the query's limit and offset.
    pub fn search(&self, query: &DeltaQuery) -> Result<SeqSet> {
        if let Some(id) = &query.id {
            return self.verified(self.find(id)?, query);
        }
        if let Some(entity) = &query.entity {
            let mut found = Vec::new();
            for home in self.homes()? {
                if query.collection.as_ref().is_none_or(|label| *label == home || (home == RELATIONS && label.starts_with(RELATIONS))) {
                    self.row_deltas(&home, &RowName::of(&home, entity), &mut found)?;
                }
            }
            return self.verified(found, query);
        }
        let mut set = SeqSet::of_range(Seq(0)..self.end());
        for posting in self.postings(query)? {
            set &= &posting;
        }
        let is_exact = query.collection.as_ref().is_none_or(|label| query.property.is_none() && relation_property(label).is_none());
        if is_exact { Ok(set) } else { self.verified(set.iter(), query) }
    }

    fn postings(&self, query: &DeltaQuery) -> Result<Vec<SeqSet>> {
        let of_collection = |label: &Text| {
            let mut set = self.in_home(label)?;
            if let Some(property) = relation_property(label) {
                set |= &self.with_property(property)?;
            }
            Ok(set)
        };
        let is_timed = (query.earliest, query.latest) != (Timestamp::MIN, Timestamp::MAX);
        let postings = [
            query.transaction.as_ref().map(|id| self.in_transaction(id)),
            query.creator.as_ref().map(|creator| self.by_creator(creator)),
            query.host.as_ref().map(|host| self.posted(Term::Host(host), |delta| *host == delta.host())),
            query.collection.as_ref().map(of_collection),
            query.property.as_ref().map(|property| self.with_property(property)),
            is_timed.then(|| self.between(query.earliest, query.latest)),
        ];
        postings.into_iter().flatten().collect()
    }

    fn with_property(&self, property: &str) -> Result<SeqSet> {
        self.posted(Term::Property(property), |delta| delta.claims().iter().any(|claim| claim.property == property))
    }

    fn verified(&self, candidates: impl IntoIterator<Item = Seq>, query: &DeltaQuery) -> Result<SeqSet> {
        let (mut set, mut recent) = (SeqSet::default(), Recent::default());
        for seq in candidates {
            if query.matches(&*self.delta(seq, &mut recent)?) {
                set.insert(seq);
            }
        }
        Ok(set)
    }
}

/// The property that a relation's label anchors.
fn relation_property(label: &str) -> Option<&str> {
    label.strip_prefix(RELATIONS).filter(|property| !property.is_empty())
}
