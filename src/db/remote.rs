//! What a sync over the network asks of a handle.

use super::Database;
use crate::error::{Result, bail};

impl Database {
    /// Fails as a write would, without waiting for the writer.
    pub(crate) fn check_takes_writes(&self) -> Result<()> {
        if self.is_read_only() {
            bail!(ReadOnly, "the database is read-only");
        }
        self.check_writable(&self.connection.settings())
    }
}
