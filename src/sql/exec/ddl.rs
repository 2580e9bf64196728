//! Running changes of schema.

use super::Writing;
use crate::error::Result;
use crate::sql::bind::ddl::BoundDdl;

pub fn run(_ddl: &BoundDdl, _writing: &mut Writing) -> Result<Option<u64>> {
    todo!()
}
