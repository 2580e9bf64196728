//! How a built-in scalar function is declared.

use std::ops::RangeInclusive;

use super::pattern::{Syntax, TextTest};
use crate::error::Result;
use crate::expr::{Context, DatabaseFunction, Expr};
use crate::value::{Collation, Value};

/// The upper end of an arity that has none.
pub const MANY: usize = usize::MAX;

/// One row of a table of built-ins.
pub struct Builtin {
    pub name: &'static str,
    /// Lookup enforces it, so bodies index their arguments freely.
    pub arity: RangeInclusive<usize>,
    pub body: Body,
}

impl Builtin {
    pub const fn new(name: &'static str, arity: RangeInclusive<usize>, body: Body) -> Self {
        Self { name, arity, body }
    }
}

/// What a built-in does, by what it needs.
pub enum Body {
    /// Gives NULL, without being called, when any argument is NULL.
    Strict(fn(&[Value]) -> Result<Value>),
    /// Sees NULL arguments.
    Total(fn(&[Value]) -> Result<Value>),
    /// Sees NULL arguments, and may give a document, which a query shows as text.
    Json(fn(&[Value]) -> Result<Value>),
    /// Compares texts.
    Collating(fn(&[Value], Collation) -> Value),
    /// Takes numbers, or text that spells one. Anything else, and NaN, gives NULL.
    Math(fn(f64) -> f64),
    /// May read the clock. The arguments from `first` on are a time and its modifiers.
    Time {
        first: usize,
        body: fn(&[Value], &dyn Context) -> Result<Option<Value>>,
    },
    Random(fn(&[Value]) -> Result<Value>),
    /// Matches the second argument against the first.
    Pattern(Syntax),
    Database(DatabaseFunction),
    /// Becomes another kind of node, which evaluates only the arguments that it needs.
    Lowered(fn(Vec<Expr>) -> Expr),
}

impl Body {
    pub(super) fn call(
        &self,
        args: &[Value],
        collation: Collation,
        context: &dyn Context,
    ) -> Result<Value> {
        match self {
            Self::Strict(_) | Self::Time { .. } if args.iter().any(Value::is_null) => {
                Ok(Value::Null)
            }
            Self::Strict(body) | Self::Total(body) | Self::Json(body) | Self::Random(body) => {
                body(args)
            }
            Self::Collating(body) => Ok(body(args, collation)),
            Self::Math(body) => Ok(super::math::real(&args[0]).map(body).into()),
            Self::Time { body, .. } => body(args, context).map(Value::from),
            Self::Pattern(syntax) => {
                let test = TextTest::compile(*syntax, &args[0], args.get(2))?;
                Ok(test.and_then(|test| test.accepts_value(&args[1])).into())
            }
            Self::Database(function) => context.database_function(*function, args),
            Self::Lowered(lower) => {
                lower(args.iter().map(Expr::literal).collect()).eval(&[], context)
            }
        }
    }
}
