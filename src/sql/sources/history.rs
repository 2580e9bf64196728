//! `history('t')`: every claim on a table's rows.

use std::ops::{Bound, RangeBounds};
use std::sync::Arc;

use super::Call;
use super::log_filter::{self, Field, Layout, LogReader};
use super::table_call::{KEY, cursor_by_steps, key_column, table_of, wanted_keys};
use crate::delta::names::EXISTS;
use crate::error::Result;
use crate::read::table_history::{DeltaHistory, HistoryEntry, row_history};
use crate::read::{Bounds, DeltaQuery, Path, Reader, Scan};
use crate::schema::{Membership, Table};
use crate::sql::context::Context;
use crate::sql::source::{Comparison, Request, SourceColumn, SourceCursor, TableSource};
use crate::value::{Affinity, Text, Value};
use std::ops::ControlFlow;

const LAYOUT: &Layout = &[
    ("key", Field::Own),
    // The log knows a column by its stable name, so this one is looked up apart.
    ("property", Field::Own),
    ("value", Field::Own),
    ("delta", Field::Id),
    ("time", Field::Time),
    ("creator", Field::Creator),
    ("host", Field::Host),
    ("txn", Field::Transaction),
    ("state", Field::State),
];
const PROPERTY: usize = 1;

pub fn bind(call: &Call) -> Result<Arc<dyn TableSource>> {
    call.expect_arguments(1, 1)?;
    let mut columns = log_filter::columns(LAYOUT);
    columns[KEY] = key_column(call)?;
    columns[PROPERTY] = SourceColumn::new("property", Affinity::Text);
    Ok(Arc::new(History { columns }))
}

#[derive(Debug)]
struct History {
    columns: Vec<SourceColumn>,
}

impl TableSource for History {
    fn name(&self) -> &str {
        "history"
    }

    fn columns(&self) -> &[SourceColumn] {
        &self.columns
    }

    fn uses(&self, column: usize, comparison: Comparison) -> bool {
        match column {
            KEY => true,
            PROPERTY => comparison == Comparison::Equal,
            _ => LAYOUT[column].1.is_indexed(comparison),
        }
    }

    fn estimated_rows(&self) -> f64 {
        log_filter::LOG_ROWS
    }

    fn rows_per_value(&self, column: usize) -> Option<f64> {
        match column {
            KEY => Some(log_filter::FEW_ROWS),
            _ => LAYOUT[column].1.rows_per_value(),
        }
    }

    fn open(&self, request: &Request, context: &Context) -> Result<Box<dyn SourceCursor>> {
        let table = table_of(request, &context.reader)?;
        let fields = log_filter::fields_read(LAYOUT, request);
        let is_by_delta = request
            .constraints
            .iter()
            .any(|constraint| constraint.column != KEY);
        let keys = match wanted_keys(request, &table) {
            Some(keys) => Keys::listed(keys),
            None if is_by_delta => return Ok(by_deltas(table, request, fields)),
            None => Keys::within(&table, key_range(request, &table), &context.reader)?,
        };
        Ok(by_rows(table, keys, fields))
    }
}

fn row_of(entry: HistoryEntry, fields: &[Field]) -> Vec<Value> {
    let envelope = fields[3..]
        .iter()
        .map(|field| field.of(&entry.delta, entry.state));
    [entry.key, entry.property.into(), entry.value]
        .into_iter()
        .chain(envelope)
        .collect()
}

/// Reads a row at a time, in order of key and then of time.
fn by_rows(table: Arc<Table>, mut keys: Keys, fields: Vec<Field>) -> Box<dyn SourceCursor> {
    cursor_by_steps(LAYOUT.len(), move |reader, rows| {
        let Some(key) = keys.next(reader)? else {
            return Ok(ControlFlow::Break(()));
        };
        rows.extend(
            row_history(reader, &table, &key)?
                .into_iter()
                .map(|entry| row_of(entry, &fields)),
        );
        Ok(ControlFlow::Continue(()))
    })
}

/// Reads the deltas that the log's indexes find.
fn by_deltas(table: Arc<Table>, request: &Request, fields: Vec<Field>) -> Box<dyn SourceCursor> {
    let mut log = LogReader::new(log_filter::queries(
        LAYOUT,
        request,
        table_queries(&table, request),
    ));
    let mut history = DeltaHistory::new(table);
    cursor_by_steps(LAYOUT.len(), move |reader, rows| {
        log.step(reader, |logged, query| {
            let entries = history.entries(
                reader,
                query.collection.as_deref(),
                query.property.as_deref(),
                &logged,
            )?;
            rows.extend(entries.into_iter().map(|entry| row_of(entry, &fields)));
            Ok(())
        })
    })
}

/// A query for each collection key of the table, and for each spelling of each property that is asked for.
fn table_queries(table: &Table, request: &Request) -> Vec<DeltaQuery> {
    let in_collection = |collection_key: &str| DeltaQuery::new().collection(collection_key);
    let collection_keys = match table.membership {
        Membership::Collection => table
            .collections
            .iter()
            .map(|collection_key| in_collection(collection_key))
            .collect(),
        Membership::AnyCollection => vec![DeltaQuery::new()],
        Membership::Relation | Membership::AllRelations => {
            vec![in_collection(table.collection_key())]
        }
    };
    let Some(names) = request.equal_to(PROPERTY) else {
        return collection_keys;
    };
    let is_asked = |name: &str| names.contains(&name.into());
    let columns = table
        .columns
        .iter()
        .filter(|column| column.is_claimed() && is_asked(&column.name));
    let properties = columns
        .flat_map(|column| column.properties().cloned())
        .chain(is_asked(EXISTS).then(|| Text::from(EXISTS)));
    properties
        .flat_map(|property| {
            collection_keys
                .iter()
                .map(move |collection_key| collection_key.clone().property(property.clone()))
        })
        .collect()
}

/// The range that the query sets on a key of one column.
fn key_range(request: &Request, table: &Table) -> Bounds {
    let mut bounds = Bounds::ALL;
    for constraint in request
        .constraints
        .iter()
        .filter(|c| c.column == KEY && table.key.len() == 1)
    {
        let value = constraint.values[0].clone();
        match constraint.comparison {
            Comparison::Less => bounds.upper = Bound::Excluded(value),
            Comparison::LessOrEqual => bounds.upper = Bound::Included(value),
            Comparison::Greater => bounds.lower = Bound::Excluded(value),
            Comparison::GreaterOrEqual => bounds.lower = Bound::Included(value),
            Comparison::Equal => {}
        }
    }
    bounds
}

/// Keys in order: those of a scan of the rows that are shown, merged with a list of others.
struct Keys {
    scan: Option<Scan>,
    /// Each of these two has its least key last.
    scanned: Vec<Vec<Value>>,
    listed: Vec<Vec<Value>>,
}

impl Keys {
    fn listed(mut keys: Vec<Vec<Value>>) -> Self {
        keys.sort_by(|a, b| b.cmp(a));
        Self {
            scan: None,
            scanned: Vec::new(),
            listed: keys,
        }
    }

    /// The keys of all rows that have deltas, under any perspective.
    fn within(table: &Arc<Table>, bounds: Bounds, reader: &Reader) -> Result<Self> {
        let mut absent = reader.absent_keys(table)?;
        absent.retain(|key| (bounds.lower.as_ref(), bounds.upper.as_ref()).contains(&key[0]));
        let scan = Scan::new(
            table.clone(),
            table.key.as_slice().into(),
            Path::Key,
            &bounds,
            false,
        );
        Ok(Self {
            scan: Some(scan),
            ..Self::listed(absent)
        })
    }

    fn next(&mut self, reader: &Reader) -> Result<Option<Vec<Value>>> {
        if self.scanned.is_empty()
            && let Some(scan) = self.scan.as_mut()
        {
            match scan.next(&reader.unfiltered())? {
                Some(batch) => {
                    self.scanned = (0..batch.len).rev().map(|at| batch.row(at)).collect()
                }
                None => self.scan = None,
            }
        }
        Ok(match (self.scanned.last(), self.listed.last()) {
            (Some(scanned), Some(listed)) if listed < scanned => self.listed.pop(),
            (Some(_), _) => self.scanned.pop(),
            (None, _) => self.listed.pop(),
        })
    }
}
