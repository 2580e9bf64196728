//! Watching a view written in Rust.

use super::{Step, Watch, Watcher};
use crate::db::Database;
use crate::entity::{self, Entities, View};
use crate::error::Result;

struct ViewWatcher<V: View> {
    view: V,
    entities: Entities,
    last: Option<V::Output>,
    /// Whether the last run failed, so that `last` may be behind.
    is_stale: bool,
}

impl<V: View<Output: Clone + PartialEq + Send> + Send> Watcher<V::Output> for ViewWatcher<V> {
    fn advance(&mut self, step: &Step) -> Result<Option<V::Output>> {
        if !step.is_fresh_start && step.arrived.is_empty() {
            return Ok(None);
        }
        let was_stale = std::mem::replace(&mut self.is_stale, true);
        let is_due = step.is_fresh_start
            || was_stale
            || step.touches(|delta| self.entities.is_touched_by(delta))?;
        let output = is_due
            .then(|| step.read(|reader| entity::run(reader, &self.view, &self.entities)))
            .transpose()?;
        self.is_stale = false;
        let changed = output.filter(|output| self.last.as_ref() != Some(output));
        Ok(changed.inspect(|output| self.last = Some(output.clone())))
    }
}

impl Database {
    /// Follows a [`View`] of `entities`, under this handle's perspective. The first item is its
    /// result, and each later one is a result that differs from the one before.
    ///
    /// The view is run again only after a commit that touches one of the entities.
    pub fn watch_view<V>(&self, view: V, entities: Entities) -> Result<Watch<V::Output>>
    where
        V: View<Output: Clone + PartialEq + Send> + Send + 'static,
    {
        Watch::new(
            self,
            ViewWatcher {
                view,
                entities,
                last: None,
                is_stale: false,
            },
        )
    }
}
