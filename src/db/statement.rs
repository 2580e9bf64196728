//! Prepared statements.
use super::{Database, Params, Rows};
use crate::error::Result;
use serde::de::DeserializeOwned;

/// A statement that is parsed and planned once, and run many times.
#[derive(Debug)]
pub struct Statement<'db>(&'db Database);
impl<'db> Statement<'db> {
    pub(super) fn new(_db: &'db Database, _sql: &str) -> Result<Self> {
        todo!()
    }
    pub(super) fn once(_db: &'db Database, _sql: &str) -> Result<Self> {
        todo!()
    }
    /// The names of the columns that it gives.
    pub fn columns(&self) -> &[String] {
        todo!()
    }
    /// The name of each parameter as written, by position. A bare `?` has none.
    pub fn parameters(&self) -> &[Option<String>] {
        todo!()
    }
    /// Whether it only reads: it changes neither the database nor the connection.
    pub fn is_read_only(&self) -> bool {
        todo!()
    }
    pub fn execute(&mut self, _params: impl Params) -> Result<u64> {
        todo!()
    }
    pub fn query(&mut self, _params: impl Params) -> Result<Rows> {
        todo!()
    }
    pub fn query_as<T: DeserializeOwned>(&mut self, _params: impl Params) -> Result<Vec<T>> {
        todo!()
    }
    pub fn query_one<T: DeserializeOwned>(&mut self, _params: impl Params) -> Result<T> {
        todo!()
    }
}
