//! What a name means where it stands: in its own SELECT, or in one around it.

use std::mem;

use sqlparser::ast::Ident;

use super::scope::{Scope, is_rowid};
use super::typed::Typed;
use super::window::{NamedWindow, WindowUse};
use super::{Binder, Relation};
use crate::error::{Error, Result, err, nearest};
use crate::expr::{Expr, SubqueryId};
use crate::sql::plan::AggregateCall;
use crate::value::Text;

/// One SELECT while its expressions are bound.
#[derive(Default)]
pub(super) struct Frame {
    pub scope: Scope,
    pub clause: Clause,
    /// The result columns that have an AS, which the other clauses may name.
    pub aliases: Vec<(Text, Typed)>,
    /// What each [`Expr::Aggregate`] stands for.
    pub aggregates: Vec<AggregateCall>,
    /// What each [`Expr::Window`] stands for.
    pub windows: Vec<WindowUse>,
    pub named_windows: Vec<NamedWindow>,
}

impl Frame {
    pub fn new(scope: Scope, clause: Clause) -> Self {
        Self {
            scope,
            clause,
            ..Self::default()
        }
    }
}

/// Where an expression stands, which settles whether it may hold aggregates and window functions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Clause {
    /// Anywhere that sees one row, or none.
    #[default]
    Row,
    Where,
    GroupBy,
    Having,
    /// The result columns, or the ORDER BY of an aggregate query.
    Result,
    /// The ORDER BY of a query that is no aggregate.
    RowOrder,
    AggregateArgument,
    /// The arguments, the PARTITION BY or the ORDER BY of a window function.
    Window,
}

impl Clause {
    pub fn allows_aggregates(self) -> bool {
        matches!(self, Self::Having | Self::Result | Self::Window)
    }

    pub fn allows_windows(self) -> bool {
        matches!(self, Self::Result | Self::RowOrder)
    }

    /// The error for `what`, which this clause does not allow.
    pub fn misuse(self, what: &str) -> Error {
        let place = match self {
            Self::Row | Self::Result => "here",
            Self::Where => "in WHERE or ON",
            Self::GroupBy => "in GROUP BY",
            Self::Having => "in HAVING",
            Self::RowOrder => "in the ORDER BY of a query that does not aggregate",
            Self::AggregateArgument => "inside an aggregate",
            Self::Window => "inside a window function",
        };
        err!(Invalid, "misuse of {what}: it cannot be used {place}")
    }

    /// Refuses a bound expression that holds what this clause does not allow.
    pub fn admit(self, expr: &Expr, name: &str) -> Result<()> {
        if !self.allows_aggregates() && expr.any(|node| matches!(node, Expr::Aggregate(_))) {
            return Err(self.misuse(&format!("aggregate {name}")));
        }
        if !self.allows_windows() && expr.any(|node| matches!(node, Expr::Window(_))) {
            return Err(self.misuse(&format!("window function {name}")));
        }
        Ok(())
    }
}

/// A subquery while it is bound.
pub(super) struct Closure {
    /// The SELECT that it stands in.
    pub frame: Frame,
    /// What each [`Expr::Outer`] within it stands for, as an expression of `frame`.
    pub captures: Vec<Expr>,
    /// Above zero while a view or a CTE is bound that was defined out of sight of `frame`.
    veils: usize,
}

/// A bound subquery, before its plan is put among the statement's.
pub(super) struct Subquery {
    pub relation: Relation,
    pub args: Vec<Expr>,
}

impl Binder<'_> {
    /// Runs `bind` with `frame` as the current one, and gives the frame back with its result.
    pub(super) fn in_frame<T>(
        &mut self,
        frame: Frame,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, Frame)> {
        let before = mem::replace(&mut self.frame, frame);
        let bound = bind(self);
        let frame = mem::replace(&mut self.frame, before);
        Ok((bound?, frame))
    }

    pub(super) fn in_clause<T>(&mut self, clause: Clause, bind: impl FnOnce(&mut Self) -> T) -> T {
        let before = mem::replace(&mut self.frame.clause, clause);
        let bound = bind(self);
        self.frame.clause = before;
        bound
    }

    /// Runs `bind` where no column of the current SELECT can be named.
    pub(super) fn without_row<T>(
        &mut self,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        Ok(self.in_frame(Frame::default(), bind)?.0)
    }

    /// Runs `bind` out of sight of all but the outermost `visible` enclosing SELECTs.
    pub(super) fn veiled<T>(&mut self, visible: usize, bind: impl FnOnce(&mut Self) -> T) -> T {
        self.closures[visible..]
            .iter_mut()
            .for_each(|closure| closure.veils += 1);
        let bound = bind(self);
        self.closures[visible..]
            .iter_mut()
            .for_each(|closure| closure.veils -= 1);
        bound
    }

    /// Binds a subquery of the current SELECT.
    pub(super) fn subquery(
        &mut self,
        bind: impl FnOnce(&mut Self) -> Result<Relation>,
    ) -> Result<Subquery> {
        let frame = mem::take(&mut self.frame);
        self.closures.push(Closure {
            frame,
            captures: Vec::new(),
            veils: 0,
        });
        let relation = bind(self);
        let closure = self
            .closures
            .pop()
            .expect("`bind` leaves the closures as it found them");
        self.frame = closure.frame;
        Ok(Subquery {
            relation: relation?,
            args: closure.captures,
        })
    }

    pub(super) fn register(&mut self, relation: Relation) -> SubqueryId {
        self.subqueries.push(relation.plan);
        SubqueryId(self.subqueries.len() - 1)
    }

    /// Hands an expression of the SELECT around closure `level` down to the current one.
    pub(super) fn capture(&mut self, level: usize, mut expr: Expr) -> Expr {
        for Closure { captures, .. } in &mut self.closures[level..] {
            expr = Expr::Outer(position_or_push(captures, expr));
        }
        expr
    }

    /// The frames whose names are in sight, innermost first, each with its level.
    pub(super) fn frames_in_sight(&self) -> impl Iterator<Item = (usize, &Frame)> {
        let outer = self
            .closures
            .iter()
            .enumerate()
            .rev()
            .filter(|(_, closure)| closure.veils == 0);
        std::iter::once((self.closures.len(), &self.frame))
            .chain(outer.map(|(level, closure)| (level, &closure.frame)))
    }

    /// The column or alias that `name` or `table.name` means, if any.
    pub(super) fn find_column(&mut self, table: Option<&str>, name: &str) -> Result<Option<Typed>> {
        let Some((level, value)) = self.look_up(table, name)? else {
            return Ok(None);
        };
        let Typed { expr, traits } = value;
        let expr = if expr.is_leaf() {
            expr
        } else {
            self.repeat(&expr)?
        };
        Ok(Some(Typed {
            expr: self.capture(level, expr),
            traits,
        }))
    }

    fn look_up(&self, table: Option<&str>, name: &str) -> Result<Option<(usize, Typed)>> {
        for (level, frame) in self.frames_in_sight() {
            if let Some(entry) = frame.scope.find(table, name)? {
                return Ok(Some((level, entry.value.clone())));
            }
            let is_it =
                |(alias, _): &&(Text, Typed)| table.is_none() && alias.eq_ignore_ascii_case(name);
            if let Some((_, value)) = frame.aliases.iter().find(is_it) {
                frame.clause.admit(&value.expr, name)?;
                return Ok(Some((level, value.clone())));
            }
        }
        Ok(None)
    }

    /// The name that a column was declared with, which may differ in case from the one written.
    pub(super) fn declared_name(&self, table: Option<&str>, name: &str) -> Option<Text> {
        let entry = self
            .frames_in_sight()
            .find_map(|(_, frame)| frame.scope.find(table, name).ok()?);
        entry
            .filter(|entry| !entry.is_hidden())
            .map(|entry| entry.name.clone())
    }

    pub(super) fn unknown_column(&self, table: Option<&str>, name: &Ident) -> Error {
        let written = match table {
            Some(table) => format!("{table}.{}", name.value),
            None => name.value.clone(),
        };
        match self.hint_for_column(table, name) {
            Some(hint) => err!(NotFound, "no such column: {written}; {hint}"),
            None => err!(NotFound, "no such column: {written}"),
        }
    }

    fn hint_for_column(&self, table: Option<&str>, name: &Ident) -> Option<String> {
        let scopes = || self.frames_in_sight().map(|(_, frame)| &frame.scope);
        let tables = || scopes().flat_map(Scope::table_names);
        if let Some(table) =
            table.filter(|table| !tables().any(|known| known.eq_ignore_ascii_case(table)))
        {
            return Some(match nearest(table, tables()) {
                Some(near) => format!("did you mean {near}.{}?", name.value),
                None => format!("no table here is called {table}"),
            });
        }
        let columns = scopes()
            .flat_map(|scope| scope.visible(table))
            .map(|entry| &*entry.name);
        let aliases = if table.is_none() {
            &self.frame.aliases[..]
        } else {
            &[]
        };
        let aliases = aliases.iter().map(|(alias, _)| &**alias);
        match nearest(&name.value, columns.chain(aliases)) {
            _ if is_rowid(&name.value) => {
                Some("only a table with an INTEGER key, or no key, has a rowid".into())
            }
            Some(near) => Some(format!("did you mean {near}?")),
            None if name.quote_style.is_some() => Some("for text, use single quotes".into()),
            None => None,
        }
    }
}

/// The position of `item` in `items`, to which it is added if it is new.
pub(super) fn position_or_push<T: PartialEq>(items: &mut Vec<T>, item: T) -> usize {
    items
        .iter()
        .position(|known| *known == item)
        .unwrap_or_else(|| {
            items.push(item);
            items.len() - 1
        })
}
