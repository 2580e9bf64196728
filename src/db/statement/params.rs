//! The values of a statement's parameters.

use crate::error::{Result, bail, unknown};
use crate::limits::VALUE_BYTES;
use crate::value::Value;

/// Values for the parameters of a statement.
///
/// | Write | For |
/// |---|---|
/// | `()` | none |
/// | `(1, "kale")`, `(1,)` | `?`, `?1` or `$1`, by position |
/// | `[1, 2]`, a slice or a `Vec` | the same, where all are of one type |
/// | [`named_params!`](crate::named_params) | `:name`, by name |
///
/// A value is anything that converts into a [`Value`]. The trait is sealed: no other crate can
/// implement it.
pub trait Params {
    #[doc(hidden)]
    fn bind(self, slots: Slots<'_>) -> Result<()>;
}

/// The parameters of one statement. No other crate can name this, so none can implement [`Params`].
#[derive(Debug)]
pub struct Slots<'a> {
    /// As written, by position. A bare `?` has no name.
    pub(in crate::db) names: &'a [Option<String>],
    pub(in crate::db) values: &'a mut Vec<Value>,
}

impl Slots<'_> {
    fn fill(self, values: impl IntoIterator<Item = Value>) -> Result<()> {
        self.values.clear();
        self.values.extend(values);
        let wanted = self.names.len();
        let given = self.values.len();
        if wanted != given {
            bail!(
                Invalid,
                "wrong number of parameters: the statement has {wanted}, and was given {given}"
            );
        }
        for (at, value) in self.values.iter_mut().enumerate() {
            match value {
                Value::Null | Value::Boolean(_) | Value::Integer(_) => {}
                Value::Real(real) if !real.is_nan() => {}
                Value::Text(text) if text.len() <= VALUE_BYTES => {}
                _ => value
                    .validated()
                    .map_err(|error| error.context(format_args!("parameter {}", at + 1)))?,
            }
        }
        Ok(())
    }
}

impl Params for () {
    fn bind(self, slots: Slots<'_>) -> Result<()> {
        slots.fill([])
    }
}

impl<T: Into<Value>> Params for Vec<T> {
    fn bind(self, slots: Slots<'_>) -> Result<()> {
        slots.fill(self.into_iter().map(Into::into))
    }
}

impl<T: Into<Value> + Clone> Params for &[T] {
    fn bind(self, slots: Slots<'_>) -> Result<()> {
        slots.fill(self.iter().cloned().map(Into::into))
    }
}

impl<T: Into<Value> + Clone> Params for &Vec<T> {
    fn bind(self, slots: Slots<'_>) -> Result<()> {
        self.as_slice().bind(slots)
    }
}

/// The only empty array, so that a bare `[]` needs no type.
impl Params for [Value; 0] {
    fn bind(self, slots: Slots<'_>) -> Result<()> {
        slots.fill(self)
    }
}

macro_rules! sequences {
    () => {};
    ($length:literal $first:ident $($lengths:literal $rest:ident)*) => {
        impl<T: Into<Value>> Params for [T; $length] {
            fn bind(self, slots: Slots<'_>) -> Result<()> {
                slots.fill(self.map(Into::into))
            }
        }

        sequences!(@tuple $length $first $($rest)*);
        sequences!($($lengths $rest)*);
    };
    (@tuple $length:literal $($name:ident)+) => {
        #[expect(non_snake_case, reason = "each type's name also names its value")]
        impl<$($name: Into<Value>),+> Params for ($($name,)+) {
            fn bind(self, slots: Slots<'_>) -> Result<()> {
                let ($($name,)+) = self;
                slots.fill([$($name.into()),+])
            }
        }
    };
}

sequences!(16 A 15 B 14 C 13 D 12 E 11 F 10 G 9 H 8 I 7 J 6 K 5 L 4 M 3 N 2 O 1 P);

/// Values for parameters by name. Collect it from pairs, or write [`named_params!`](crate::named_params).
///
/// A name may be given with or without its `:`, `@` or `$`. Every parameter needs a value.
#[derive(Clone, Debug, Default)]
pub struct NamedParams(Vec<(String, Value)>);

impl<N: Into<String>, V: Into<Value>> FromIterator<(N, V)> for NamedParams {
    fn from_iter<I: IntoIterator<Item = (N, V)>>(pairs: I) -> Self {
        Self(
            pairs
                .into_iter()
                .map(|(name, value)| (name.into(), value.into()))
                .collect(),
        )
    }
}

impl Params for NamedParams {
    fn bind(self, slots: Slots<'_>) -> Result<()> {
        let written = || slots.names.iter().flatten().map(String::as_str);
        let mut places = foldhash::HashMap::default();
        for (at, name) in slots.names.iter().enumerate() {
            let Some(name) = name else {
                bail!(
                    Invalid,
                    "parameter {} has no name, so the values must be given by position",
                    at + 1
                );
            };
            places.insert(name.as_str(), at);
            places.entry(&name[1..]).or_insert(at);
        }
        let mut values = vec![None; slots.names.len()];
        for (name, value) in self.0 {
            let at = places
                .get(name.as_str())
                .ok_or_else(|| unknown("parameter", &name, written()))?;
            if values[*at].replace(value).is_some() {
                bail!(Invalid, "parameter {name} is given twice");
            }
        }
        if let Some((name, _)) = written().zip(&values).find(|(_, value)| value.is_none()) {
            bail!(Invalid, "parameter {name} has no value");
        }
        slots.fill(values.into_iter().flatten())
    }
}

/// Values for parameters by name: `named_params! { ":name": "kale", ":packets": 3 }`.
#[macro_export]
macro_rules! named_params {
    ($($name:literal : $value:expr),* $(,)?) => {
        <$crate::NamedParams as ::core::iter::FromIterator<(&str, $crate::Value)>>::from_iter([
            $(($name, ::core::convert::Into::into($value))),*
        ])
    };
}
