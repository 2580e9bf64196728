//! What the fast insert needs to know of each column, worked out once for a table.
//!
//! The fast insert stores a new row's values as they were given. That is right only for values that
//! the row's derivation would give back unchanged.

use crate::read::derive::cell::is_missing;
use crate::read::materialized::row::unstored_key;
use crate::schema::{Column, ColumnType, Source, Table, Validation};
use crate::value::Value;

/// What an insert needs to know of a column.
#[derive(Clone, Copy)]
pub struct InsertColumn {
    pub role: Role,
    usual: Usual,
    takes_null: bool,
    claims_null: bool,
    /// Under `sum` a first claim is the total, if it is an integer.
    is_total: bool,
    /// Whether some values are [claimed in another form](Column::escaped_claim).
    escapes_values: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Claimed,
    Key,
    /// A key that is stored only as the key of the tree.
    UnstoredKey,
}

/// The values that need neither coercion nor any other check.
#[derive(Clone, Copy)]
enum Usual {
    Integers,
    Reals,
    Texts,
    None,
}

impl InsertColumn {
    /// `None` if the table derives some column, or takes values that do not fit.
    pub fn columns_of(table: &Table) -> Option<Box<[Self]>> {
        if table.validation != Validation::Strict {
            return None;
        }
        table
            .columns
            .iter()
            .enumerate()
            .map(|(at, column)| Self::of(column, unstored_key(table) == Some(at)))
            .collect()
    }

    fn of(column: &Column, is_unstored: bool) -> Option<Self> {
        let (role, is_total) = match &column.source {
            Source::Key if is_unstored => (Role::UnstoredKey, false),
            Source::Key => (Role::Key, false),
            Source::Claims { resolver, .. } if resolver.keeps_null() => (Role::Claimed, false),
            Source::Claims { resolver, .. } if resolver.claims_difference() => {
                (Role::Claimed, true)
            }
            _ => return None,
        };
        let usual = match column.unrestricted_type() {
            Some(ColumnType::Integer | ColumnType::Numeric) => Usual::Integers,
            Some(ColumnType::Real) if !is_total => Usual::Reals,
            Some(ColumnType::Text | ColumnType::Any) if !is_total => Usual::Texts,
            _ => Usual::None,
        };
        Some(Self {
            role,
            usual,
            takes_null: !is_missing(column, &Value::Null) && !is_total,
            claims_null: column.claims_null(),
            escapes_values: column.escapes_values(),
            is_total,
        })
    }

    /// Whether the column holds `value` as it is, and reads it back. `false` is inconclusive:
    /// fall back to coercion.
    #[inline]
    pub fn is_usual(self, value: &Value) -> bool {
        match value {
            Value::Integer(_) => matches!(self.usual, Usual::Integers),
            Value::Real(real) => matches!(self.usual, Usual::Reals) && real.is_normal(),
            Value::Text(_) => matches!(self.usual, Usual::Texts),
            _ => false,
        }
    }

    /// Whether a value that is coerced is read back.
    #[inline]
    pub fn reads_back(self, value: &Value) -> bool {
        match value {
            Value::Null => self.takes_null,
            Value::Integer(_) => true,
            Value::Real(real) if !real.is_finite() => false,
            Value::Real(_) if self.escapes_values => {
                value.as_i64().is_none() || matches!(self.usual, Usual::Reals)
            }
            Value::Text(text) if self.escapes_values && text.ends_with('\0') => false,
            _ => !self.is_total,
        }
    }

    #[inline]
    pub fn claims(self, value: &Value) -> bool {
        self.role == Role::Claimed && (self.claims_null || !value.is_null())
    }
}
