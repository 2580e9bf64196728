//! CREATE, ALTER and DROP.

use super::Binder;
use crate::error::Result;
use crate::sql::parse::ddl::Ddl;

/// A change of schema that is bound to a catalog.
#[derive(Debug)]
pub enum BoundDdl {}

pub fn bind(_binder: Binder, _ddl: Ddl) -> Result<BoundDdl> {
    todo!()
}
