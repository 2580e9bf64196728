//! SQL's order of values, and the equality and hash that agree with it.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use super::Value;
use super::cast::exact_integer;

/// How two texts compare.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize,
)]
#[serde(rename_all = "lowercase")]
pub enum Collation {
    /// By bytes.
    #[default]
    Binary,
    /// By bytes, with ASCII letters in lower case.
    NoCase,
    /// By bytes, without trailing spaces.
    RTrim,
    /// By the sort keys that a program's function gives. No schema holds one.
    #[serde(skip)]
    Custom(&'static CustomCollation),
}

/// Gives the bytes by which a text is ordered.
pub type SortKeyFunction = fn(&str) -> Vec<u8>;

/// Two are the same collation only if they are the same object.
#[derive(Debug)]
pub struct CustomCollation {
    name: String,
    sort_key: SortKeyFunction,
}

impl PartialEq for CustomCollation {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for CustomCollation {}

impl Hash for CustomCollation {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl Collation {
    /// The collation that SQL calls `name`.
    pub fn named(name: &str) -> Option<Self> {
        [Self::Binary, Self::NoCase, Self::RTrim]
            .into_iter()
            .find(|collation| collation.name().eq_ignore_ascii_case(name))
    }

    /// A program's collation. Each pair of a name and a function is allocated once and never freed,
    /// which lets plans copy a collation freely.
    pub fn custom(name: &str, sort_key: SortKeyFunction) -> Self {
        static ALL: parking_lot::Mutex<Vec<&'static CustomCollation>> =
            parking_lot::Mutex::new(Vec::new());
        let mut all = ALL.lock();
        if let Some(known) = all
            .iter()
            .find(|known| known.name == name && std::ptr::fn_addr_eq(known.sort_key, sort_key))
        {
            return Self::Custom(known);
        }
        let custom = Box::leak(Box::new(CustomCollation {
            name: name.to_owned(),
            sort_key,
        }));
        all.push(custom);
        Self::Custom(custom)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Binary => "BINARY",
            Self::NoCase => "NOCASE",
            Self::RTrim => "RTRIM",
            Self::Custom(custom) => &custom.name,
        }
    }

    #[inline]
    pub fn compare(self, a: &str, b: &str) -> Ordering {
        match self {
            Self::Binary => a.cmp(b),
            Self::Custom(custom) => (custom.sort_key)(a).cmp(&(custom.sort_key)(b)),
            Self::NoCase => {
                let lower = |byte: u8| byte.to_ascii_lowercase();
                a.bytes().map(lower).cmp(b.bytes().map(lower))
            }
            Self::RTrim => a.trim_end_matches(' ').cmp(b.trim_end_matches(' ')),
        }
    }

    /// A value whose plain order, equality and hash are those of `value` under this collation.
    #[inline]
    pub fn fold(self, value: &Value) -> Cow<'_, Value> {
        let is_text = matches!(value, Value::Text(_) | Value::Json(_) | Value::Array(_));
        match self {
            Self::NoCase if is_text => Cow::Owned(value.to_text().to_ascii_lowercase().into()),
            Self::RTrim if is_text => Cow::Owned(value.to_text().trim_end_matches(' ').into()),
            // Each byte becomes one character, so that the key is still a text, in the same order.
            Self::Custom(custom) if is_text => Cow::Owned(
                (custom.sort_key)(&value.to_text())
                    .into_iter()
                    .map(char::from)
                    .collect::<String>()
                    .into(),
            ),
            _ => Cow::Borrowed(value),
        }
    }
}

/// A value as the order sees it.
pub(super) enum Sortable<'a> {
    Null,
    Integer(i64),
    /// A float that no integer equals.
    Real(f64),
    Text(Cow<'a, str>),
    Blob(&'a [u8]),
}

impl Sortable<'_> {
    fn rank(&self) -> u8 {
        match self {
            Sortable::Null => 0,
            Sortable::Integer(_) | Sortable::Real(_) => 1,
            Sortable::Text(_) => 2,
            Sortable::Blob(_) => 3,
        }
    }
}

impl Value {
    #[inline]
    pub(super) fn sortable(&self) -> Sortable<'_> {
        match self {
            Value::Null => Sortable::Null,
            Value::Boolean(boolean) => Sortable::Integer(i64::from(*boolean)),
            Value::Integer(integer) => Sortable::Integer(*integer),
            Value::Real(real) => {
                exact_integer(*real).map_or(Sortable::Real(*real), Sortable::Integer)
            }
            Value::Text(text) => Sortable::Text(Cow::Borrowed(text)),
            Value::Json(_) | Value::Array(_) => Sortable::Text(self.to_text()),
            Value::Blob(bytes) => Sortable::Blob(bytes),
        }
    }

    /// Compares in SQL's sort order, with texts under `collation`.
    #[inline]
    pub(crate) fn compare(&self, other: &Value, collation: Collation) -> Ordering {
        match (self, other) {
            (Value::Integer(a), Value::Integer(b)) => a.cmp(b),
            (Value::Text(a), Value::Text(b)) => collation.compare(a, b),
            _ => compare_mixed(self.sortable(), other.sortable(), collation),
        }
    }
}

fn compare_mixed(a: Sortable, b: Sortable, collation: Collation) -> Ordering {
    match (a, b) {
        (Sortable::Integer(a), Sortable::Integer(b)) => a.cmp(&b),
        (Sortable::Real(a), Sortable::Real(b)) => a.total_cmp(&b),
        (Sortable::Integer(a), Sortable::Real(b)) => compare_with_inexact(a, b),
        (Sortable::Real(a), Sortable::Integer(b)) => compare_with_inexact(b, a).reverse(),
        (Sortable::Text(a), Sortable::Text(b)) => collation.compare(&a, &b),
        (Sortable::Blob(a), Sortable::Blob(b)) => a.cmp(b),
        (a, b) => a.rank().cmp(&b.rank()),
    }
}

/// Compares an integer with a float that has a fraction or lies outside the range of integers.
fn compare_with_inexact(integer: i64, real: f64) -> Ordering {
    if i128::from(integer) <= real.floor() as i128 {
        Ordering::Less
    } else {
        Ordering::Greater
    }
}

impl Ord for Value {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.compare(other, Collation::Binary)
    }
}

impl PartialOrd for Value {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Value {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Value {}

impl Hash for Value {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self.sortable() {
            Sortable::Null => state.write_u8(0),
            Sortable::Integer(integer) => state.write_i64(integer),
            Sortable::Real(real) => state.write_u64(real.to_bits()),
            Sortable::Text(text) => text.hash(state),
            Sortable::Blob(bytes) => bytes.hash(state),
        }
    }
}
