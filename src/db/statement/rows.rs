//! The rows of a result, as they are read.

use std::fmt;
use std::iter::FusedIterator;
use std::sync::{Arc, Weak};

use smallvec::SmallVec;

use super::Row;
use crate::db::connection::Connection;
use crate::db::progress::Token;
use crate::db::transaction::ReadState;
use crate::error::Result;
use crate::sql::context::{Context, Counters};
use crate::sql::exec::{Cursor, Spool, SpoolReader};
use crate::value::Value;

/// The rows of a statement, read as they are asked for. An error is the last item.
///
/// They come from the state in which the statement began, however long the reading takes. Only
/// within a transaction can they meet its later writes.
///
/// ```
/// # let db = rhizome::Database::open_in_memory()?;
/// let mut total = 0;
/// for row in db.query("SELECT value AS n FROM generate_series(1, ?)", [4])? {
///     total += row?.get::<i64>("n")?;
/// }
/// assert_eq!(total, 10);
/// # Ok::<(), rhizome::Error>(())
/// ```
pub struct Rows {
    columns: Arc<[String]>,
    changes: Option<u64>,
    /// A query that is still running.
    stream: Option<Stream>,
    /// Rows that are ready, and more behind them.
    ready: std::vec::IntoIter<Vec<Value>>,
    spooled: Option<Box<SpoolReader>>,
    /// Whether true and false are given as 1 and 0, as in compatible mode.
    pub(super) gives_no_booleans: bool,
}

struct Stream {
    read_state: ReadState,
    cursor: Cursor,
    parameters: SmallVec<[Value; 2]>,
    token: Token,
    memory_budget: usize,
    counters: Counters,
    /// Weak, so that unread rows do not keep attached files open.
    connection: Weak<Connection>,
}
impl Rows {
    pub(in crate::db) fn none() -> Self {
        Self::listed(Arc::default(), Vec::new())
    }

    pub(super) fn listed(columns: Arc<[String]>, rows: Vec<Vec<Value>>) -> Self {
        Self {
            columns,
            changes: None,
            stream: None,
            ready: rows.into_iter(),
            spooled: None,
            gives_no_booleans: false,
        }
    }

    /// A result that is all in memory, such as that of a `PRAGMA`.
    pub(in crate::db) fn table(columns: &[&str], rows: Vec<Vec<Value>>) -> Self {
        Self::listed(columns.iter().map(|&name| name.to_owned()).collect(), rows)
    }

    pub(super) fn written(
        columns: Arc<[String]>,
        rows: Option<Spool>,
        changes: Option<u64>,
    ) -> Self {
        Self {
            changes,
            spooled: rows.map(|rows| Box::new(rows.into_reader())),
            ..Self::listed(columns, Vec::new())
        }
    }

    pub(super) fn streamed(
        columns: Arc<[String]>,
        read_state: ReadState,
        cursor: Cursor,
        parameters: &[Value],
        memory_budget: usize,
        connection: &Arc<Connection>,
        token: Token,
    ) -> Self {
        let parameters = parameters.iter().cloned().collect();
        let stream = Some(Stream {
            read_state,
            cursor,
            parameters,
            token,
            memory_budget,
            counters: connection.counters(),
            connection: Arc::downgrade(connection),
        });
        Self {
            stream,
            ..Self::listed(columns, Vec::new())
        }
    }

    /// The names of the columns. A statement that gives no result has none.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// How many rows the statement changed, if it is one that changes rows.
    ///
    /// For `UNDO` and `REDO` it counts deltas. For an `ALTER` of a column's resolver or default, such
    /// as `SET RESOLVE`, it counts the rows that now read differently.
    pub fn changes(&self) -> Option<u64> {
        self.changes
    }

    fn next_values(&mut self) -> Result<Option<Vec<Value>>> {
        if let Some(Stream {
            read_state,
            cursor,
            parameters,
            token,
            memory_budget,
            counters,
            connection,
        }) = &mut self.stream
        {
            token.check()?;
            return read_state.read(|reader| {
                let context = Context {
                    reader: *reader,
                    parameters,
                    cancel: token.flag(),
                    memory_budget: *memory_budget,
                    counters: *counters,
                    pragmas: Some(connection),
                };
                let mut row = Vec::new();
                Ok(cursor.next_row(&context, &mut row)?.map(std::mem::take))
            });
        }
        if let (0, Some(spooled)) = (self.ready.len(), &mut self.spooled)
            && let Some(batch) = spooled.next()?
        {
            self.ready = batch.rows().collect::<Vec<_>>().into_iter();
        }
        Ok(self.ready.next())
    }
}

impl Iterator for Rows {
    type Item = Result<Row>;

    fn next(&mut self) -> Option<Self::Item> {
        match self.next_values() {
            Ok(Some(mut values)) => {
                if self.gives_no_booleans {
                    values.iter_mut().for_each(Value::turn_boolean_into_integer);
                }
                Some(Ok(Row::new(self.columns.clone(), values)))
            }
            end => {
                self.stream = None;
                self.spooled = None;
                end.err().map(Err)
            }
        }
    }
}

impl FusedIterator for Rows {}

impl fmt::Debug for Rows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rows")
            .field("columns", &self.columns)
            .finish_non_exhaustive()
    }
}
