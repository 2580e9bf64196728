//! CREATE, ALTER and DROP.

use super::Parser;
use crate::error::Result;

/// A change of schema, as written.
#[derive(Debug)]
pub enum Ddl {}

/// Parses from the statement's first word to its end.
pub fn parse(_parser: &mut Parser) -> Result<Ddl> {
    todo!()
}
