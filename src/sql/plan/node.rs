//! The kinds of plan node.
//!
//! An expression in a node reads the columns of the node's input by position. One in a node with
//! two inputs reads the left input's columns and then the right's. One in a node with no input
//! reads no columns.

use std::sync::Arc;

use super::{Access, Probe, WindowCall};
use crate::expr::{AggregateFunction, Comparer, Expr};
use crate::schema::DatabaseName;
use crate::schema::Table;
use crate::sql::source::{Comparison, TableSource};
use crate::value::{Collation, Text};

/// A tree of steps that gives rows. Nodes are shared with the operators that run them.
#[derive(Clone, Debug)]
pub enum Plan {
    Values(Arc<Values>),
    Scan(Arc<Scan>),
    /// One row that holds the number of rows in the scan's whole table.
    Count(Arc<Scan>),
    Source(Arc<Source>),
    Filter(Arc<Filter>),
    Project(Arc<Project>),
    Join(Arc<Join>),
    Lateral(Arc<Lateral>),
    Aggregate(Arc<Aggregate>),
    Window(Arc<Window>),
    Sort(Arc<Sort>),
    Limit(Arc<Limit>),
    Distinct(Arc<Distinct>),
    Concat(Arc<Concat>),
    With(Arc<With>),
    Cte(Arc<Cte>),
    Recursive(Arc<Recursive>),
}

/// Rows written out, each `width` wide.
#[derive(Clone, Debug)]
pub struct Values {
    pub width: usize,
    pub rows: Vec<Vec<Expr>>,
}

/// Rows of a table.
#[derive(Clone, Debug)]
pub struct Scan {
    pub table: Arc<Table>,
    /// What the query calls the table.
    pub alias: Text,
    /// The time of `FOR SYSTEM_TIME AS OF`.
    pub as_of: Option<Expr>,
    /// The position in the table of each column given.
    pub columns: Vec<usize>,
    pub access: Access,
}

/// Rows of a system table or a table function.
#[derive(Clone, Debug)]
pub struct Source {
    pub source: Arc<dyn TableSource>,
    /// The database that it reads.
    pub database: DatabaseName,
    pub alias: Text,
    pub arguments: Vec<Expr>,
    /// The time of `FOR SYSTEM_TIME AS OF`.
    pub as_of: Option<Expr>,
    /// The position in the source of each column given.
    pub columns: Vec<usize>,
    /// Conditions that the source may use to give fewer rows. A filter above still checks them.
    pub hints: Vec<Hint>,
}

/// A column of a source compares as `comparison` says with at least one of `values`.
#[derive(Clone, Debug)]
pub struct Hint {
    pub column: usize,
    pub comparison: Comparison,
    pub values: Probe,
}

/// The rows for which `predicate` is true.
#[derive(Clone, Debug)]
pub struct Filter {
    pub input: Plan,
    pub predicate: Expr,
}

/// A row of `exprs` for each row.
#[derive(Clone, Debug)]
pub struct Project {
    pub input: Plan,
    pub exprs: Vec<Expr>,
}

/// Which rows a join gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JoinKind {
    /// Each matching pair. With no condition, this is a cross join.
    Inner,
    /// Each matching pair, and each left row that has no match, beside NULLs.
    Left,
    /// Each matching pair, and each right row that has no match, beside NULLs.
    Right,
    /// Each matching pair, and each row of either side that has no match, beside NULLs.
    Full,
    /// Each left row that has a match, once, with the left columns alone.
    Semi,
    /// Each left row that has no match, with the left columns alone.
    Anti,
}

impl JoinKind {
    /// Whether the right input's columns are part of the result.
    pub fn gives_right_columns(self) -> bool {
        !matches!(self, Self::Semi | Self::Anti)
    }

    /// Whether a left row with no match is in the result.
    pub fn keeps_unmatched_left(self) -> bool {
        matches!(self, Self::Left | Self::Full | Self::Anti)
    }

    /// Whether a right row with no match is in the result.
    pub fn keeps_unmatched_right(self) -> bool {
        matches!(self, Self::Right | Self::Full)
    }
}

/// Two inputs joined: the right is held in a hash table, and the left streams past it.
/// A pair of rows matches when it agrees on all `keys` and `on` is true.
#[derive(Clone, Debug)]
pub struct Join {
    pub left: Plan,
    pub right: Plan,
    pub kind: JoinKind,
    pub keys: Vec<JoinKey>,
    pub on: Option<Expr>,
    /// Whether the join runs many times over the same right rows, whose table is then built once.
    pub keeps_table: bool,
}

/// An equality between the sides of a join. Each expression reads its own side's row alone.
#[derive(Clone, Debug)]
pub struct JoinKey {
    pub left: Expr,
    pub right: Expr,
    pub comparer: Comparer,
    /// Whether NULL matches NULL, as under `IS`.
    pub nulls_match: bool,
}

/// A join that reads `inner` again for each row of `input`: an index join, or a table function
/// whose arguments name earlier tables. `kind` is neither `Right` nor `Full`.
#[derive(Clone, Debug)]
pub struct Lateral {
    pub input: Plan,
    pub inner: Inner,
    pub kind: JoinKind,
    pub on: Option<Expr>,
}

/// The right side of a [`Lateral`] join. Its expressions read the left row.
#[derive(Clone, Debug)]
pub enum Inner {
    Scan(Arc<Scan>),
    Source(Arc<Source>),
}

/// An expression, and how its texts compare.
#[derive(Clone, Debug, PartialEq)]
pub struct Collated {
    pub expr: Expr,
    pub collation: Collation,
}

/// A row for each group, in the order of the groups' keys: `group_by`, then `calls`, then `bare`.
/// With no `group_by` there is exactly one row.
#[derive(Clone, Debug)]
pub struct Aggregate {
    pub input: Plan,
    pub group_by: Vec<Collated>,
    pub calls: Vec<AggregateCall>,
    /// Expressions that are neither grouped nor aggregated. As in SQLite, they are read from the
    /// row that gave the last `min` or `max` among `calls` its value, else from the first row.
    pub bare: Vec<Expr>,
}

/// One call of an aggregate function.
#[derive(Clone, Debug, PartialEq)]
pub struct AggregateCall {
    pub function: AggregateFunction,
    /// Empty for `count(*)`.
    pub arguments: Vec<Expr>,
    /// The collation of the first argument, for `DISTINCT`, `min` and `max`.
    pub collation: Collation,
    pub distinct: bool,
    pub filter: Option<Expr>,
    pub order_by: Vec<SortKey>,
}

/// Each row followed by the value of each of `calls`. The input is sorted by `partition_by` and
/// then `order_by`.
#[derive(Clone, Debug)]
pub struct Window {
    pub input: Plan,
    pub partition_by: Vec<Collated>,
    pub order_by: Vec<SortKey>,
    pub calls: Vec<WindowCall>,
}

/// One term of an `ORDER BY`.
#[derive(Clone, Debug, PartialEq)]
pub struct SortKey {
    pub expr: Expr,
    pub collation: Collation,
    pub descending: bool,
    /// SQL's default is `!descending`.
    pub nulls_first: bool,
}

/// The rows in order. Rows that tie stay in the order they came.
#[derive(Clone, Debug)]
pub struct Sort {
    pub input: Plan,
    pub keys: Vec<SortKey>,
    /// The rows that a limit above will read, where there is one. No later row need be kept.
    pub top: Option<Span>,
}

/// A `LIMIT` and its `OFFSET`, which read no columns. A negative limit is no limit.
#[derive(Clone, Debug)]
pub struct Span {
    pub limit: Expr,
    pub offset: Option<Expr>,
}

/// The rows within `span`.
#[derive(Clone, Debug)]
pub struct Limit {
    pub input: Plan,
    pub span: Span,
}

/// The first of each set of rows that are equal in their leading columns.
#[derive(Clone, Debug)]
pub struct Distinct {
    pub input: Plan,
    /// A collation for each column compared. Later columns are carried along.
    pub collations: Vec<Collation>,
}

/// The rows of each input in turn. There is at least one, and all are equally wide.
#[derive(Clone, Debug)]
pub struct Concat {
    pub inputs: Vec<Plan>,
}

/// Names a common table expression. It is unique within a [`Query`](super::Query).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CteId(pub usize);

/// The rows of `body`, within which [`Cte`] nodes, those in subqueries too, read `definition`.
/// The definition runs once, and only as far as some reader gets.
#[derive(Clone, Debug)]
pub struct With {
    pub id: CteId,
    pub name: Text,
    pub definition: Plan,
    pub body: Plan,
    /// Whether the query said `MATERIALIZED`, which forbids moving the definition to its reader.
    pub materialized: bool,
}

/// The rows of an enclosing [`With`], or the current row of an enclosing [`Recursive`].
#[derive(Clone, Debug)]
pub struct Cte {
    pub id: CteId,
    pub name: Text,
    pub width: usize,
}

/// A recursive query, as SQLite runs it: the rows of `initial` enter a queue; each row that leaves
/// the queue is given, and `step` is run on that one row to add more.
#[derive(Clone, Debug)]
pub struct Recursive {
    /// What `step` calls the current row. It is not the id of the enclosing [`With`].
    pub id: CteId,
    pub name: Text,
    pub initial: Plan,
    pub step: Plan,
    /// Under `UNION`, each column's collation: a row that was ever queued is not queued again.
    pub distinct: Option<Vec<Collation>>,
    /// The order in which rows leave the queue. Without one, they leave as they came.
    pub order_by: Vec<SortKey>,
}
