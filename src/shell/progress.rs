//! Progress bars, for work that outlasts a glance.

use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use parking_lot::Mutex;

use crate::{Database, Progress, Task};

/// Work that is over sooner shows no bar.
const PATIENCE: Duration = Duration::from_millis(200);

/// The bar of the running task, on standard error if that is a terminal.
#[derive(Clone, Default)]
pub struct Bars(Arc<Mutex<Option<Running>>>);

struct Running {
    task: Task,
    started: Instant,
    bar: Option<ProgressBar>,
}

impl Bars {
    pub fn following(db: &Database) -> Self {
        let bars = Self::default();
        if io::stderr().is_terminal() {
            // Weak, so that the handler draws nothing once the shell is gone.
            let shared = Arc::downgrade(&bars.0);
            db.on_progress(move |progress| {
                if let Some(bars) = shared.upgrade() {
                    Self(bars).update(progress);
                }
            });
        }
        bars
    }

    pub fn update(
        &self,
        Progress {
            task, done, total, ..
        }: Progress,
    ) {
        if !io::stderr().is_terminal() {
            return;
        }
        let mut current = self.0.lock();
        current.take_if(|running| running.task != task);
        let running = current.get_or_insert_with(|| Running {
            task,
            started: Instant::now(),
            bar: None,
        });
        if running.started.elapsed() >= PATIENCE {
            let bar = running.bar.get_or_insert_with(|| new_bar(task, total));
            bar.set_length(total);
            bar.set_position(done);
        }
    }

    pub fn clear(&self) {
        self.0.lock().take();
    }
}

/// It clears its line when it is dropped.
fn new_bar(task: Task, total: u64) -> ProgressBar {
    let template = if total == 0 {
        "{msg} {spinner} {human_pos}"
    } else {
        "{msg} [{wide_bar}] {percent:>3}%"
    };
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let doing = match task {
        Task::Import => "importing",
        Task::Sync => "syncing",
        Task::Merge => "merging",
        Task::Check => "checking",
        Task::Rebuild => "rebuilding",
        Task::Vacuum => "vacuuming",
        Task::Backup => "copying",
        Task::Salvage => "salvaging",
    };
    ProgressBar::new(total)
        .with_style(style.progress_chars("=> "))
        .with_message(doing)
}
