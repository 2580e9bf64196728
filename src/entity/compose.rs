//! Views from Rust: folds over lossless views, and ways to combine them.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;
use serde_json::{Map, Value as Json};

use super::{Claim, Entities, EntityView};
use crate::error::{Result, bail, err};
use crate::read::Reader;

/// Anything that can be worked out from entities' claims, one entity at a time.
///
/// A view is run afresh on the claims that count, so it stays right after a negation or a merge
/// without being told of either.
///
/// ```
/// use rhizome::{Database, Delta, Entities, EntityView, Result, View};
///
/// /// How many opinions there are on a property.
/// struct Opinions(&'static str);
///
/// impl View for Opinions {
///     type State = usize;
///     type Output = usize;
///
///     fn initialize(&self) -> usize {
///         0
///     }
///
///     fn reduce(&self, count: usize, entity: &EntityView) -> Result<usize> {
///         Ok(count + entity.claims(self.0).len())
///     }
///
///     fn result(&self, count: usize) -> Result<usize> {
///         Ok(count)
///     }
/// }
///
/// let db = Database::open_in_memory()?;
/// db.append(Delta::builder().set("tea", "assam", "rating", 4).build()?)?;
/// assert_eq!(db.view(&Opinions("rating"), &Entities::All)?, 1);
/// # Ok::<(), rhizome::Error>(())
/// ```
pub trait View {
    /// What the view remembers from one entity to the next.
    type State;
    /// The result.
    type Output;

    /// The state before any entity.
    fn initialize(&self) -> Self::State;

    /// The state after one more entity. It has to depend on nothing but its arguments.
    fn reduce(&self, state: Self::State, entity: &EntityView) -> Result<Self::State>;

    /// The result, from the state after the last entity.
    fn result(&self, state: Self::State) -> Result<Self::Output>;

    /// This view of only the claims for which `keep` is true. An entity left with none is skipped.
    fn filter<F: Fn(&Claim) -> bool>(self, keep: F) -> Filtered<Self, F>
    where
        Self: Sized,
    {
        Filtered { view: self, keep }
    }

    /// This view with `transform` applied to its result.
    fn map<T, F: Fn(Self::Output) -> T>(self, transform: F) -> Mapped<Self, F>
    where
        Self: Sized,
    {
        Mapped {
            view: self,
            transform,
        }
    }
}

/// Runs `view` over `entities`.
pub fn run<V: View>(reader: &Reader, view: &V, entities: &Entities) -> Result<V::Output> {
    let mut state = view.initialize();
    for entity in entities.read(reader)? {
        state = view.reduce(state, &entity?)?;
    }
    view.result(state)
}

/// See [`View::filter`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Filtered<V, F> {
    view: V,
    keep: F,
}

impl<V: View, F: Fn(&Claim) -> bool> View for Filtered<V, F> {
    type State = V::State;
    type Output = V::Output;

    fn initialize(&self) -> V::State {
        self.view.initialize()
    }

    fn reduce(&self, state: V::State, entity: &EntityView) -> Result<V::State> {
        let entity = entity.filtered(&self.keep);
        if entity.is_empty() {
            Ok(state)
        } else {
            self.view.reduce(state, &entity)
        }
    }

    fn result(&self, state: V::State) -> Result<V::Output> {
        self.view.result(state)
    }
}

/// See [`View::map`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Mapped<V, F> {
    view: V,
    transform: F,
}

impl<V: View, T, F: Fn(V::Output) -> T> View for Mapped<V, F> {
    type State = V::State;
    type Output = T;

    fn initialize(&self) -> V::State {
        self.view.initialize()
    }

    fn reduce(&self, state: V::State, entity: &EntityView) -> Result<V::State> {
        self.view.reduce(state, entity)
    }

    fn result(&self, state: V::State) -> Result<T> {
        self.view.result(state).map(&self.transform)
    }
}

/// Named views that are run together, in one pass. The result is a JSON object of theirs.
///
/// It is a view itself, so it can be filtered, transformed and put within another.
#[derive(Clone, Default)]
#[must_use]
pub struct Composed {
    parts: Vec<(String, Arc<dyn Part>)>,
}

impl Composed {
    /// No views yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds `view` under `name`. Two views of one name are an error when this one is run.
    pub fn with<V>(mut self, name: &str, view: V) -> Self
    where
        V: View<Output: Serialize> + Send + Sync + 'static,
    {
        self.parts.push((name.to_owned(), Arc::new(view)));
        self
    }
}

impl fmt::Debug for Composed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set()
            .entries(self.parts.iter().map(|(name, _)| name))
            .finish()
    }
}

/// A view with its types hidden.
trait Part: Send + Sync {
    fn start(self: Arc<Self>) -> Box<dyn Running>;
}

/// A view and its state, with their types hidden.
trait Running {
    fn reduce(self: Box<Self>, entity: &EntityView) -> Result<Box<dyn Running>>;
    fn result(self: Box<Self>) -> Result<Json>;
}

impl<V: View<Output: Serialize> + Send + Sync + 'static> Part for V {
    fn start(self: Arc<Self>) -> Box<dyn Running> {
        Box::new((self.initialize(), self))
    }
}

impl<V: View<Output: Serialize> + 'static> Running for (V::State, Arc<V>) {
    fn reduce(mut self: Box<Self>, entity: &EntityView) -> Result<Box<dyn Running>> {
        self.0 = self.1.reduce(self.0, entity)?;
        Ok(self)
    }

    fn result(self: Box<Self>) -> Result<Json> {
        let (state, view) = *self;
        serde_json::to_value(view.result(state)?)
            .map_err(|error| err!(Type, "its result is not JSON: {error}"))
    }
}

/// The state of a [`Composed`] view.
pub struct Composing(Vec<Box<dyn Running>>);

impl fmt::Debug for Composing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Composing").finish_non_exhaustive()
    }
}

impl View for Composed {
    type State = Composing;
    type Output = Map<String, Json>;

    fn initialize(&self) -> Composing {
        Composing(
            self.parts
                .iter()
                .map(|(_, part)| part.clone().start())
                .collect(),
        )
    }

    fn reduce(&self, state: Composing, entity: &EntityView) -> Result<Composing> {
        let step = |(running, (name, _)): (Box<dyn Running>, &(String, _))| {
            running
                .reduce(entity)
                .map_err(|error| error.context(format_args!("view {name}")))
        };
        state
            .0
            .into_iter()
            .zip(&self.parts)
            .map(step)
            .collect::<Result<_>>()
            .map(Composing)
    }

    fn result(&self, state: Composing) -> Result<Self::Output> {
        let mut results = Map::new();
        for (running, (name, _)) in state.0.into_iter().zip(&self.parts) {
            let result = running
                .result()
                .map_err(|error| error.context(format_args!("view {name}")))?;
            if results.insert(name.clone(), result).is_some() {
                bail!(AlreadyExists, "two views are named {name}");
            }
        }
        Ok(results)
    }
}
