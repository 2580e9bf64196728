//! The rules that a local write must keep, and the listing of what merges have broken.
use super::Writer;
use crate::error::Result;
use crate::view::Reader;

#[derive(Default)]
pub struct Deferred;
impl Deferred {
    pub fn len(&self) -> usize {
        0
    }
    pub fn truncate(&mut self, _len: usize) {}
    pub fn verify(&self, _reader: &Reader) -> Result<()> {
        Ok(())
    }
}
pub fn count_new(_writer: &Writer) -> Result<u64> {
    todo!()
}
