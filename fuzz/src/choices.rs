//! A stand-in for a random number generator that reads its choices from the fuzzer's input, so that
//! changing one byte changes one choice.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ops::{Bound, RangeBounds};

thread_local! {
    /// The input not yet used, and the state of the generator that takes over after it.
    static TAPE: RefCell<(VecDeque<u8>, u64)> = RefCell::default();
}

/// Has every [`Rng`] on this thread read from `input`.
pub fn choose_from(input: &[u8]) {
    TAPE.set((input.iter().copied().collect(), 1));
}

fn byte() -> u8 {
    TAPE.with_borrow_mut(|(input, state)| {
        input.pop_front().unwrap_or_else(|| {
            *state = state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1);
            (*state >> 56) as u8
        })
    })
}

/// A number below `count`, from as few bytes as can tell them apart.
fn below(count: u128) -> u128 {
    let bytes = (u128::BITS - (count - 1).leading_zeros()).div_ceil(8);
    (0..bytes).fold(0, |number, _| number << 8 | u128::from(byte())) % count
}

pub struct Rng;

macro_rules! integers {
    ($($name:ident),*) => {$(
        pub fn $name(&mut self, range: impl RangeBounds<$name>) -> $name {
            let end = |bound: Bound<&$name>, step: i128, open: $name| match bound {
                Bound::Included(end) => *end as i128,
                Bound::Excluded(end) => *end as i128 + step,
                Bound::Unbounded => open as i128,
            };
            let (least, most) = (end(range.start_bound(), 1, $name::MIN), end(range.end_bound(), -1, $name::MAX));
            (least + below((most - least + 1) as u128) as i128) as $name
        }
    )*};
}

impl Rng {
    pub fn with_seed(_: u64) -> Self {
        Self
    }

    integers!(u8, u32, u64, usize, i32, i64);

    pub fn bool(&mut self) -> bool {
        below(2) == 1
    }

    pub fn choice<I: IntoIterator<IntoIter: ExactSizeIterator>>(
        &mut self,
        items: I,
    ) -> Option<I::Item> {
        let mut items = items.into_iter();
        items.nth(self.usize(..items.len().max(1)))
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for at in 1..items.len() {
            items.swap(at, self.usize(..=at));
        }
    }
}
