//! `CREATE TABLE ... AS`.

use std::sync::Arc;

use super::Writing;
use crate::error::Result;
use crate::schema::GeneratedKeys;
use crate::schema::{Change, ColumnSchema, ColumnType, Edit, TableSchema};
use crate::sql::exec::write::note_copy;

use crate::sql::exec::{Cursor, Spool, SpoolPosition};
use crate::sql::plan::{self, Query};
use crate::value::Value;
use crate::write::constraints::{CheckedWriter, TableConstraints};

impl Writing<'_> {
    pub(super) fn copy(&mut self, schema: &TableSchema, query: &Query) -> Result<u64> {
        note_copy(self.writers.writer, query);
        let mut cursor = Cursor::new(Arc::new(plan::optimize(
            query.clone(),
            &self.writers.reader(),
        )));
        let mut rows = Spool::new(self.env.memory_budget);
        let mut seen = vec![Seen::Nothing; schema.columns.len()];
        while let Some(batch) = cursor.next(&self.context())? {
            for (seen, values) in seen.iter_mut().zip(&batch.columns) {
                *seen = values.iter().fold(*seen, |seen, value| seen.and(&value));
            }
            rows.push(batch)?;
        }
        let mut schema = schema.clone();
        if !schema.options.compatible {
            schema
                .columns
                .iter_mut()
                .zip(seen)
                .for_each(|(column, seen)| seen.refine(column));
        }
        let name = schema.name.clone();
        if self.env.generated_keys == GeneratedKeys::Sequential {
            schema
                .options
                .generated_keys
                .get_or_insert(GeneratedKeys::Sequential);
        }
        let change = Change::none(self.writers.writer.catalog()).then(
            &Edit::CreateTable(Box::new(schema)),
            self.writers.writer.compiler(),
        )?;
        self.writers.writer.define(&change)?;

        let catalog = self.writers.writer.catalog().clone();
        let constraints = TableConstraints::new(&catalog, catalog.require_table(&name)?);
        let env = self.env;
        let mut checked_writer = CheckedWriter::new(self.writers.reborrow(), false, None);
        let mut position = SpoolPosition::default();
        while let Some(batch) = rows.read(&mut position)? {
            env.context(checked_writer.reader()).check_cancelled()?;
            for mut row in batch.rows() {
                let key = checked_writer.generate_key(&constraints.table)?;
                row.push(key);
                checked_writer.admit(&constraints, &mut row)?;
                checked_writer.insert(&constraints, row)?;
            }
        }
        Ok(rows.len())
    }
}

/// What a column of the query held, NULLs aside.
#[derive(Clone, Copy, PartialEq)]
enum Seen {
    Nothing,
    Booleans,
    Integers,
    Reals,
    Numbers,
    Texts,
    Documents,
    Arrays,
    Anything,
}

impl Seen {
    fn and(self, value: &Value) -> Self {
        let own = match value {
            Value::Null => return self,
            Value::Boolean(_) => Self::Booleans,
            Value::Integer(_) => Self::Integers,
            Value::Real(_) => Self::Reals,
            Value::Text(_) => Self::Texts,
            Value::Json(_) => Self::Documents,
            Value::Array(_) if is_set(value) => Self::Arrays,
            Value::Array(_) | Value::Blob(_) => Self::Anything,
        };
        match self {
            _ if self == Self::Nothing || self == own => own,
            _ if self.is_numeric() && own.is_numeric() => Self::Numbers,
            _ => Self::Anything,
        }
    }

    fn is_numeric(self) -> bool {
        matches!(
            self,
            Self::Booleans | Self::Integers | Self::Reals | Self::Numbers
        )
    }

    /// An affinity says too little to keep a boolean, a document or 2.0 as it is, and unlike a type
    /// it does not promise that every value fits.
    fn refine(self, column: &mut ColumnSchema) {
        use ColumnType::{Any, Boolean, Integer, Json, Numeric, Real, Text};
        column.array = self == Self::Arrays;
        column.kind = match (&column.kind, self) {
            (kind, Self::Nothing) => kind.clone(),
            (Numeric, Self::Booleans) => Boolean,
            (Any | Real, Self::Reals) | (Real, Self::Integers | Self::Numbers) => Real,
            (Any | Text, Self::Documents) => Json,
            (Text, Self::Texts) => Text,
            (Integer, Self::Integers) => Integer,
            (Integer | Numeric, seen) if seen.is_numeric() => Numeric,
            _ => Any,
        };
    }
}

/// Whether an array column would hold `array` as it is.
fn is_set(array: &Value) -> bool {
    let Value::Array(elements) = array else {
        return false;
    };
    let mut distinct = foldhash::HashSet::default();
    elements.iter().all(|element| {
        !matches!(element, Value::Null | Value::Json(_) | Value::Array(_))
            && distinct.insert(element)
    })
}
