//! The rows of a result, as they are read.
use super::Row;
use crate::error::Result;

/// The rows of a statement. It borrows nothing, and is `Send`.
#[derive(Debug)]
pub struct Rows;
impl Rows {
    /// The names of the columns. A statement that gives no result has none.
    pub fn columns(&self) -> &[String] {
        todo!()
    }
    /// How many rows the statement changed, if it is one that changes rows.
    pub fn changes(&self) -> Option<u64> {
        todo!()
    }
}
impl Iterator for Rows {
    type Item = Result<Row>;
    fn next(&mut self) -> Option<Self::Item> {
        todo!()
    }
}
