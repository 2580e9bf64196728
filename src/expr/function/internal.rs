//! The functions that the binder calls for a piece of syntax, and that no name reaches.

use super::pattern::Syntax;
use super::{Body, Builtin, ScalarFunction, Source};
use crate::error::{Error, ErrorKind, Raise, Result};
use crate::expr::Expr;
use crate::value::{Collation, Value};

/// It counts as random, so that no plan moves it or calls it less often than it is written.
static RAISE: Builtin = Builtin::new("raise", 2..=2, Body::Random(raise));

static BOOLEAN_AS_INTEGER: Builtin = Builtin::new(
    "as_integer",
    1..=1,
    Body::Total(|args| {
        let mut value = args[0].clone();
        value.turn_boolean_into_integer();
        Ok(value)
    }),
);

static EXACT_LIKE: Builtin = Builtin::new("exact_like", 2..=3, Body::Pattern(Syntax::ExactLike));

impl ScalarFunction {
    /// `like`, but that upper and lower case differ.
    pub fn exact_like() -> Self {
        Self(Source::Builtin(&EXACT_LIKE))
    }
}

fn raise(args: &[Value]) -> Result<Value> {
    let raise = Raise::named(&args[0].to_text()).unwrap_or(Raise::Abort);
    Err(Error::new(ErrorKind::Constraint, args[1].to_text()).raised_as(raise))
}

impl Expr {
    /// `RAISE(action, message)`.
    pub fn raise(action: &str, message: Expr) -> Self {
        Self::call(
            ScalarFunction(Source::Builtin(&RAISE)),
            vec![Expr::literal(action), message],
            Collation::Binary,
        )
    }

    /// This with 1 and 0 for true and false, as SQLite gives them.
    pub fn boolean_as_integer(self) -> Self {
        Self::call(
            ScalarFunction(Source::Builtin(&BOOLEAN_AS_INTEGER)),
            vec![self],
            Collation::Binary,
        )
    }

    /// Whether it calls a function that fails on some of the values that rows ordinarily hold, as
    /// the JSON functions do on other text. A query may count on a condition to keep those away.
    pub fn may_fail(&self) -> bool {
        self.any(|node| match node {
            Expr::Call { function, args, .. } if !args.iter().all(Expr::is_row_independent) => {
                match &function.0 {
                    Source::Builtin(builtin) => {
                        builtin.name.starts_with("->")
                            || (builtin.name.starts_with("json") && builtin.name != "json_valid")
                    }
                    Source::Custom(custom) => custom.is_a_programs,
                }
            }
            _ => false,
        })
    }
}
