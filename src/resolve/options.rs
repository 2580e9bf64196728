//! Reading the options that a resolver was given.

use std::cell::{Cell, RefCell};

use super::ResolverSpec;
use crate::error::{Result, bail, err, unknown};
use crate::value::Value;

/// The options in `RESOLVE name(...)`, as the function that makes a plugin reads them.
///
/// An option or argument that the function never asks for is refused, so a misspelt one cannot
/// pass unnoticed.
#[derive(Debug)]
pub struct ResolverOptions<'a> {
    spec: &'a ResolverSpec,
    names_read: RefCell<Vec<String>>,
    arguments_read: Cell<bool>,
}

impl<'a> ResolverOptions<'a> {
    pub(super) fn new(spec: &'a ResolverSpec) -> Self {
        Self {
            spec,
            names_read: RefCell::default(),
            arguments_read: Cell::new(false),
        }
    }

    /// The arguments that have no name.
    pub fn arguments(&self) -> &'a [Value] {
        self.arguments_read.set(true);
        self.spec.arguments()
    }

    /// The option `name`, if it was given.
    pub fn value(&self, name: &str) -> Option<&'a Value> {
        self.names_read.borrow_mut().push(name.to_ascii_lowercase());
        let mut options = self.spec.options();
        let (_, value) = options.find(|(given, _)| given.eq_ignore_ascii_case(name))?;
        Some(value)
    }

    /// The option `name`, which has to be text if it was given.
    pub fn text(&self, name: &str) -> Result<Option<&'a str>> {
        self.typed(name, "text", Value::as_str)
    }

    /// The option `name`, which has to be a whole number if it was given.
    pub fn integer(&self, name: &str) -> Result<Option<i64>> {
        self.typed(name, "a whole number", Value::as_i64)
    }

    /// The option `name`, which has to be a number if it was given.
    pub fn real(&self, name: &str) -> Result<Option<f64>> {
        self.typed(name, "a number", Value::as_f64)
    }

    /// The option `name`, which has to be true, false, 1 or 0 if it was given.
    pub fn boolean(&self, name: &str) -> Result<Option<bool>> {
        self.typed(name, "true or false", |value| match value {
            Value::Boolean(boolean) => Some(*boolean),
            Value::Integer(bit @ (0 | 1)) => Some(*bit == 1),
            _ => None,
        })
    }

    fn typed<T>(
        &self,
        name: &str,
        wanted: &str,
        read: impl Fn(&'a Value) -> Option<T>,
    ) -> Result<Option<T>> {
        let read = |value: &'a Value| {
            read(value)
                .ok_or_else(|| err!(Invalid, "{name} must be {wanted}, not {}", value.brief()))
        };
        self.value(name).map(read).transpose()
    }

    /// Refuses whatever was given and never read.
    pub(super) fn finish(self) -> Result<()> {
        let known = self.names_read.into_inner();
        let mut given = self.spec.options().map(|(name, _)| name);
        if let Some(name) = given.find(|name| !known.iter().any(|read| read == name)) {
            return Err(unknown("option", name, known.iter().map(String::as_str)));
        }
        match (self.spec.arguments(), known.first()) {
            _ if self.arguments_read.get() => Ok(()),
            ([], _) => Ok(()),
            ([first, ..], None) => bail!(Invalid, "takes no arguments, but got {}", first.brief()),
            ([first, ..], Some(name)) => {
                bail!(
                    Invalid,
                    "{} needs a name, as in {name} => ...",
                    first.brief()
                )
            }
        }
    }
}
