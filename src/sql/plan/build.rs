//! Making plans, a node at a time from the leaves up.

use std::sync::Arc;

use super::*;
use crate::expr::{Comparer, Expr};
use crate::schema::DatabaseName;
use crate::schema::Table;
use crate::sql::source::TableSource;
use crate::value::{Collation, Text};

/// An operator between two `SELECT`s.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetOperator {
    UnionAll,
    Union,
    Intersect,
    Except,
}

impl Source {
    /// A call of `source` that gives all its columns.
    pub fn new(
        source: Arc<dyn TableSource>,
        database: DatabaseName,
        alias: Text,
        arguments: Vec<Expr>,
    ) -> Self {
        Self {
            columns: (0..source.columns().len()).collect(),
            source,
            database,
            alias,
            arguments,
            as_of: None,
            hints: Vec::new(),
        }
    }
}

impl SortKey {
    pub fn of_column(column: usize) -> Self {
        Self::ascending(&Collated {
            expr: Expr::Column(column),
            collation: Collation::Binary,
        })
    }

    pub fn ascending(key: &Collated) -> Self {
        Self {
            expr: key.expr.clone(),
            collation: key.collation,
            descending: false,
            nulls_first: true,
        }
    }
}

impl Plan {
    pub fn values(width: usize, rows: Vec<Vec<Expr>>) -> Self {
        Values { width, rows }.into()
    }

    /// One row with no columns: what a `SELECT` without `FROM` reads.
    pub fn unit() -> Self {
        Self::values(0, vec![Vec::new()])
    }

    /// Every row of `table` with all its columns, hidden ones too.
    pub fn scan(table: Arc<Table>, alias: Text, as_of: Option<Expr>) -> Self {
        Self::from(Scan {
            columns: (0..table.columns.len()).collect(),
            table,
            alias,
            as_of,
            access: Access::default(),
        })
    }

    pub fn filter(self, predicate: Expr) -> Self {
        let input = self;
        Filter { input, predicate }.into()
    }

    pub fn project(self, exprs: Vec<Expr>) -> Self {
        Project { input: self, exprs }.into()
    }

    pub fn join(self, right: Plan, kind: JoinKind, on: Option<Expr>) -> Self {
        Self::from(Join {
            left: self,
            right,
            kind,
            keys: Vec::new(),
            on,
            keeps_table: false,
        })
    }

    /// Joins a call whose arguments read this plan's columns. `kind` is `Inner` or `Left`.
    pub fn lateral(self, call: Source, kind: JoinKind, on: Option<Expr>) -> Self {
        Self::from(Lateral {
            input: self,
            inner: Inner::Source(Arc::new(call)),
            kind,
            on,
        })
    }

    /// See [`Aggregate`] for the columns of the result.
    pub fn aggregate(
        self,
        group_by: Vec<Collated>,
        calls: Vec<AggregateCall>,
        bare: Vec<Expr>,
    ) -> Self {
        Self::from(Aggregate {
            input: self,
            group_by,
            calls,
            bare,
        })
    }

    /// Sorts the rows for one window, and adds a column for each of `calls`.
    pub fn window(
        self,
        partition_by: Vec<Collated>,
        order_by: Vec<SortKey>,
        calls: Vec<WindowCall>,
    ) -> Self {
        let partitions = partition_by.iter().map(SortKey::ascending);
        Self::from(Window {
            input: self.sort(partitions.chain(order_by.clone()).collect()),
            partition_by,
            order_by,
            calls,
        })
    }

    pub fn sort(self, keys: Vec<SortKey>) -> Self {
        if keys.is_empty() {
            return self;
        }
        let input = self;
        let top = None;
        Sort { input, keys, top }.into()
    }

    pub fn limit(self, limit: Expr, offset: Option<Expr>) -> Self {
        let span = Span { limit, offset };
        Limit { input: self, span }.into()
    }

    /// Drops rows that repeat an earlier one in the first `collations.len()` columns.
    pub fn distinct(self, collations: Vec<Collation>) -> Self {
        let input = self;
        Distinct { input, collations }.into()
    }

    /// Combines two plans of one width. All but `UNION ALL` give sorted rows, as in SQLite.
    pub fn compound(self, operator: SetOperator, right: Plan, collations: &[Collation]) -> Self {
        let columns = collations.iter().enumerate();
        let columns: Vec<_> = columns
            .map(|(at, &collation)| Collated {
                expr: Expr::Column(at),
                collation,
            })
            .collect();
        let rows = match operator {
            SetOperator::UnionAll => return self.concat(right),
            SetOperator::Union => self.ungrouped(&columns).concat(right),
            SetOperator::Intersect => {
                self.ungrouped(&columns)
                    .sift(JoinKind::Semi, right, &columns)
            }
            SetOperator::Except => self
                .ungrouped(&columns)
                .sift(JoinKind::Anti, right, &columns),
        };
        rows.aggregate(columns, Vec::new(), Vec::new())
    }

    /// Lets `self` read `definition` through [`Plan::cte`].
    pub fn with(self, id: CteId, name: Text, definition: Plan, materialized: bool) -> Self {
        Self::from(With {
            id,
            name,
            definition,
            body: self,
            materialized,
        })
    }

    pub fn cte(id: CteId, name: Text, width: usize) -> Self {
        Cte { id, name, width }.into()
    }

    fn concat(mut self, right: Plan) -> Self {
        if let Plan::Concat(concat) = &mut self {
            Arc::make_mut(concat).inputs.push(right);
            return self;
        }
        let inputs = vec![self, right];
        Concat { inputs }.into()
    }

    /// Drops a grouping that the caller is about to repeat, so that a chain groups once.
    fn ungrouped(self, columns: &[Collated]) -> Self {
        match self {
            Plan::Aggregate(node)
                if node.group_by == columns
                    && node.calls.is_empty()
                    && node.bare.is_empty()
                    && node.input.width() == columns.len() =>
            {
                Arc::unwrap_or_clone(node).input
            }
            other => other,
        }
    }

    fn sift(self, kind: JoinKind, right: Plan, columns: &[Collated]) -> Self {
        let keys = columns.iter().map(|column| JoinKey {
            left: column.expr.clone(),
            right: column.expr.clone(),
            comparer: Comparer::new(None, None, column.collation),
            nulls_match: true,
        });
        Self::from(Join {
            left: self,
            right,
            kind,
            keys: keys.collect(),
            on: None,
            keeps_table: false,
        })
    }
}

macro_rules! plan_from {
    ($($node:ident),*) => {$(
        impl From<$node> for Plan {
            fn from(node: $node) -> Self {
                Plan::$node(Arc::new(node))
            }
        }
    )*};
}

plan_from!(
    Values, Scan, Source, Filter, Project, Join, Lateral, Aggregate, Window, Sort, Limit, Distinct,
    Concat, With, Cte, Recursive
);
