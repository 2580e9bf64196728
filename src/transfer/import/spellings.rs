//! Members of JSON objects whose names differ only in case.
//!
//! They are one column, unless some object has two of them. Only the whole file can tell.

use foldhash::{HashMap, HashSet};

use super::record::{Form, Record};

/// For a name, the earlier spelling that it stands for.
pub type Aliases = HashMap<String, String>;

#[derive(Default)]
pub struct Spellings {
    first_by_folded: HashMap<String, usize>,
    /// For each field, the first that has its name in any case.
    firsts: Vec<usize>,
    /// Those of `firsts` that one object had in two spellings.
    distinct: HashSet<usize>,
}

impl Spellings {
    pub fn add_field(&mut self, name: &str) {
        let first = self.first_by_folded.entry(name.to_lowercase());
        self.firsts.push(*first.or_insert(self.firsts.len()));
    }

    pub fn see(&mut self, record: &Record) {
        if self.first_by_folded.len() == self.firsts.len() {
            return;
        }
        let mut seen = HashSet::default();
        for (cell, first) in record.cells().zip(&self.firsts) {
            if cell.form != Form::Missing && !seen.insert(*first) {
                self.distinct.insert(*first);
            }
        }
    }

    pub fn aliases(&self, names: &[String]) -> Aliases {
        (self.firsts.iter().enumerate())
            .filter(|(at, first)| at != *first && !self.distinct.contains(first))
            .map(|(at, first)| (names[at].clone(), names[*first].clone()))
            .collect()
    }
}
