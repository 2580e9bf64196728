//! Syntax trees to plans: names become positions, and each comparison gets its affinity and collation.
//!
//! A query is bound from the outside in (`cte`, `query`, `select`, `from`, `table`), and its
//! expressions from there (`expr`, `compare`, `call`, `window`). `frame` finds what a name means,
//! and `stages` puts a SELECT's bound clauses in the order of a plan.
//! A subquery is a closure: what it reads of the queries around it becomes its arguments.
//!
//! Every part of sqlparser's tree is either bound or refused by name. Its structs are taken apart
//! without `..`, so that a field added by a new version cannot be ignored unseen.

mod bookkeeping;
mod call;
mod compare;
mod compatible;
mod compiler;
mod computed;
mod cte;
mod databases;
pub mod ddl;
pub mod dml;
mod expr;
mod frame;
mod from;
mod full_text;
mod kept_text;
mod order;
mod perspective;
mod query;
mod rename;
mod scope;
mod select;
mod span;
mod spelling;
mod stages;
mod table;
mod trigger;
mod typed;
mod view;
mod window;

pub use compiler::Compiler;
pub use full_text::Dumped;
pub use perspective::PerspectiveChoice;
pub use scope::Scope;
pub use typed::Traits;

use std::ops::ControlFlow;

use sqlparser::ast::{InTarget, visit_expressions};

use super::parse::Source;
use super::parse::ast::{self, NewRows, ResultColumn, Span};
use super::plan::{Plan, Query};
use crate::error::{Error, Result, err};
use crate::expr::{Expr, Functions};
use crate::limits::{COLUMNS, PLAN_DEPTH, QUERY_PARTS, REPEATED_NODES};
use crate::read::Reader;
use crate::schema::Catalog;
use crate::schema::DatabaseName;
use crate::sql::context::Mode;
use crate::value::Text;
use cte::Ctes;
use frame::{Clause, Closure, Frame};
use smallvec::SmallVec;
use typed::Typed;
use view::AsOf;

/// Binds the parts of one statement.
pub struct Binder<'a> {
    /// The database that the text belongs to, or that a change of schema is made in.
    pub catalog: &'a Catalog,
    /// Every database of the connection, in the order in which a name is looked up.
    catalogs: SmallVec<[&'a Catalog; 3]>,
    mode: Mode,
    functions: &'a Functions,
    /// The text being bound: the statement's, or a view's.
    source: Source<'a>,
    /// The SELECT whose expressions are being bound.
    frame: Frame,
    /// The subqueries being bound, outermost first.
    closures: Vec<Closure>,
    subqueries: Vec<Plan>,
    ctes: Ctes,
    /// The views being expanded, outermost first.
    views: Vec<(&'a Catalog, &'a str)>,
    /// Set while a trigger is bound.
    trigger: Option<trigger::TriggerScope<'a>>,
    /// The time at which an enclosing view is read.
    as_of: Option<AsOf>,
    spent: Spent,
    /// Whether the statement names a full-text table.
    has_searches: bool,
    /// Set while a view or a trigger is searched for a column that is being renamed.
    sought: Option<rename::Sought>,
}

/// What the statement has used of the limits that its tokens cannot show.
#[derive(Default)]
struct Spent {
    expression_depth: usize,
    query_parts: usize,
    repeated_nodes: usize,
}

/// A plan, and what is known of its columns.
#[derive(Clone, Debug)]
pub struct Relation {
    pub plan: Plan,
    pub columns: Vec<Output>,
}

impl Relation {
    /// As in SQLite, a document that a JSON function built is text once it leaves its query.
    fn with_json_as_text(mut self) -> Self {
        if self.columns.iter().any(|column| column.traits.builds_json) {
            let columns = self.columns.iter_mut().enumerate();
            let shown = columns.map(|(at, column)| {
                let value = Typed::column(at, column.traits).shown();
                column.traits.builds_json = false;
                value
            });
            self.plan = self.plan.project(shown.collect());
        }
        self
    }
}

/// A column of a [`Relation`].
#[derive(Clone, Debug)]
pub struct Output {
    pub name: Text,
    pub traits: Traits,
}

impl Output {
    /// A column of VALUES, counted from 0.
    fn numbered(position: usize, traits: Traits) -> Self {
        let name = format!("column{}", position + 1).into();
        Self { name, traits }
    }
}

impl<'a> Binder<'a> {
    /// `text` is what the trees to be bound were parsed from.
    pub fn new(text: &'a str, catalog: &'a Catalog, functions: &'a Functions) -> Self {
        Self {
            catalog,
            catalogs: smallvec::smallvec![catalog],
            mode: Mode::default(),
            trigger: None,
            functions,
            source: Source(text),
            frame: Frame::default(),
            closures: Vec::new(),
            subqueries: Vec::new(),
            ctes: Ctes::default(),
            views: Vec::new(),
            as_of: None,
            spent: Spent::default(),
            has_searches: false,
            sought: None,
        }
    }

    /// A binder for a statement of a connection that has the databases of `reader`.
    pub fn of_connection(
        text: &'a str,
        reader: &Reader<'a>,
        functions: &'a Functions,
        mode: Mode,
    ) -> Result<Self> {
        let catalogs = reader
            .all()
            .into_iter()
            .map(|reader| &**reader.catalog())
            .collect();
        Ok(Self {
            catalogs,
            mode,
            ..Self::new(text, reader.of(&DatabaseName::Main)?.catalog(), functions)
        })
    }

    /// A new binder for another text, which sees the same databases.
    fn for_text<'t>(&self, text: &'t str) -> Binder<'t>
    where
        'a: 't,
    {
        Binder {
            catalogs: self.catalogs.iter().copied().collect(),
            mode: self.mode,
            ..Binder::new(text, self.catalog, self.functions)
        }
    }

    /// Binds a statement that is a query, and gives the names of its columns too.
    pub fn statement(mut self, query: &ast::Query) -> Result<(Query, Vec<String>)> {
        let Relation { plan, columns } = self.query(query)?.with_json_as_text();
        let names = columns.iter().map(|column| column.name.to_string());
        Ok((self.finish(plan)?, names.collect()))
    }

    /// Binds an expression over rows of `scope`. It may hold subqueries, but no aggregate.
    pub fn expr(&mut self, expr: &ast::Expr, scope: &Scope) -> Result<Expr> {
        self.over_row(scope, |binder| Ok(binder.typed(expr)?.expr))
    }

    /// Binds the right side of an assignment to `width` columns.
    pub fn row_value(
        &mut self,
        expr: &ast::Expr,
        width: usize,
        scope: &Scope,
    ) -> Result<Vec<Expr>> {
        let row = self.over_row(scope, |binder| binder.row(expr))?;
        if row.len() != width {
            let error = err!(Invalid, "{width} columns assigned {} values", row.len());
            return Err(self.error(span::of(expr), error));
        }
        Ok(row.into_iter().map(|value| value.expr).collect())
    }

    /// Binds a RETURNING clause to its expressions and their names.
    pub fn returning(
        &mut self,
        items: &[ResultColumn],
        scope: &Scope,
    ) -> Result<(Vec<Expr>, Vec<String>)> {
        let mut results = Vec::new();
        self.over_row(scope, |binder| {
            let bind = |column: &ResultColumn| {
                binder.result_item(&column.item, &column.text, &mut results)
            };
            items.iter().try_for_each(bind)
        })?;
        let parts = results
            .into_iter()
            .map(|result| (result.value.shown(), result.name.to_string()));
        Ok(parts.unzip())
    }

    /// Binds the rows of an INSERT or a CLAIM. `DEFAULT VALUES` is one row with no columns.
    pub fn new_rows(&mut self, rows: &NewRows) -> Result<Relation> {
        let rows: Vec<Vec<Expr>> = match rows {
            NewRows::Query(query) => return self.query(query),
            NewRows::Defaults => vec![Vec::new()],
            NewRows::Literals(rows) => rows
                .iter()
                .map(|row| row.iter().map(Expr::literal).collect())
                .collect(),
        };
        let width = rows.first().map_or(0, Vec::len);
        Ok(Relation {
            columns: (0..width)
                .map(|at| Output::numbered(at, Traits::default()))
                .collect(),
            plan: Plan::values(width, rows),
        })
    }

    /// The query that runs `root`, with every subquery bound so far.
    pub fn finish(self, mut root: Plan) -> Result<Query> {
        let mut subqueries = self.subqueries;
        if subqueries
            .iter()
            .chain([&root])
            .any(|plan| plan.depth() > PLAN_DEPTH)
        {
            return Err(err!(
                Limit,
                "the query's plan is deeper than the limit of {PLAN_DEPTH} steps"
            ));
        }
        if self.has_searches {
            for plan in subqueries.iter_mut().chain([&mut root]) {
                *plan = full_text::place_matches(std::mem::take(plan))?;
            }
        }
        Ok(Query::new(root, subqueries))
    }

    /// Binds an expression that has to do without the database, as those of `what` must.
    fn self_contained(&mut self, expr: &ast::Expr, scope: &Scope, what: &str) -> Result<Expr> {
        let subquery = visit_expressions(expr, |node| match is_subquery(node) {
            true => ControlFlow::Break(span::of(node)),
            false => ControlFlow::Continue(()),
        });
        match subquery {
            ControlFlow::Break(at) => {
                Err(self.error(at, err!(Invalid, "{what} cannot hold a subquery")))
            }
            ControlFlow::Continue(()) => self.expr(expr, scope),
        }
    }

    /// Binds what ATTACH, DETACH or VACUUM INTO takes for a file or a database. A bare name is its own text.
    pub fn name_or_text(&mut self, expr: &ast::Expr) -> Result<Expr> {
        match expr {
            ast::Expr::Identifier(name) => Ok(Expr::literal(name.value.as_str())),
            _ => self.self_contained(expr, &Scope::default(), "the name of a file or a database"),
        }
    }

    /// Points an error at a place in the statement, unless it has a place already.
    pub fn error(&self, at: Span, error: Error) -> Error {
        self.source.locate(at, error)
    }

    /// A write's expressions run apart from its plan, so they get their own copies of its CTEs.
    fn over_row<T>(
        &mut self,
        scope: &Scope,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let frame = Frame::new(scope.clone(), Clause::Row);
        self.apart_from_plan(|binder| binder.in_frame(frame, bind).map(|(bound, _)| bound))
    }

    fn unsupported(&self, at: Span, what: impl std::fmt::Display) -> Error {
        self.error(at, err!(Unsupported, "{what} is not supported"))
    }

    /// Refuses the first of `clauses` that is present.
    fn refuse(&self, at: Span, clauses: &[(bool, &str)]) -> Result<()> {
        match clauses.iter().find(|(is_present, _)| *is_present) {
            Some((_, name)) => Err(self.unsupported(at, name)),
            None => Ok(()),
        }
    }

    fn check_width(&self, at: Span, columns: usize) -> Result<()> {
        if columns <= COLUMNS {
            return Ok(());
        }
        Err(self.error(
            at,
            err!(
                Limit,
                "the list is longer than the limit of {COLUMNS} columns"
            ),
        ))
    }

    /// Counts a SELECT or a table. Views that each use the last twice would otherwise double for ever.
    fn count_part(&mut self, at: Span) -> Result<()> {
        self.spent.query_parts += 1;
        if self.spent.query_parts <= QUERY_PARTS {
            return Ok(());
        }
        let error = err!(
            Limit,
            "the statement has more than the limit of {QUERY_PARTS} SELECTs and tables"
        );
        Err(self.error(at, error))
    }

    /// A copy of `expr`, for a construct that uses it twice. Nested ones would otherwise double for ever.
    fn repeat(&mut self, expr: &Expr) -> Result<Expr> {
        self.spent.repeated_nodes += expr.nodes().count() - 1;
        if self.spent.repeated_nodes > REPEATED_NODES {
            let what = "aliases and row values repeat more than the limit";
            return Err(err!(Limit, "{what} of {REPEATED_NODES} expression nodes"));
        }
        Ok(expr.clone())
    }
}

fn is_subquery(expr: &ast::Expr) -> bool {
    match expr {
        ast::Expr::Subquery(_) | ast::Expr::Exists { .. } => true,
        ast::Expr::In { target, .. } => !matches!(target, InTarget::List(_)),
        _ => false,
    }
}
