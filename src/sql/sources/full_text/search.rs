//! A full-text table as a source. Its arguments are the right sides of the query's MATCHes.

use std::sync::Arc;

use super::cursor::SearchCursor;
use crate::error::Result;
use crate::expr::Expr;
use crate::fulltext::Order;
use crate::fulltext::functions::Weights;
use crate::schema::{Catalog, FullText, Table, TextIndex};
use crate::sql::context::Context;
use crate::sql::source::{Comparison, Request, SourceColumn, SourceCursor, TableSource};
use crate::value::Affinity;

/// The columns that follow the declared ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hidden {
    Rowid,
    /// It has the table's name, and stands for all the columns.
    Table,
    Rank,
    /// What the auxiliary functions read: the row's [`Hits`](crate::fulltext::Hits), the search's
    /// [`Statistics`](crate::fulltext::Statistics), and an array of the lengths of the row's columns.
    Hits,
    Statistics,
    Lengths,
}

/// The left side of a MATCH.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Table,
    Column(usize),
    /// The right side is no query, but a call of `bm25` that defines `rank`.
    Rank,
}

/// The order in which rows come.
#[derive(Clone, Debug)]
pub(super) enum Sorting {
    Rowid(Order),
    /// By the score under these weights, or else those of `rank`.
    Score(Option<Weights>, Order),
}

#[derive(Clone, Debug)]
pub struct SearchSource {
    pub table: Arc<Table>,
    /// The table that holds the texts, and the position of the index among its own.
    pub holder: Arc<Table>,
    pub(super) position: usize,
    /// One for each argument.
    pub operands: Vec<Operand>,
    /// `None` until a step above counts on some order.
    pub(super) sorting: Option<Sorting>,
    columns: Arc<[SourceColumn]>,
}

impl SearchSource {
    /// The source of `table` with no arguments yet, if it is a full-text table.
    pub fn of(table: &Arc<Table>, catalog: &Catalog) -> Option<Self> {
        let (holder, position) = catalog.text_index(table)?;
        let declared = table
            .visible_columns()
            .map(|(_, column)| SourceColumn::new(&column.name, column.affinity()));
        let hidden = [&table.name, "rank", "hits", "statistics", "lengths"]
            .map(|name| SourceColumn::new(name, None));
        let columns = declared
            .chain([SourceColumn::new("rowid", Affinity::Integer)])
            .chain(hidden)
            .collect();
        Some(Self {
            table: table.clone(),
            holder: holder.clone(),
            position,
            operands: Vec::new(),
            sorting: None,
            columns,
        })
    }

    pub fn index(&self) -> &TextIndex {
        &self.holder.text_indexes[self.position]
    }

    pub fn full_text(&self) -> &Arc<FullText> {
        &self.index().full_text
    }

    pub fn position_of(&self, column: Hidden) -> usize {
        self.index().columns.len() + column as usize
    }

    /// The weights of `key`, if it is `bm25` over this source with literal weights.
    fn weights_of(&self, key: &Expr) -> Option<Weights> {
        let Expr::Call { function, args, .. } = key else {
            return None;
        };
        let (hits, weights) = args.split_at_checked(2)?;
        if function.name() != "bm25" || hits[0].as_column() != Some(self.position_of(Hidden::Hits))
        {
            return None;
        }
        weights
            .iter()
            .map(|weight| Some(weight.as_literal()?.to_real()))
            .collect::<Option<_>>()
            .map(Weights)
    }
}

impl TableSource for SearchSource {
    fn name(&self) -> &str {
        &self.table.name
    }

    fn columns(&self) -> &[SourceColumn] {
        &self.columns
    }

    fn uses(&self, column: usize, _: Comparison) -> bool {
        column == self.position_of(Hidden::Rowid)
    }

    fn estimated_rows(&self) -> f64 {
        100.0
    }

    fn rows_per_value(&self, column: usize) -> Option<f64> {
        (column == self.position_of(Hidden::Rowid)).then_some(1.0)
    }

    fn in_order(&self, key: &Expr, descending: bool) -> Option<Arc<dyn TableSource>> {
        let order = if descending {
            Order::Descending
        } else {
            Order::Ascending
        };
        let sorting = match key.as_column() {
            _ if self.sorting.is_some() => return None,
            Some(at) if at == self.position_of(Hidden::Rowid) => Sorting::Rowid(order),
            Some(at) if at == self.position_of(Hidden::Rank) => Sorting::Score(None, order),
            _ => Sorting::Score(Some(self.weights_of(key)?), order),
        };
        Some(Arc::new(Self {
            sorting: Some(sorting),
            ..self.clone()
        }))
    }

    fn open(&self, request: &Request, context: &Context) -> Result<Box<dyn SourceCursor>> {
        Ok(Box::new(SearchCursor::open(self, request, context)?))
    }
}
