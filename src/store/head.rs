//! The head of a file: where everything is, and what is too new to be anywhere else.
//!
//! It is two pages, which every commit writes. Numbers are varints.
//!
//! ```text
//! log head      | LOG_VERSION | generation | next page | count | notes: name, value | tail block |
//! derived head  | DERIVED_VERSION | generation | schema stamp (2) | count | trees: id, state | footprint |
//! ```
//!
//! The log head alone is enough to read every delta, so the derived head can be discarded and
//! rebuilt. The two generations must agree.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use foldhash::HashMap;

use super::disk::{Address, Pages};
use super::layout::{DERIVED_VERSION, LOG_VERSION, PageId, TreeId, check_log_version};
use super::log::{Block, Tail};
use super::tree::TreeState;
use crate::error::{Result, bail};
use crate::value::Text;
use crate::value::codec::{Decoder, put_bytes, put_varint};

/// Tells one schema from the next without reading either.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SchemaStamp {
    /// Drawn anew at each change of schema.
    pub version: u64,
    /// A digest of the ids of the trees that were built for it.
    pub trees: u64,
}

/// All of a store that is in memory.
#[derive(Clone, Debug, Default)]
pub struct State {
    /// The count of commits.
    pub(super) generation: u64,
    pub(super) next_page: PageId,
    pub(super) tail: Tail,
    /// Small values that belong to this copy alone, and are no deltas.
    pub(super) notes: BTreeMap<Text, Vec<u8>>,
    pub(super) schema: SchemaStamp,
    pub(super) trees: HashMap<TreeId, TreeState>,
    /// About how much of the file its blocks and trees need.
    pub(super) footprint: u64,
}

static EMPTY: LazyLock<TreeState> = LazyLock::new(TreeState::default);

impl State {
    pub fn generation(&self) -> u64 {
        self.generation
    }

    pub fn footprint(&self) -> u64 {
        self.footprint
    }

    pub fn notes(&self) -> &BTreeMap<Text, Vec<u8>> {
        &self.notes
    }

    pub fn schema(&self) -> SchemaStamp {
        self.schema
    }

    #[inline]
    pub(super) fn tree(&self, id: TreeId) -> &TreeState {
        self.trees.get(&id).unwrap_or_else(|| &EMPTY)
    }

    pub(super) fn load(pages: &Pages, known: Option<&State>) -> Result<Self> {
        if pages.is_blank()? {
            return Ok(Self::default());
        }
        let head = pages.read(Address::LOG_HEAD)?;
        let generation = check_log_version(&head)?.varint()?;
        match known {
            Some(known) if known.generation == generation => Ok(known.clone()),
            _ => Self::parse_log_head(&head)?.with_derived(pages),
        }
    }

    /// The state as far as the log's head tells it, with no trees.
    pub(super) fn load_log(pages: &Pages) -> Result<Self> {
        if pages.is_blank()? {
            Ok(Self::default())
        } else {
            Self::parse_log_head(&pages.read(Address::LOG_HEAD)?)
        }
    }

    pub(super) fn parse_log_head(head: &[u8]) -> Result<Self> {
        let mut input = check_log_version(head)?;
        let generation = input.varint()?;
        let next_page = PageId(input.varint()?);
        let notes = (0..input.count()?)
            .map(|_| Ok((input.str()?.into(), input.bytes()?.to_vec())))
            .collect::<Result<_>>()?;
        Ok(Self {
            generation,
            next_page,
            notes,
            tail: Tail::of(Block::parse(input.rest())?)?,
            ..Self::default()
        })
    }

    fn with_derived(mut self, pages: &Pages) -> Result<Self> {
        let head = pages.read(Address::DERIVED_HEAD)?;
        let mut input = Decoder::new(&head);
        if input.varint()? != DERIVED_VERSION {
            bail!(
                Format,
                "another version of Rhizome built this file's indexes; open it for writing once, to rebuild them"
            );
        }
        if input.varint()? != self.generation {
            return Err(super::damaged("its indexes are not those of its log"));
        }
        self.schema = SchemaStamp {
            version: input.varint()?,
            trees: input.varint()?,
        };
        for _ in 0..input.count()? {
            self.trees
                .insert(TreeId(input.varint()?), TreeState::read(&mut input)?);
        }
        self.footprint = match (input.rest(), pages.disk.file()) {
            // An earlier release wrote this head, so all of the file is taken to be in use.
            ([], Some(file)) => file.len()?,
            ([], None) => 0,
            _ => input.varint()?,
        };
        Ok(self)
    }

    pub(super) fn log_head(&self) -> Result<Vec<u8>> {
        let mut out = Vec::new();
        for number in [
            LOG_VERSION,
            self.generation,
            self.next_page.0,
            self.notes.len() as u64,
        ] {
            put_varint(&mut out, number);
        }
        for (name, note) in &self.notes {
            put_bytes(&mut out, name.as_bytes());
            put_bytes(&mut out, note);
        }
        out.extend(self.tail.encode()?);
        Ok(out)
    }

    pub(super) fn derived_head(&self) -> Vec<u8> {
        let mut out = Vec::new();
        for number in [
            DERIVED_VERSION,
            self.generation,
            self.schema.version,
            self.schema.trees,
            self.trees.len() as u64,
        ] {
            put_varint(&mut out, number);
        }
        for (id, tree) in &self.trees {
            put_varint(&mut out, id.0);
            tree.write(&mut out);
        }
        put_varint(&mut out, self.footprint);
        out
    }
}
