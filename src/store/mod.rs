//! The file.
mod query;
pub use query::DeltaQuery;
/// A delta's place in this file's log. It means nothing to another copy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Seq(pub u64);
/// Where a database lives.
#[derive(Clone, Debug)]
pub enum Location { Memory, File(std::path::PathBuf) }
#[derive(Clone, Debug)]
pub struct FileOptions {
    pub create: bool,
    pub read_only: bool,
    /// Whether other processes may have the file open too.
    pub shared: bool,
    /// How long to wait for another writer, or for another process to let go of the file.
    pub lock_wait: std::time::Duration,
    pub cache_bytes: usize,
}
impl Default for FileOptions { fn default() -> Self { todo!() } }
