//! A ring of batches between two threads: a helper fills them, and the caller uses them.
//!
//! The batches go round and are reused. That bounds memory, and lets each thread free only what it
//! allocated, which is much cheaper. Where no thread can be started, the caller does both jobs.

use std::sync::mpsc::{Receiver, Sender, channel};

use crate::error::Result;
use crate::platform::thread;
use crate::transfer::text::Input;

/// A batch is full at this many rows, or at about this many bytes.
pub const BATCH_ROWS: usize = 1024;
pub const BATCH_BYTES: usize = 1 << 20;
const BATCHES: usize = 3;

/// A batch, and how filling it ended.
type Filled<B> = (B, Result<Input>);

/// Fills batches until the input ends, and consumes each in order.
///
/// A batch whose filling failed is consumed before that error is given, so the error that is
/// reported is always the first one in the file.
pub fn run<B: Default + Send>(
    mut fill: impl FnMut(&mut B) -> Result<Input> + Send,
    mut consume: impl FnMut(&B) -> Result<()>,
) -> Result<()> {
    let threaded = thread::scope(|scope| {
        let (send_filled, filled) = channel();
        let (send_spent, spent) = channel();
        let fill = &mut fill;
        thread::spawn_scoped(scope, "import", move || produce(fill, spent, send_filled)).ok()?;
        Some(filled.into_iter().try_for_each(|(batch, input)| {
            consume(&batch)?;
            // After the last batch, the helper is gone.
            send_spent.send(batch).ok();
            input.map(drop)
        }))
    });
    if let Some(result) = threaded {
        return result;
    }

    let mut batch = B::default();
    loop {
        let input = fill(&mut batch);
        consume(&batch)?;
        if input? == Input::End {
            return Ok(());
        }
    }
}

fn produce<B: Default>(
    mut fill: impl FnMut(&mut B) -> Result<Input>,
    spent: Receiver<B>,
    filled: Sender<Filled<B>>,
) {
    for mut batch in std::iter::repeat_with(B::default)
        .take(BATCHES)
        .chain(spent)
    {
        let input = fill(&mut batch);
        let has_more = matches!(input, Ok(Input::More));
        if filled.send((batch, input)).is_err() || !has_more {
            return;
        }
    }
}
