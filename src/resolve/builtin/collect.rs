//! Resolvers that keep every distinct value.

use foldhash::HashSet;

use super::Distinct;
use crate::delta::Delta;
use crate::error::Result;
use crate::resolve::{Dependencies, Plugin, ResolverOptions};
use crate::value::Value;

/// Distinct values, in order of first claim.
#[derive(Default)]
pub struct FirstSeen {
    seen: HashSet<Distinct>,
    values: Vec<Value>,
}

impl FirstSeen {
    fn insert(&mut self, value: &Value) {
        if self.seen.insert(Distinct::new(value)) {
            self.values.push(value.clone());
        }
    }
}

/// The resolver of array columns.
pub struct Elements;

impl Plugin for Elements {
    type State = FirstSeen;

    fn initialize(&self) -> FirstSeen {
        FirstSeen::default()
    }

    fn update(
        &self,
        elements: &mut FirstSeen,
        value: &Value,
        _: &Delta,
        _: &Dependencies,
    ) -> Result<()> {
        if !value.is_null() {
            elements.insert(value);
        }
        Ok(())
    }

    fn resolve(&self, elements: FirstSeen, _: &Dependencies) -> Result<Option<Value>> {
        Ok(Some(Value::Array(elements.values.into())))
    }
}

pub struct Concatenation {
    separator: String,
    sort: bool,
}

impl Concatenation {
    pub fn new(options: &ResolverOptions) -> Result<Self> {
        Ok(Self {
            separator: options.text("separator")?.unwrap_or(" ").to_owned(),
            sort: options.boolean("sort")?.unwrap_or(false),
        })
    }
}

impl Plugin for Concatenation {
    type State = FirstSeen;

    fn initialize(&self) -> FirstSeen {
        FirstSeen::default()
    }

    fn update(
        &self,
        texts: &mut FirstSeen,
        value: &Value,
        _: &Delta,
        _: &Dependencies,
    ) -> Result<()> {
        if matches!(value, Value::Text(_)) {
            texts.insert(value);
        }
        Ok(())
    }

    fn resolve(&self, texts: FirstSeen, _: &Dependencies) -> Result<Option<Value>> {
        let mut texts: Vec<&str> = texts.values.iter().filter_map(Value::as_str).collect();
        if self.sort {
            texts.sort_unstable();
        }
        Ok((!texts.is_empty()).then(|| texts.join(&self.separator).into()))
    }
}
