//! INSERT, CLAIM, UPDATE, DELETE and ERASE.

use super::Binder;
use crate::error::Result;
use crate::sql::parse::ast::Write;

/// A write that is bound to a catalog.
#[derive(Debug)]
pub enum BoundWrite {}

impl BoundWrite {
    pub fn columns(&self) -> Vec<String> {
        todo!()
    }
}

pub fn bind(_binder: Binder, _write: &Write) -> Result<BoundWrite> {
    todo!()
}
