//! A statement's hold on the databases of its connection.

use std::sync::Arc;

use super::Pending;
use crate::error::{Result, bail};
use crate::read::{Databases, Reader, Readers};
use crate::schema::DatabaseName;
use crate::write::{Snapshot, Writer};

/// The open transaction of the database that is being written, and the state of every other.
pub struct Writers<'a> {
    pub writer: &'a mut Writer,
    pub pending: &'a mut Pending,
    /// The other databases that the transaction can write.
    pub writable: Vec<(&'a mut Writer, &'a mut Pending)>,
    pub read_only: Vec<&'a Arc<Snapshot>>,
}

impl<'a> Writers<'a> {
    /// For work that sees only one database.
    pub fn only(writer: &'a mut Writer, pending: &'a mut Pending) -> Self {
        Self {
            writer,
            pending,
            writable: Vec::new(),
            read_only: Vec::new(),
        }
    }

    pub fn reborrow(&mut self) -> Writers<'_> {
        Writers {
            writer: self.writer,
            pending: self.pending,
            writable: self
                .writable
                .iter_mut()
                .map(|(writer, pending)| (&mut **writer, &mut **pending))
                .collect(),
            read_only: self.read_only.clone(),
        }
    }

    /// Reads the database that is being written, and reaches the others.
    #[inline]
    pub fn reader(&self) -> Reader<'_> {
        let reader = self.writer.reader();
        if self.writable.is_empty() && self.read_only.is_empty() {
            reader
        } else {
            reader.among(self)
        }
    }

    /// Makes `database` the one that is being written.
    pub fn switch_to(&mut self, database: &DatabaseName) -> Result<()> {
        if self.writer.catalog().database() == database {
            return Ok(());
        }
        let Some((writer, pending)) = self
            .writable
            .iter_mut()
            .find(|(writer, _)| writer.catalog().database() == database)
        else {
            bail!(ReadOnly, "database {database} is open read-only");
        };
        std::mem::swap(&mut self.writer, writer);
        std::mem::swap(&mut self.pending, pending);
        Ok(())
    }
}

impl Databases for Writers<'_> {
    fn readers(&self) -> Readers<'_> {
        let mut readers: Readers = smallvec::smallvec![self.writer.reader()];
        readers.extend(self.writable.iter().map(|(writer, _)| writer.reader()));
        readers.extend(self.read_only.iter().map(|snapshot| snapshot.reader()));
        readers
    }
}
