//! `_deltas` and `_claims`: the log as tables.

use std::sync::Arc;

use super::Call;
use super::log_filter::{self, Field, Layout, LogReader, is_wanted};
use super::table_call::cursor_by_steps;
use crate::error::Result;
use crate::read::{DeltaQuery, Logged};
use crate::sql::context::Context;
use crate::sql::source::{Comparison, Request, SourceColumn, SourceCursor, TableSource};
use crate::value::Value;

const DELTAS: &Layout = &[
    ("id", Field::Id),
    ("time", Field::Time),
    ("creator", Field::Creator),
    ("host", Field::Host),
    ("txn", Field::Transaction),
    ("state", Field::State),
    ("pointers", Field::Own),
];
const POINTERS: usize = 6;

const CLAIMS: &Layout = &[
    ("collection", Field::Collection),
    ("entity", Field::Entity),
    ("property", Field::Property),
    ("value", Field::Own),
    ("delta", Field::Id),
    ("time", Field::Time),
    ("creator", Field::Creator),
    ("host", Field::Host),
    ("txn", Field::Transaction),
    ("state", Field::State),
];

pub fn bind_deltas(call: &Call) -> Result<Arc<dyn TableSource>> {
    Log::bind(call, Grain::Delta)
}

pub fn bind_claims(call: &Call) -> Result<Arc<dyn TableSource>> {
    Log::bind(call, Grain::Claim)
}

/// What makes a row.
#[derive(Clone, Copy, Debug)]
enum Grain {
    Delta,
    Claim,
}

impl Grain {
    fn layout(self) -> &'static Layout {
        match self {
            Self::Delta => DELTAS,
            Self::Claim => CLAIMS,
        }
    }
}

#[derive(Debug)]
struct Log {
    name: &'static str,
    grain: Grain,
    columns: Vec<SourceColumn>,
}

impl Log {
    fn bind(call: &Call, grain: Grain) -> Result<Arc<dyn TableSource>> {
        call.expect_arguments(0, 0)?;
        Ok(Arc::new(Self {
            name: call.name,
            grain,
            columns: log_filter::columns(grain.layout()),
        }))
    }
}

impl TableSource for Log {
    fn name(&self) -> &str {
        self.name
    }

    fn columns(&self) -> &[SourceColumn] {
        &self.columns
    }

    fn uses(&self, column: usize, comparison: Comparison) -> bool {
        self.grain.layout()[column].1.is_indexed(comparison)
    }

    fn estimated_rows(&self) -> f64 {
        log_filter::LOG_ROWS
    }

    fn rows_per_value(&self, column: usize) -> Option<f64> {
        self.grain.layout()[column].1.rows_per_value()
    }

    fn open(&self, request: &Request, _: &Context) -> Result<Box<dyn SourceCursor>> {
        let grain = self.grain;
        let layout = self.grain.layout();
        let mut log = LogReader::new(log_filter::queries(
            layout,
            request,
            vec![DeltaQuery::new()],
        ));
        let fields = log_filter::fields_read(layout, request);
        let reads_pointers = request.columns.contains(&POINTERS);
        Ok(cursor_by_steps(layout.len(), move |reader, rows| {
            log.step(reader, |logged, query| {
                let mut row: Vec<Value> = fields
                    .iter()
                    .map(|field| field.of(&logged.delta, logged.state))
                    .collect();
                match grain {
                    Grain::Claim => add_claims(&logged, query, &row, rows),
                    Grain::Delta => {
                        if reads_pointers {
                            row[POINTERS] = Value::Json(logged.delta.pointers_json().into());
                        }
                        rows.push(row);
                    }
                }
                Ok(())
            })
        }))
    }
}

/// Adds a row for each value that `query` asks for. `envelope` is such a row less its claim.
fn add_claims(logged: &Logged, query: &DeltaQuery, envelope: &[Value], rows: &mut Vec<Vec<Value>>) {
    for claim in logged.delta.claims() {
        if is_wanted(&query.collection, claim.collection_key)
            && is_wanted(&query.entity, &claim.entity)
            && is_wanted(&query.property, claim.property)
        {
            let none = claim.values.is_empty().then_some(&Value::Null);
            for value in claim.values.iter().copied().chain(none) {
                let own = [
                    (*claim.collection()).into(),
                    (*claim.entity).into(),
                    claim.property.into(),
                    value.clone(),
                ];
                rows.push(own.iter().chain(&envelope[own.len()..]).cloned().collect());
            }
        }
    }
}
