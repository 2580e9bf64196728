//! Writing the JSON of a response.

use serde::Serialize;

use super::outbox::Outbox;
use super::verbatim::ShownList;
use crate::db::Row;
use crate::error::{Result, bail, err};
use crate::platform::meter::Metered;

/// A response is sent in pieces of about this size. Until the first is full, an error still gets its status.
const CHUNK_BYTES: usize = 64 << 10;

/// The body of a response, as it is written.
pub struct Output<'a> {
    buffer: Vec<u8>,
    metered: Metered,
    outlet: Outlet<'a>,
}

enum Outlet<'a> {
    Client(&'a mut Outbox),
    /// Nowhere yet, so it may grow to this many bytes only.
    Held(usize),
}

impl<'a> Output<'a> {
    /// An output that passes on each piece as it fills.
    pub fn to(outbox: &'a mut Outbox) -> Self {
        Self {
            buffer: Vec::new(),
            metered: Metered::default(),
            outlet: Outlet::Client(outbox),
        }
    }

    /// An output that keeps all that is written, up to about `limit` bytes.
    pub fn held(limit: usize) -> Self {
        Self {
            buffer: Vec::new(),
            metered: Metered::default(),
            outlet: Outlet::Held(limit),
        }
    }

    /// How many bytes have not been sent.
    pub fn unsent(&self) -> usize {
        self.buffer.len()
    }

    /// What has not been sent.
    pub fn into_bytes(self) -> Vec<u8> {
        self.buffer
    }

    /// Writes JSON's own punctuation, or text that is already JSON.
    pub fn raw(&mut self, json: &str) {
        self.buffer.extend_from_slice(json.as_bytes());
    }

    pub fn value(&mut self, value: &impl Serialize) -> Result<()> {
        serde_json::to_writer(&mut self.buffer, value)
            .map_err(|error| err!(Io, "cannot write the response: {error}"))?;
        self.metered.resize(self.buffer.len());
        Ok(())
    }

    /// Writes the name of an object's field, and its colon.
    pub fn key(&mut self, name: &str) -> Result<()> {
        self.value(&name).map(|()| self.raw(":"))
    }

    /// Writes one field of an object, after the brace or the comma that comes `before` it.
    pub fn field(&mut self, before: &str, name: &str, value: &impl Serialize) -> Result<()> {
        self.raw(before);
        self.key(name)?;
        self.value(value)
    }

    /// Writes an array of `items`.
    pub fn array<T: Serialize>(
        &mut self,
        items: impl IntoIterator<Item = Result<T>>,
    ) -> Result<()> {
        self.raw("[");
        self.separated(items, |out, item| out.value(&item))?;
        self.raw("]");
        Ok(())
    }

    /// Writes an array of `rows`, each as an array.
    pub fn rows(&mut self, rows: impl IntoIterator<Item = Result<Row>>) -> Result<()> {
        self.raw("[");
        self.separated(rows, |out, row| out.value(&ShownList(row.values())))?;
        self.raw("]");
        Ok(())
    }

    /// Writes `{"ids": [...]}`.
    pub fn ids<T: Serialize>(&mut self, ids: impl IntoIterator<Item = Result<T>>) -> Result<()> {
        self.raw(r#"{"ids":"#);
        self.array(ids)?;
        self.raw("}");
        Ok(())
    }

    /// Writes `items` with commas between them, and sends each piece as it fills.
    pub fn separated<T>(
        &mut self,
        items: impl IntoIterator<Item = Result<T>>,
        mut write: impl FnMut(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        for (at, item) in items.into_iter().enumerate() {
            if self.buffer.len() >= CHUNK_BYTES {
                self.send()?;
            }
            self.raw(if at == 0 { "" } else { "," });
            write(self, item?)?;
        }
        Ok(())
    }

    fn send(&mut self) -> Result<()> {
        match &mut self.outlet {
            Outlet::Client(outbox) => outbox.send(std::mem::take(&mut self.buffer)),
            Outlet::Held(limit) if self.buffer.len() <= *limit => Ok(()),
            Outlet::Held(limit) => bail!(
                Limit,
                "the result is over this server's limit of {limit} bytes; ask for it in a statement of its own"
            ),
        }
    }
}
