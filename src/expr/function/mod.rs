//! Scalar functions, and the registry that finds any function by name.

use super::{Aggregate, AggregateFunction, Context, Expr};
use crate::error::Result;
use crate::value::{Collation, Value};

/// What a name in a call stands for.
#[derive(Clone, Debug, PartialEq)]
pub enum Function {
    Scalar(ScalarFunction),
    Aggregate(AggregateFunction),
}

/// The built-in functions and those that a program has added. The default has only the built-ins.
#[derive(Clone, Debug, Default)]
pub struct Functions {}

impl Functions {
    /// The function called `name` that takes `arguments`; `count(*)` takes none.
    ///
    /// The error suggests a near name, or says how many arguments are wanted.
    pub fn lookup(&self, _name: &str, _arguments: usize) -> Result<Function> {
        todo!()
    }

    /// Every name, sorted.
    pub fn names(&self) -> Vec<&str> {
        todo!()
    }
}

/// A function from values to a value. Cloning is cheap.
#[derive(Clone, Debug, PartialEq)]
pub struct ScalarFunction {}

impl ScalarFunction {
    /// The built-in that an operator stands for: `like(pattern, text [, escape])`,
    /// `glob(pattern, text)`, `regexp(pattern, text)`, `->`, `->>`, `current_timestamp` and so on.
    pub fn builtin(_name: &str, _arguments: usize) -> Result<Self> {
        todo!()
    }

    pub fn name(&self) -> &str {
        todo!()
    }

    pub(super) fn is_volatile(&self) -> bool {
        todo!()
    }

    pub(super) fn is_pure(&self, _args: &[Expr]) -> bool {
        todo!()
    }

    pub(super) fn into_expr(self, _args: Vec<Expr>, _collation: Collation) -> Expr {
        todo!()
    }

    pub(super) fn call(
        &self,
        _args: &[Value],
        _collation: Collation,
        _context: &dyn Context,
    ) -> Result<Value> {
        todo!()
    }
}
