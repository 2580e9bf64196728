//! The content store.

use crate::db::Database;
use crate::error::{Result, bail};
use crate::limits::VALUE_BYTES;
use crate::read::files::content;
use crate::schema::FileRef;
use crate::write::files;

impl Database {
    /// Stores `bytes` in the database, once however often they are put, and gives a value for a
    /// FILE column. A merge carries them to other copies.
    pub fn put_file(&self, name: &str, mime_type: &str, bytes: &[u8]) -> Result<FileRef> {
        if name.is_empty() || mime_type.is_empty() {
            bail!(Invalid, "a file needs a name and a media type");
        }
        if bytes.len() > VALUE_BYTES {
            bail!(
                Limit,
                "file {name} is over the limit of {VALUE_BYTES} bytes"
            );
        }
        let cid = self.write(|writer| files::put(writer, bytes.into()))?;
        Ok(FileRef {
            cid,
            name: name.to_owned(),
            mime_type: mime_type.to_owned(),
            size: bytes.len() as u64,
        })
    }

    /// The bytes that have this content id, checked against it, or `None` if they are not here.
    pub fn file_bytes(&self, cid: &str) -> Result<Option<Vec<u8>>> {
        self.read(|reader| Ok(content(reader, cid)?.map(|bytes| bytes.to_vec())))
    }

    /// Erases a file that no row refers to or ever did, and says whether it did so. `ERASE` sees
    /// to the files of the rows that it erases.
    pub fn erase_unused_file(&self, cid: &str) -> Result<bool> {
        self.write(|writer| {
            Ok(files::erase_unused(writer, [cid.to_owned()].into_iter().collect())? > 0)
        })
    }
}
