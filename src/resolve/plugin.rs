//! The trait that every resolver implements, ours and the application's.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::delta::Delta;
use crate::error::{Result, bail, err, panic_message};
use crate::value::Value;

/// A resolver written in Rust: a fold over one property's claims.
///
/// The result has to be a pure function of the claims and the dependencies, or copies that hold
/// the same deltas will disagree. An error or a panic fails only the query that needed the value.
///
/// ```
/// use rhizome::{Delta, Dependencies, Plugin, Result, Value};
///
/// /// The longest text that anyone claimed.
/// struct Longest;
///
/// impl Plugin for Longest {
///     type State = String;
///
///     fn initialize(&self) -> String {
///         String::new()
///     }
///
///     fn update(&self, best: &mut String, value: &Value, _: &Delta, _: &Dependencies) -> Result<()> {
///         if let Some(text) = value.as_str().filter(|text| text.len() > best.len()) {
///             text.clone_into(best);
///         }
///         Ok(())
///     }
///
///     fn resolve(&self, best: String, _: &Dependencies) -> Result<Option<Value>> {
///         Ok((!best.is_empty()).then(|| best.into()))
///     }
/// }
/// ```
pub trait Plugin: Send + Sync + 'static {
    /// What the plugin remembers from one claim to the next.
    type State;

    /// The other properties of the entity whose resolved values the plugin reads. Asked once.
    fn dependencies(&self) -> Vec<Dependency> {
        Vec::new()
    }

    /// The state before any claim.
    fn initialize(&self) -> Self::State;

    /// Takes in one claimed value, which may be NULL. Claims come in canonical order.
    fn update(
        &self,
        state: &mut Self::State,
        value: &Value,
        delta: &Delta,
        dependencies: &Dependencies,
    ) -> Result<()>;

    /// The property's value, or `None` to leave it to the column's default.
    ///
    /// This is called even when there was no claim, so a plugin can define a property from its
    /// dependencies alone.
    fn resolve(&self, state: Self::State, dependencies: &Dependencies) -> Result<Option<Value>>;
}

/// A property that a plugin or a generated column reads.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Dependency {
    property: String,
    required: bool,
}

impl Dependency {
    /// A property that has to be defined beside the plugin's own.
    pub fn required(property: impl Into<String>) -> Self {
        Self {
            property: property.into(),
            required: true,
        }
    }

    /// A property that reads as NULL where it is not defined.
    pub fn optional(property: impl Into<String>) -> Self {
        Self {
            property: property.into(),
            required: false,
        }
    }

    /// The property's name.
    pub fn property(&self) -> &str {
        &self.property
    }

    /// Whether it is an error for the property not to be defined.
    pub fn is_required(&self) -> bool {
        self.required
    }
}

/// The resolved values of the properties that a plugin depends on, and of no others.
#[derive(Debug)]
pub struct Dependencies<'a> {
    pub(super) declared: &'a [Dependency],
    pub(super) values: &'a [Value],
}

impl Dependencies<'_> {
    /// The value of `property`, which is NULL where it has none.
    ///
    /// It is an error to ask for a property that [`Plugin::dependencies`] did not name.
    pub fn get(&self, property: &str) -> Result<&Value> {
        match self.declared.iter().position(|d| d.property == property) {
            Some(index) => Ok(self.values.get(index).unwrap_or(&Value::Null)),
            None => bail!(Plugin, "{property} is not among its dependencies"),
        }
    }
}

/// One cell's claims, in canonical order.
pub(super) type Claims<'a, 'c> = &'a mut dyn Iterator<Item = (&'c Value, &'c Delta)>;

/// A [`Plugin`] with its state's type hidden.
pub(super) trait Fold: Send + Sync {
    fn fold(&self, claims: Claims, dependencies: &Dependencies) -> Result<Option<Value>>;
}

impl<P: Plugin> Fold for P {
    fn fold(&self, claims: Claims, dependencies: &Dependencies) -> Result<Option<Value>> {
        let mut state = self.initialize();
        for (value, delta) in claims {
            self.update(&mut state, value, delta, dependencies)?;
        }
        self.resolve(state, dependencies)
    }
}

/// Runs the application's code, and turns a panic into an error.
///
/// Unwinding is safe here because a plugin is lent nothing that it can change but its own state,
/// which is dropped.
pub(super) fn guarded<T>(run: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(run))
        .unwrap_or_else(|panic| Err(err!(Plugin, "panicked: {}", panic_message(&*panic))))
}
