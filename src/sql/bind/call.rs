//! Calls of scalar and aggregate functions.

use sqlparser::ast::{
    self, DuplicateTreatment, FunctionArg, FunctionArgExpr, FunctionArgumentClause,
    FunctionArgumentList, FunctionArguments, Ident, OrderByExpr,
};

use super::Binder;
use super::frame::{Clause, position_or_push};
use super::typed::{Traits, Typed};
use crate::error::{Error, ErrorKind, Result, bail, err, unknown};
use crate::expr::{AggregateFunction, Expr, Function, ScalarFunction};
use crate::sql::plan::{AggregateCall, WINDOW_FUNCTIONS};
use crate::value::Collation;

/// A call as written, less its OVER.
pub(super) struct Call<'t> {
    pub name: &'t Ident,
    pub arguments: Vec<&'t ast::Expr>,
    pub distinct: bool,
    pub order_by: &'t [OrderByExpr],
    pub filter: Option<&'t ast::Expr>,
}

impl Binder<'_> {
    pub(super) fn call(&mut self, function: &ast::Function) -> Result<Typed> {
        let ast::Function {
            name,
            uses_odbc_syntax,
            parameters,
            args,
            within_group,
            filter,
            null_treatment,
            over,
        } = function;
        let name = self.plain_name(name)?;
        self.refuse(
            name.span,
            &[
                (*uses_odbc_syntax, "an ODBC call"),
                (
                    *parameters != FunctionArguments::None,
                    "a second list of arguments",
                ),
                (!within_group.is_empty(), "WITHIN GROUP"),
                (null_treatment.is_some(), "IGNORE NULLS or RESPECT NULLS"),
            ],
        )?;
        let call = Call::new(name, args, filter.as_deref())?;
        if let Some(over) = over {
            return self.window_call(&call, over);
        }
        if name.value.eq_ignore_ascii_case("raise")
            && name.quote_style.is_none()
            && self
                .functions
                .lookup("raise", call.arguments.len())
                .is_err()
        {
            return self.raise(&call);
        }
        if let Some(habit) = self.habit_of_sqlite(&call) {
            return Ok(habit);
        }
        if let Some(bound) = self.auxiliary_call(&call)? {
            return Ok(bound);
        }
        match self.function(&call)? {
            Function::Aggregate(function) => self.aggregate_call(function, &call),
            Function::Scalar(function) => {
                call.refuse_aggregate_clauses()?;
                let mut arguments = self.all_typed(call.arguments)?;
                if function.builds_json() || function.name() == "quote" {
                    self.show_booleans_as_sqlite(&mut arguments);
                }
                Ok(scalar_call(function, arguments))
            }
        }
    }

    pub(super) fn function(&self, call: &Call) -> Result<Function> {
        let name = &call.name.value;
        let window_names = || WINDOW_FUNCTIONS.iter().map(|(name, ..)| *name);
        self.functions
            .lookup(name, call.arguments.len())
            .map_err(|error: Error| match error.kind() {
                _ if window_names().any(|known| known.eq_ignore_ascii_case(name)) => {
                    err!(
                        Invalid,
                        "misuse of window function {name}(): it needs an OVER clause"
                    )
                }
                ErrorKind::NotFound if name.eq_ignore_ascii_case("sqlite_version") => err!(
                    NotFound,
                    "no such function: {name}; this is not SQLite, so use rhizome_version()"
                ),
                ErrorKind::NotFound => unknown(
                    "function",
                    name,
                    self.functions.names().into_iter().chain(window_names()),
                ),
                _ => error,
            })
    }

    fn aggregate_call(&mut self, function: AggregateFunction, call: &Call) -> Result<Typed> {
        if call.distinct && call.arguments.len() != 1 {
            bail!(Invalid, "a DISTINCT aggregate takes exactly one argument");
        }
        let captured: Vec<usize> = self
            .closures
            .iter()
            .map(|closure| closure.captures.len())
            .collect();
        let (mut arguments, filter, order_by) =
            self.in_clause(Clause::AggregateArgument, |binder| {
                let arguments = binder.all_typed(call.arguments.iter().copied())?;
                let filter = call.filter.map(|filter| binder.typed(filter)).transpose()?;
                Ok::<_, Error>((arguments, filter, binder.sort_keys(call.order_by)?))
            })?;
        if function.builds_json() {
            self.show_booleans_as_sqlite(&mut arguments);
        }
        let traits = aggregate_traits(&function, &arguments);
        let mut bound = AggregateCall {
            function,
            collation: collation_of(&arguments),
            arguments: arguments
                .into_iter()
                .map(|argument| argument.expr)
                .collect(),
            distinct: call.distinct,
            filter: filter.map(|filter| filter.expr),
            order_by,
        };
        let level = self.lift(&mut bound, &captured);
        let frame = self
            .closures
            .get_mut(level)
            .map_or(&mut self.frame, |closure| &mut closure.frame);
        let name = format!("{}()", call.name.value);
        frame.clause.admit(&Expr::Aggregate(0), &name)?;
        inputs(&mut bound).try_for_each(|input| Clause::AggregateArgument.admit(input, &name))?;
        let number = position_or_push(&mut frame.aggregates, bound);
        self.check_width(call.name.span, number + 1)?;
        let stand_in = Expr::Aggregate(number);
        Ok(Typed {
            expr: self.capture(level, stand_in),
            traits,
        })
    }

    /// An aggregate belongs to the innermost SELECT whose columns it reads. Rewrites the call over
    /// that SELECT's row and gives its level. `captured` is what each closure held before the call.
    fn lift(&mut self, call: &mut AggregateCall, captured: &[usize]) -> usize {
        let mut level = self.closures.len();
        while level > 0 && reads_only_outer_values(call) {
            level -= 1;
            let captures = &mut self.closures[level].captures;
            for input in inputs(call) {
                input.replace(&mut |node| match node {
                    Expr::Outer(index) => captures.get(*index).cloned(),
                    _ => None,
                });
            }
            captures.truncate(captured[level]);
        }
        level
    }
}

impl<'t> Call<'t> {
    fn new(
        name: &'t Ident,
        arguments: &'t FunctionArguments,
        filter: Option<&'t ast::Expr>,
    ) -> Result<Self> {
        let mut call = Self {
            name,
            arguments: Vec::new(),
            distinct: false,
            order_by: &[],
            filter,
        };
        let FunctionArgumentList {
            duplicate_treatment,
            args,
            clauses,
        } = match arguments {
            FunctionArguments::List(list) => list,
            FunctionArguments::None => return Ok(call),
            FunctionArguments::Subquery(_) => bail!(
                Unsupported,
                "a bare subquery as an argument is not supported"
            ),
        };
        call.distinct = *duplicate_treatment == Some(DuplicateTreatment::Distinct);
        let is_star = args[..] == [FunctionArg::Unnamed(FunctionArgExpr::Wildcard)];
        if !is_star || duplicate_treatment.is_some() {
            call.arguments = positional(args)?;
        }
        for clause in clauses {
            match clause {
                FunctionArgumentClause::OrderBy(terms) => call.order_by = terms,
                other => bail!(
                    Unsupported,
                    "{other} among a function's arguments is not supported"
                ),
            }
        }
        Ok(call)
    }

    pub fn refuse_aggregate_clauses(&self) -> Result<()> {
        let clause = match self {
            Self { distinct: true, .. } => "DISTINCT",
            Self {
                filter: Some(_), ..
            } => "FILTER",
            Self {
                order_by: [_, ..], ..
            } => "ORDER BY",
            _ => return Ok(()),
        };
        bail!(
            Invalid,
            "{clause} cannot be used with {}(), which is not an aggregate",
            self.name.value
        )
    }
}

pub(super) fn scalar_call(function: ScalarFunction, arguments: Vec<Typed>) -> Typed {
    let builds_json = function.builds_json();
    let reads_database = function.database_function().is_some();
    let collation = collation_of(&arguments);
    let mut call = Typed::combine(arguments, |arguments| {
        Expr::call(function, arguments, collation)
    });
    call.traits.builds_json = builds_json || call.traits.builds_json && !reads_database;
    call
}

pub(super) fn aggregate_traits(function: &AggregateFunction, arguments: &[Typed]) -> Traits {
    let mut traits = Traits::computed(arguments.iter().map(|argument| argument.traits));
    traits.spelling = function
        .extremum()
        .and_then(|_| arguments.first()?.traits.spelling);
    traits.builds_json |= function.builds_json();
    traits
}

/// The expressions of a list of arguments.
pub(super) fn positional(arguments: &[FunctionArg]) -> Result<Vec<&ast::Expr>> {
    let expression = |argument| match argument {
        &FunctionArg::Unnamed(FunctionArgExpr::Expr(ref expr)) => Ok(expr),
        other => Err(err!(
            Syntax,
            "syntax error: {other} cannot be an argument here"
        )),
    };
    arguments.iter().map(expression).collect()
}

/// A function compares texts by the collation of its first argument that has one.
pub(super) fn collation_of(arguments: &[Typed]) -> Collation {
    arguments
        .iter()
        .find_map(|argument| argument.traits.collation)
        .unwrap_or_default()
}

fn inputs(call: &mut AggregateCall) -> impl Iterator<Item = &mut Expr> {
    let keys = call.order_by.iter_mut().map(|key| &mut key.expr);
    call.arguments
        .iter_mut()
        .chain(&mut call.filter)
        .chain(keys)
}

fn reads_only_outer_values(call: &mut AggregateCall) -> bool {
    inputs(call).all(|input| input.columns().next().is_none())
        && inputs(call).any(|input| input.any(|node| matches!(node, Expr::Outer(_))))
}
