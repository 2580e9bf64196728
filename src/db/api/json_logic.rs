//! Queries in JSON Logic.

use std::sync::Arc;

use crate::db::{Database, Row};
use crate::error::Result;
use crate::expr::Rule;
use crate::read::{Perspective, Reader};
use crate::schema::Table;
use crate::sql::context::Context;
use crate::sql::exec::Cursor;
use crate::sql::plan::optimize;
use crate::sql::sources::matching;

/// The rows that a [`Rule`] found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Found<T = Row> {
    /// The first of them by key, as many as the limit allows.
    pub rows: Vec<T>,
    /// How many there are in all.
    pub total: u64,
}

impl<T> Found<T> {
    /// Whether the limit left some out.
    pub fn is_cut(&self) -> bool {
        self.total > self.rows.len() as u64
    }
}

impl Perspective {
    /// Also leaves out the deltas that `rule` does not [match](Rule::matches_delta).
    pub fn matching(self, rule: Rule) -> Self {
        self.try_filter(move |delta| rule.matches_delta(delta))
    }
}

impl Database {
    /// The rows of `table` for which `rule` is truthy, under this handle's perspective. For another
    /// perspective, call it on a [`snapshot`](Self::snapshot).
    ///
    /// ```
    /// let db = rhizome::Database::open_in_memory()?;
    /// db.execute_batch("CREATE TABLE tree (height INTEGER); INSERT INTO tree VALUES (4), (25), (31)")?;
    ///
    /// let tall = db.matching("tree", &r#"{">": [{"var": "height"}, 20]}"#.parse()?, Some(1))?;
    /// assert_eq!((tall.rows.len(), tall.total, tall.is_cut()), (1, 2, true));
    /// # Ok::<(), rhizome::Error>(())
    /// ```
    pub fn matching(&self, table: &str, rule: &Rule, limit: Option<usize>) -> Result<Found> {
        self.read(|reader| {
            let table = reader.catalog().require_table(table)?;
            let columns: Vec<_> = table.visible_columns().map(|(at, _)| at).collect();
            self.find_in(reader, table, &columns, rule, limit)
        })
    }

    pub(super) fn find_in(
        &self,
        reader: &Reader,
        table: &Arc<Table>,
        columns: &[usize],
        rule: &Rule,
        limit: Option<usize>,
    ) -> Result<Found> {
        let token = self.connection.interrupts.token();
        let context = Context {
            reader: *reader,
            parameters: &[],
            cancel: token.flag(),
            memory_budget: self.connection.settings().query_memory,
            counters: self.connection.counters(),
            pragmas: None,
        };
        let start = |query| Cursor::new(Arc::new(optimize(query, reader)));
        let names = column_names(table, columns);
        let mut cursor = start(matching::first_by_key(table, rule, columns, limit)?);
        let mut rows = Vec::new();
        while let Some(batch) = cursor.next(&context)? {
            rows.extend(batch.rows().map(|values| Row::new(names.clone(), values)));
        }
        let mut total = rows.len() as u64;
        if limit == Some(rows.len()) {
            // Counting again with no columns is cheaper than reading the rows that are left out.
            total = 0;
            let mut cursor = start(matching::query(table, rule, Vec::new())?);
            while let Some(batch) = cursor.next(&context)? {
                total += batch.len as u64;
            }
        }
        Ok(Found { rows, total })
    }
}

pub(super) fn column_names(table: &Table, columns: &[usize]) -> Arc<[String]> {
    columns
        .iter()
        .map(|at| table.columns[*at].name.to_string())
        .collect()
}
