//! The plan cache.
#[derive(Default)]
pub struct Plans;
