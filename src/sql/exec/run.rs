//! What the operators of one running query share.

use std::cell::{OnceCell, RefCell};
use std::sync::Arc;

use foldhash::HashMap;

use super::cte::CteRows;
use super::explain::Profile;
use super::memory::{Pool, Reservation};
use super::subquery::Answers;
use crate::error::{Result, err};
use crate::expr::RowSize;
use crate::expr::{self, DatabaseFunction, Expr, SubqueryId, SubqueryKind};
use crate::read::Visibility;
use crate::schema::DatabaseName;
use crate::sql::context::Context;
use crate::sql::exec::join::join_table::JoinTable;
use crate::sql::plan::{CteId, NodeId, Query};
use crate::value::{Batch, Timestamp, Value};

/// How many past times a query keeps worked out. A correlated `AS OF` may ask for any number.
const LENSES_KEPT: usize = 16;

/// All that lasts for one run of a query.
pub(super) struct State {
    pub query: Arc<Query>,
    now: OnceCell<Timestamp>,
    /// Made on first use, so that a read by key allocates none of it.
    shared: OnceCell<Box<Shared>>,
}

#[derive(Default)]
pub(super) struct Shared {
    pub pool: Pool,
    visibilities: RefCell<Vec<(DatabaseName, Timestamp, Arc<Visibility>)>>,
    pub ctes: RefCell<HashMap<CteId, CteRows>>,
    pub answers: RefCell<HashMap<SubqueryId, Answers>>,
    /// The hash tables of joins that run many times over one right side.
    pub tables: RefCell<HashMap<NodeId, Arc<JoinTable>>>,
    /// Set under `EXPLAIN ANALYZE`.
    pub profile: OnceCell<RefCell<Profile>>,
}

impl State {
    pub fn new(query: Arc<Query>) -> Self {
        Self {
            query,
            now: OnceCell::new(),
            shared: OnceCell::new(),
        }
    }

    pub fn set_time(&self, now: Timestamp) {
        self.now.get_or_init(|| now);
    }

    pub fn shared(&self) -> &Shared {
        self.shared.get_or_init(Box::default)
    }

    pub fn profile(&self) -> Option<&RefCell<Profile>> {
        self.shared.get()?.profile.get()
    }

    /// Drops what was kept to speed up correlated subqueries, which a write may have made stale.
    pub fn forget_correlated(&self) {
        if let Some(shared) = self.shared.get() {
            shared
                .answers
                .borrow_mut()
                .values_mut()
                .for_each(Answers::forget_correlated);
            shared.tables.borrow_mut().clear();
        }
    }
}

/// An operator's surroundings during one call, and the context of its expressions.
#[derive(Clone, Copy)]
pub(super) struct Run<'a> {
    pub context: &'a Context<'a>,
    pub state: &'a State,
    /// The arguments of the subquery that is being run.
    pub outer: &'a [Value],
}

impl<'a> Run<'a> {
    pub fn new(context: &'a Context<'a>, state: &'a State) -> Self {
        Self {
            context,
            state,
            outer: &[],
        }
    }

    pub fn shared(&self) -> &'a Shared {
        self.state.shared()
    }

    pub fn reserve(&self) -> Reservation {
        self.shared().pool.reserve(self.context.memory_budget)
    }

    /// A column for each of `exprs`.
    pub fn columns<'e>(
        &self,
        exprs: impl IntoIterator<Item = &'e Expr>,
        batch: &Batch,
    ) -> Result<Batch> {
        let mut size = RowSize::default();
        let columns = exprs.into_iter().map(|expr| {
            let column = expr.eval_batch(batch, self)?;
            // A plain column takes no more memory. A row that is large in itself comes in a batch of its own.
            if batch.len == 1 || !matches!(expr, Expr::Column(_)) {
                size.add_column(column.memory_size(), batch.len)?;
            }
            Ok(column)
        });
        Ok(Batch {
            columns: columns.collect::<Result<_>>()?,
            len: batch.len,
        })
    }

    /// A value for each of `exprs`.
    pub fn values(&self, exprs: &[Expr], row: &[Value]) -> Result<Vec<Value>> {
        let mut values = Vec::with_capacity(exprs.len());
        let mut size = RowSize::default();
        for expr in exprs {
            values.push(size.pass(expr.eval(row, self)?)?);
        }
        Ok(values)
    }

    /// The perspective on `database`, narrowed to the time that `as_of` gives.
    pub fn visibility(
        &self,
        database: &DatabaseName,
        as_of: Option<&Expr>,
    ) -> Result<Option<Arc<Visibility>>> {
        let Some(as_of) = as_of else {
            return Ok(None);
        };
        let time = Timestamp::from_value(&as_of.eval(&[], self)?)
            .map_err(|error| error.context("FOR SYSTEM_TIME AS OF"))?;
        let mut visibilities = self.shared().visibilities.borrow_mut();
        if let Some((.., visibility)) = visibilities
            .iter()
            .find(|(own, known, _)| *known == time && own == database)
        {
            return Ok(Some(visibility.clone()));
        }
        let visibility = Arc::new(self.context.reader.of(database)?.visibility_as_of(time)?);
        visibilities.truncate(LENSES_KEPT - 1);
        visibilities.insert(0, (database.clone(), time, visibility.clone()));
        Ok(Some(visibility))
    }
}

impl expr::Context for Run<'_> {
    fn parameter(&self, index: usize) -> Result<&Value> {
        let value = self.context.parameters.get(index);
        value.ok_or_else(|| err!(Invalid, "parameter {} has no value", index + 1))
    }

    fn outer(&self, index: usize) -> Result<&Value> {
        let value = self.outer.get(index);
        value.ok_or_else(|| err!(Invalid, "an outer query cannot be read here"))
    }

    fn now(&self) -> Result<Timestamp> {
        Ok(*self.state.now.get_or_init(Timestamp::now))
    }

    fn subquery(
        &self,
        id: SubqueryId,
        kind: &SubqueryKind,
        operands: &[Value],
        args: &[Value],
    ) -> Result<Value> {
        super::subquery::evaluate(
            id,
            kind,
            operands,
            Run {
                outer: args,
                ..*self
            },
        )
    }

    fn database_function(&self, function: DatabaseFunction, args: &[Value]) -> Result<Value> {
        super::database::call(function, args, self.context)
    }
}
