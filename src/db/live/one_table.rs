//! Following a query of one table by reading only the rows that were touched.
//!
//! The query's plan is cut above its scan and filters. The rows that pass the cut are kept by key,
//! and the steps above it are run over those: over the touched ones alone, if each gives its own row
//! of the result, and otherwise, as for an aggregate or a LIMIT, over them all.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::Step;
use super::run::{Rows, row_size, run};
use crate::error::Result;
use crate::expr::Expr;
use crate::platform::meter;
use crate::schema::DatabaseName;
use crate::schema::Table;
use crate::sql::context::Context;
use crate::sql::exec::Cursor;
use crate::sql::plan::{Plan, Query, Source, optimize};
use crate::sql::source::{Request, SourceColumn, SourceCursor, TableSource};
use crate::sql::sources::cursor_over;
use crate::value::Value;

/// Past this many rows, a scan of the file beats a pass over materialized rows or a lookup of each.
const MANY_ROWS: usize = 10_000;

type Key = Vec<Value>;

pub struct OneTable {
    table: Arc<Table>,
    /// The scan and its filters.
    below: Plan,
    /// The steps over them, lowest first.
    above: Vec<Plan>,
    /// Whether each row that passes the cut gives a row of the result, whatever the others are.
    is_row_by_row: bool,
    /// The table's columns that the query reads, ascending.
    columns: Vec<usize>,
    /// Those columns of each row that passes the cut.
    cached: BTreeMap<Key, Vec<Value>>,
    cached_bytes: usize,
}

/// What reading the touched rows found.
pub enum Refreshed {
    Same,
    /// The rows of the result that they gave, and that they now give.
    Part {
        old: Rows,
        new: Rows,
    },
    Whole(Rows),
    /// The materialized rows have become too many to go over at each commit.
    TooMany,
}

impl OneTable {
    /// `None` unless the result follows from the present rows of one table alone.
    pub fn of(query: &Query) -> Option<Self> {
        let mut steps: Vec<&Plan> = query.root.nodes().collect();
        steps.reverse();
        let Plan::Scan(scan) = steps[0] else {
            return None;
        };
        let is_supported = |step: &&Plan| {
            let is_pure = step
                .exprs()
                .iter()
                .all(|expr| expr.impure_function().is_none());
            is_pure && step.inputs().len() <= 1 && !matches!(step, Plan::Lateral(_))
        };
        if !query.subqueries.is_empty() || scan.as_of.is_some() || !steps.iter().all(is_supported) {
            return None;
        }
        let cut = steps
            .iter()
            .skip(1)
            .take_while(|step| matches!(step, Plan::Filter(_)))
            .count();
        let above = &steps[cut + 1..];
        Some(Self {
            table: scan.table.clone(),
            below: steps[cut].clone(),
            above: above.iter().copied().cloned().collect(),
            is_row_by_row: above
                .iter()
                .all(|step| matches!(step, Plan::Project(_) | Plan::Filter(_) | Plan::Sort(_))),
            columns: columns_read(&steps, scan.columns.len()),
            cached: BTreeMap::new(),
            cached_bytes: 0,
        })
    }

    pub fn is_too_big(&self) -> bool {
        !self.is_row_by_row && self.cached.len() > MANY_ROWS
    }

    /// Reads every row that passes the filter. It stops early once the cache [is too
    /// big](Self::is_too_big).
    pub fn load(&mut self, context: &Context) -> Result<()> {
        let exprs = self
            .columns
            .iter()
            .chain(&self.table.key)
            .map(|at| Expr::Column(*at));
        let query = optimize(
            query_of(self.below.clone().project(exprs.collect())),
            &context.reader,
        );
        let mut cursor = Cursor::new(Arc::new(query));
        self.cached.clear();
        self.cached_bytes = 0;
        while !self.is_too_big()
            && let Some(batch) = cursor.next(context)?
        {
            let before = self.cached_bytes;
            for mut row in batch.rows() {
                let key = row.split_off(self.columns.len());
                self.cache(key, row);
            }
            meter::charge(self.cached_bytes - before);
            context.check_cancelled()?;
        }
        Ok(())
    }

    fn cache(&mut self, key: Key, row: Vec<Value>) {
        self.cached_bytes += row_size(&key) + row_size(&row);
        self.cached.insert(key, row);
    }

    #[cfg(feature = "server")]
    pub fn memory_size(&self) -> usize {
        self.cached_bytes
    }

    pub fn result(&self, context: &Context) -> Result<Rows> {
        self.result_of(self.cached.values().cloned().collect(), context)
    }

    /// The keys of the rows that a step may have changed; `None` if they are unknown or very many.
    pub fn touched_keys(&self, step: &Step) -> Result<Option<BTreeSet<Key>>> {
        let mut keys = BTreeSet::new();
        let gave_up = step.touches(|delta| {
            let rows = delta
                .rows()
                .into_iter()
                .filter(|(collection_key, _)| self.table.reads(collection_key));
            keys.extend(rows.filter_map(|(collection_key, name)| {
                Some(self.table.key_of_name(collection_key, &name)?.into_vec())
            }));
            keys.len() > MANY_ROWS
        })?;
        Ok((!gave_up).then_some(keys))
    }

    pub fn refresh(&mut self, keys: BTreeSet<Key>, context: &Context) -> Result<Refreshed> {
        let filters = self
            .below
            .nodes()
            .filter(|step| matches!(step, Plan::Filter(_)));
        let mut conditions: Vec<Expr> = filters.flat_map(Plan::exprs).cloned().collect();
        conditions.reverse();
        let mut condition = Expr::and(conditions);
        condition.map_columns(|at| self.columns.partition_point(|column| *column < at));

        let cursor = Cursor::new(Arc::new(query_of(Plan::default())));
        let scope = cursor.scope(context);
        let mut old = Rows::new();
        let mut new = Rows::new();
        for key in keys {
            if let Some((key, row)) = self.cached.remove_entry(&key) {
                self.cached_bytes -= row_size(&key) + row_size(&row);
                old.push(row);
            }
            if let Some(row) = context.reader.row(&self.table, &key, &self.columns)?
                && condition.is_true(&row, &scope)?
            {
                meter::charge(row_size(&row));
                context.check_cancelled()?;
                new.push(row.clone());
                self.cache(key, row);
            }
        }
        Ok(match () {
            () if old.is_empty() && new.is_empty() => Refreshed::Same,
            () if self.is_row_by_row => Refreshed::Part {
                old: self.result_of(old, context)?,
                new: self.result_of(new, context)?,
            },
            () if self.is_too_big() => Refreshed::TooMany,
            () => Refreshed::Whole(self.result(context)?),
        })
    }

    /// Runs the steps above the cut over `rows`.
    fn result_of(&self, rows: Rows, context: &Context) -> Result<Rows> {
        let columns = self
            .columns
            .iter()
            .map(|at| SourceColumn::new(&self.table.columns[*at].name, None));
        let source = Source::new(
            Arc::new(MemorySource {
                columns: columns.collect(),
                rows: rows.into(),
            }),
            DatabaseName::Main,
            self.table.name.clone(),
            Vec::new(),
        );
        let widened = (0..self.table.columns.len()).map(|at| {
            self.columns
                .binary_search(&at)
                .map_or(Expr::NULL, Expr::Column)
        });
        let input = Plan::from(source).project(widened.collect());
        let root = self.above.iter().fold(input, |input, step| {
            step.clone().map_inputs(|_| input.clone())
        });
        run(query_of(root), context)
    }
}

fn query_of(root: Plan) -> Query {
    Query::new(root, Vec::new())
}

/// The columns of a scan that the `steps` from it upward read, or pass on to the result.
fn columns_read(steps: &[&Plan], width: usize) -> Vec<usize> {
    let mut read = BTreeSet::new();
    for step in steps {
        read.extend(
            step.exprs()
                .into_iter()
                .flat_map(Expr::columns)
                .filter(|at| *at < width),
        );
        match step {
            Plan::Project(_) | Plan::Aggregate(_) => return read.into_iter().collect(),
            Plan::Distinct(_) => break,
            _ => {}
        }
    }
    (0..width).collect()
}

/// Rows in memory, as a table to be read once.
#[derive(Debug)]
struct MemorySource {
    columns: Vec<SourceColumn>,
    rows: parking_lot::Mutex<Rows>,
}

impl TableSource for MemorySource {
    fn name(&self) -> &str {
        "watched rows"
    }

    fn columns(&self) -> &[SourceColumn] {
        &self.columns
    }

    fn open(&self, _: &Request, _: &Context) -> Result<Box<dyn SourceCursor>> {
        Ok(cursor_over(
            self.columns.len(),
            std::mem::take(&mut *self.rows.lock()),
        ))
    }
}
