//! Scalar functions, and the registry that finds any function by name.
//!
//! Each topic's file has a table of [`Builtin`]s: a new function is a row there and a body.

mod builtin;
mod cache;
mod general;
mod internal;
mod math;
mod pattern;
mod printf;
mod registry;
mod text;
mod time;
mod wildcard;

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

pub(super) use builtin::{Body, Builtin, MANY};
pub(super) use cache::Cache;
pub(super) use math::number;
pub(super) use pattern::TextTest;
pub use registry::{Arity, Determinism, Function, Functions};

use super::operator::check_size;
use super::{Context, DatabaseFunction, Expr, json};
use crate::error::{Result, err, panic_message};
use crate::value::{Collation, Value};

/// A function from values to a value. Cloning is cheap.
#[derive(Clone)]
pub struct ScalarFunction(Source);

#[derive(Clone)]
enum Source {
    Builtin(&'static Builtin),
    Custom(Arc<Custom>),
}

type CustomBody = dyn Fn(&[Value]) -> Result<Value> + Send + Sync;

struct Custom {
    name: String,
    determinism: Determinism,
    /// False for those that the binder makes, which never fail.
    is_a_programs: bool,
    body: Box<CustomBody>,
}

impl ScalarFunction {
    /// The built-in that an operator stands for: `like(pattern, text [, escape])`,
    /// `glob(pattern, text)`, `regexp(pattern, text)`, `->`, `->>`, `current_timestamp` and so on.
    pub fn builtin(name: &str, arguments: usize) -> Result<Self> {
        match Functions::default().lookup(name, arguments)? {
            Function::Scalar(function) => Ok(function),
            Function::Aggregate(_) => Err(err!(Invalid, "{name}() is an aggregate function")),
        }
    }

    /// A function whose body is a closure.
    pub fn custom(
        name: &str,
        determinism: Determinism,
        body: impl Fn(&[Value]) -> Result<Value> + Send + Sync + 'static,
    ) -> Self {
        Self(Source::Custom(Arc::new(Custom {
            name: name.into(),
            determinism,
            is_a_programs: true,
            body: Box::new(body),
        })))
    }

    /// A function that converts its one argument, and cannot fail.
    pub fn conversion(
        name: &str,
        convert: impl Fn(&Value) -> Value + Send + Sync + 'static,
    ) -> Self {
        Self(Source::Custom(Arc::new(Custom {
            name: name.into(),
            determinism: Determinism::Deterministic,
            is_a_programs: false,
            body: Box::new(move |args| Ok(convert(&args[0]))),
        })))
    }

    pub fn name(&self) -> &str {
        match &self.0 {
            Source::Builtin(builtin) => builtin.name,
            Source::Custom(custom) => &custom.name,
        }
    }

    fn body(&self) -> Option<&'static Body> {
        match self.0 {
            Source::Builtin(builtin) => Some(&builtin.body),
            Source::Custom(_) => None,
        }
    }

    /// What the function asks of the database, if anything.
    pub fn database_function(&self) -> Option<DatabaseFunction> {
        match self.body()? {
            Body::Database(function) => Some(*function),
            _ => None,
        }
    }

    /// Whether the result may be a document, which a query shows as text.
    pub fn builds_json(&self) -> bool {
        matches!(self.body(), Some(Body::Json(_)))
    }

    /// Whether two calls with the same arguments in one statement may differ.
    pub(super) fn is_volatile(&self) -> bool {
        match &self.0 {
            Source::Builtin(builtin) => matches!(builtin.body, Body::Random(_)),
            Source::Custom(custom) => custom.determinism == Determinism::Volatile,
        }
    }

    /// Whether the result follows from `args` alone, as far as can be told before they have values.
    pub(super) fn is_pure(&self, args: &[Expr]) -> bool {
        match self.body() {
            Some(Body::Time { first, .. }) => {
                !time::reads_surroundings(args.get(*first..).unwrap_or_default())
            }
            Some(Body::Database(_)) => false,
            _ => !self.is_volatile(),
        }
    }

    pub(super) fn into_expr(self, args: Vec<Expr>, collation: Collation) -> Expr {
        let collation = match self.body() {
            Some(Body::Lowered(lower)) => return lower(args),
            Some(Body::Collating(_)) => collation,
            _ => Collation::Binary,
        };
        Expr::Call {
            function: self,
            args,
            collation,
        }
    }

    /// The test that this call makes of its second argument, if it is LIKE, GLOB or REGEXP.
    pub(super) fn text_test(
        &self,
        pattern: &Value,
        escape: Option<&Value>,
    ) -> Result<Option<Arc<TextTest>>> {
        match self.body() {
            Some(Body::Pattern(syntax)) => TextTest::compile(*syntax, pattern, escape),
            _ => Ok(None),
        }
    }

    /// Calls the function, with as many arguments as it was looked up for.
    pub(super) fn call(
        &self,
        args: &[Value],
        collation: Collation,
        context: &dyn Context,
    ) -> Result<Value> {
        match &self.0 {
            Source::Builtin(builtin) => {
                checked_result(builtin.body.call(args, collation, context)?)
            }
            Source::Custom(custom) => {
                guarded(&custom.name, || (custom.body)(args)?.validated_result())
            }
        }
    }
}

impl Expr {
    /// This with the documents that JSON functions build turned into text, as SQLite gives them.
    pub fn json_as_text(self) -> Self {
        let function = ScalarFunction(Source::Builtin(&json::AS_TEXT));
        Self::call(function, vec![self], Collation::Binary)
    }
}

impl PartialEq for ScalarFunction {
    fn eq(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Source::Builtin(a), Source::Builtin(b)) => std::ptr::eq(*a, *b),
            (Source::Custom(a), Source::Custom(b)) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }
}

impl fmt::Debug for ScalarFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// Runs a program's own code, so that its error or panic fails the query and names the function.
pub(super) fn guarded<T>(name: &str, run: impl FnOnce() -> Result<T>) -> Result<T> {
    match catch_unwind(AssertUnwindSafe(run)) {
        Ok(outcome) => outcome.map_err(|error| error.context(format_args!("function {name}"))),
        Err(panic) => Err(err!(
            Plugin,
            "function {name} panicked: {}",
            panic_message(&*panic)
        )),
    }
}

/// Refuses a result that is too big. NaN becomes NULL, as SQL knows it.
fn checked_result(value: Value) -> Result<Value> {
    check_size(value.payload_size())?;
    Ok(match value {
        Value::Real(real) => real.into(),
        other => other,
    })
}
