//! Keeps the last few things compiled from text, so that a pattern is not compiled for each row.

use std::cell::RefCell;
use std::sync::Arc;

use crate::error::Result;

/// More than one statement is likely to use, and few enough to search by comparing.
const ENTRIES: usize = 16;

/// One thread's cache, keyed by source text and the options `K` under which it was compiled.
pub struct Cache<K, T>(RefCell<Vec<Entry<K, T>>>);

struct Entry<K, T> {
    options: K,
    source: Box<str>,
    compiled: Arc<T>,
}

impl<K: PartialEq, T> Cache<K, T> {
    pub const fn new() -> Self {
        Self(RefCell::new(Vec::new()))
    }

    pub fn get(
        &self,
        options: K,
        source: &str,
        compile: impl FnOnce() -> Result<T>,
    ) -> Result<Arc<T>> {
        let mut entries = self.0.borrow_mut();
        match entries
            .iter()
            .position(|entry| entry.options == options && *entry.source == *source)
        {
            Some(at) => entries[..=at].rotate_right(1),
            None => {
                let compiled = Arc::new(compile()?);
                entries.truncate(ENTRIES - 1);
                entries.insert(
                    0,
                    Entry {
                        options,
                        source: source.into(),
                        compiled,
                    },
                );
            }
        }
        Ok(entries[0].compiled.clone())
    }
}
