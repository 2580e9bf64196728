//! Adding a program's own functions to SQL.

use crate::db::Database;
use crate::error::Result;
use crate::expr::{Aggregate, Arity, Determinism};
use crate::value::Value;

impl Database {
    /// Adds a scalar function for every connection to this database. It hides any function of the
    /// same name, built-in or not, for the numbers of arguments that it takes.
    ///
    /// Its error or panic fails the query that called it, as does a result that breaks the promise of
    /// its [`Value`] variant. A schema cannot use it, since another copy of the database would not have it.
    ///
    /// ```
    /// use rhizome::{Database, Determinism};
    ///
    /// let db = Database::open_in_memory()?;
    /// db.register_function("half", 1, Determinism::Deterministic, |args| {
    ///     Ok(args[0].as_f64().map(|number| number / 2.0))
    /// })?;
    /// assert_eq!(db.query_one::<f64>("SELECT half(5)", ())?, 2.5);
    /// # Ok::<(), rhizome::Error>(())
    /// ```
    pub fn register_function<T: Into<Value>>(
        &self,
        name: &str,
        arity: impl Into<Arity>,
        determinism: Determinism,
        function: impl Fn(&[Value]) -> Result<T> + Send + Sync + 'static,
    ) -> Result<()> {
        let body = move |args: &[Value]| function(args).map(Into::into);
        self.connection.plans.change_functions(|functions| {
            functions.add_scalar(name, arity.into(), determinism, body)
        })
    }

    /// Adds an aggregate function, as [`register_function`](Self::register_function) does a scalar one.
    pub fn register_aggregate(
        &self,
        name: &str,
        arity: impl Into<Arity>,
        aggregate: impl Aggregate,
    ) -> Result<()> {
        self.connection
            .plans
            .change_functions(|functions| functions.add_aggregate(name, arity.into(), aggregate))
    }

    /// Adds a collation for every connection to this database. Under it, texts compare as the bytes
    /// that `sort_key` gives for them, and are equal where those are.
    ///
    /// Queries, views and triggers can name it after `COLLATE`. A table or an index cannot, since
    /// another copy of the database would not have it.
    ///
    /// ```
    /// let db = rhizome::Database::open_in_memory()?;
    /// db.register_collation("lower", |text| text.to_lowercase().into_bytes())?;
    /// assert!(db.query_one::<bool>("SELECT 'ÉTÉ' = 'été' COLLATE lower", ())?);
    /// # Ok::<(), rhizome::Error>(())
    /// ```
    pub fn register_collation(&self, name: &str, sort_key: fn(&str) -> Vec<u8>) -> Result<()> {
        self.connection
            .plans
            .change_functions(|functions| functions.add_collation(name, sort_key))
    }

    /// The name of every function that SQL can call, built in or registered.
    pub fn function_names(&self) -> Vec<String> {
        let functions = self.connection.plans.functions();
        functions.names().into_iter().map(str::to_owned).collect()
    }
}
