//! The inverse of references: which rows refer to a given one.

use super::reference_constraint::ReferenceConstraint;
use crate::error::Result;
use crate::read::Reader;
use crate::schema::Table;
use crate::value::Value;

/// A row that refers to another, by a foreign key or as a link of a relation.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Referrer {
    /// Its table or relation.
    pub table: String,
    /// The column that refers, or the columns with commas between them.
    pub column: String,
    /// Its key, as a JSON array where that is composite.
    pub key: Value,
}

/// The rows that refer to the row of `table` with this key, whether or not it is there, by index.
pub fn referrers(reader: &Reader, table: &Table, key: &Value) -> Result<Vec<Referrer>> {
    let Some(key) = table.parse_key(key) else {
        return Ok(Vec::new());
    };
    let row = reader.materialized_row(table, &key)?.unwrap_or_else(|| {
        let mut row = vec![Value::Null; table.columns.len()];
        table
            .key
            .iter()
            .zip(key)
            .for_each(|(&at, value)| row[at] = value);
        row
    });
    let mut found = Vec::new();
    for reference in ReferenceConstraint::incoming(reader.catalog(), table) {
        let child = reference.child();
        let column = reference.property();
        let referrer = |key: Vec<Value>| Referrer {
            table: child.name.to_string(),
            column: column.clone(),
            key: child.key_value(&key),
        };
        found.extend(
            reference
                .referrers(reader, &reference.target_of(table, &row), usize::MAX)?
                .into_iter()
                .map(referrer),
        );
    }
    Ok(found)
}
