//! How much memory a query's operators hold, and when they must turn to disk.

use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::error::{Result, bail};
use crate::limits::QUERY_MEMORY_BYTES;
use crate::platform::meter::Metered;

/// The bytes held by all the operators of one query.
#[derive(Clone, Default)]
pub(super) struct Pool(Arc<Totals>);

#[derive(Default)]
struct Totals {
    held: AtomicUsize,
    has_spilled: AtomicBool,
}

impl Pool {
    /// Sets whether some holder has been told to spill, and gives what that was before.
    pub fn replace_spilled(&self, has_spilled: bool) -> bool {
        self.0.has_spilled.swap(has_spilled, Relaxed)
    }

    pub fn reserve(&self, budget: usize) -> Reservation {
        Reservation {
            pool: self.clone(),
            budget,
            held: 0,
            metered: Metered::default(),
        }
    }
}

/// One operator's share of a [`Pool`]. Dropping it gives the share back.
pub(super) struct Reservation {
    pool: Pool,
    budget: usize,
    held: usize,
    metered: Metered,
}

impl Reservation {
    pub fn held(&self) -> usize {
        self.held
    }

    pub fn grow(&mut self, bytes: usize) {
        self.pool.0.held.fetch_add(bytes, Relaxed);
        self.held += bytes;
        self.metered.resize(self.held);
    }

    pub fn resize(&mut self, bytes: usize) {
        self.pool.0.held.fetch_sub(self.held, Relaxed);
        self.held = 0;
        self.grow(bytes);
    }

    /// Whether the holder should write to disk. One that holds little never need: it would free
    /// little, and would make a file for every batch while another operator holds the rest.
    pub fn should_spill(&self) -> bool {
        let should = self.held > self.budget / 8 && self.pool.0.held.load(Relaxed) > self.budget;
        if should {
            self.pool.replace_spilled(true);
        }
        should
    }

    /// Refuses to go on when `what`, which cannot be written to disk, has grown past the limit.
    pub fn check(&self, what: &dyn Display) -> Result<()> {
        let limit = QUERY_MEMORY_BYTES.max(self.budget.saturating_mul(2));
        if self.pool.0.held.load(Relaxed) > limit {
            let megabytes = limit >> 20;
            bail!(
                Limit,
                "{what} took the query past its memory limit of {megabytes} MiB"
            );
        }
        Ok(())
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.resize(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::ErrorKind;

    #[test]
    fn operators_share_one_budget() {
        let pool = Pool::default();
        let [mut large, mut middling, mut small] = [(); 3].map(|()| pool.reserve(800));
        large.grow(700);
        assert!(!large.should_spill());
        middling.grow(200);
        small.grow(10);
        assert!(large.should_spill() && middling.should_spill() && !small.should_spill());
        drop(large);
        assert!(!middling.should_spill());
    }

    #[test]
    fn what_cannot_spill_is_refused_by_name() {
        let mut share = Pool::default().reserve(800);
        share.grow(QUERY_MEMORY_BYTES);
        share.check(&"a window").unwrap();
        share.grow(1);
        let error = share.check(&"a window").unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Limit);
        assert!(error.message().starts_with("a window took the query past"));
    }
}
