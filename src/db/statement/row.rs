//! One row of a result.

use std::fmt;
use std::sync::Arc;

use serde::Deserialize;
use serde::ser::{Serialize, Serializer};

use super::decode;
use crate::error::{Result, bail, unknown};
use crate::value::Value;

/// One row of a result. It serializes as a map from column name to value.
///
/// ```
/// # let db = rhizome::Database::open_in_memory()?;
/// for row in db.query("SELECT 'kale' AS name, 3 AS packets", ())? {
///     let row = row?;
///     assert_eq!(row.get::<&str>("name")?, "kale");
///     assert_eq!(row.decode::<(String, i64)>()?.1, 3);
/// }
/// # Ok::<(), rhizome::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct Row {
    columns: Arc<[String]>,
    values: Vec<Value>,
}

impl Row {
    pub(crate) fn new(columns: Arc<[String]>, values: Vec<Value>) -> Self {
        Self { columns, values }
    }

    /// The value of one column, by position or by name, as any type that serde can read.
    ///
    /// NULL needs an `Option`. A JSON or array column can be read as a struct or a `Vec`.
    pub fn get<'a, T: Deserialize<'a>>(&'a self, column: impl ColumnIndex) -> Result<T> {
        let at = column.position(Names(&self.columns))?;
        decode::cell(&self.columns[at], &self.values[at])
    }

    /// The whole row: as a struct or a map by column name, as a tuple by position, or, if it has
    /// one column, as that column's value.
    pub fn decode<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        decode::row(&self.columns, &self.values)
    }

    /// The names of the columns.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// The values, as they are.
    pub fn values(&self) -> &[Value] {
        &self.values
    }

    /// Takes the values.
    pub fn into_values(self) -> Vec<Value> {
        self.values
    }
}

impl fmt::Debug for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map()
            .entries(self.columns.iter().zip(&self.values))
            .finish()
    }
}

impl Serialize for Row {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.columns.iter().zip(&self.values))
    }
}

/// A column of a [`Row`]: its position from 0, or its name in any case.
///
/// The trait is sealed: no other crate can implement it.
pub trait ColumnIndex {
    #[doc(hidden)]
    fn position(self, names: Names<'_>) -> Result<usize>;
}

/// The columns of a row. No other crate can name this, so none can implement [`ColumnIndex`].
#[derive(Debug)]
pub struct Names<'a>(&'a [String]);

impl ColumnIndex for usize {
    fn position(self, Names(names): Names<'_>) -> Result<usize> {
        if self >= names.len() {
            bail!(
                NotFound,
                "no column at position {self}: the row has {}, counted from 0",
                names.len()
            );
        }
        Ok(self)
    }
}

impl ColumnIndex for &str {
    fn position(self, Names(names): Names<'_>) -> Result<usize> {
        let found = names
            .iter()
            .position(|name| name.eq_ignore_ascii_case(self));
        found.ok_or_else(|| unknown("column", self, names.iter().map(String::as_str)))
    }
}
