//! Reading what is left of a damaged log.
//!
//! Each block is asked of redb first. Only if redb cannot give one is the file scanned for it.

use std::cell::OnceCell;
use std::path::Path;

use super::disk::{Address, Disk, FileOptions, Location, OpenFile, Pages, Scan};
use super::head::State;
use super::layout::{Seq, check_log_version};
use super::log::Block;
use super::recover::{block_from, parse_block};
use crate::delta::Delta;
use crate::error::{ErrorKind, Result, bail};

/// The deltas of a damaged log, a block at a time.
pub struct SalvageReader {
    file: OpenFile,
    /// `None` if redb cannot open the file.
    pages: Option<Pages>,
    scan: OnceCell<Option<Scan>>,
    /// The last head, or else the latest that the scan found.
    head: Option<State>,
    /// Where the next block should start.
    next: Option<Seq>,
    /// How many deltas the file holds. A head that the scan found cannot say, since a later one may be lost.
    pub expected: Option<u64>,
    /// How many runs of blocks are missing. A lost head counts as one.
    pub damaged_blocks: u64,
}

impl SalvageReader {
    /// It is an error if the file holds no trace of a log.
    pub fn open(path: &Path) -> Result<Self> {
        let options = FileOptions {
            create: false,
            read_only: true,
            shared: true,
            ..FileOptions::default()
        };
        let pages =
            match Disk::open(&Location::File(path.into()), &options).and_then(|disk| disk.read()) {
                Err(error)
                    if !matches!(
                        error.kind(),
                        ErrorKind::Corrupt | ErrorKind::Format | ErrorKind::Io
                    ) || !path.is_file() =>
                {
                    return Err(error);
                }
                opened => opened,
            };
        let refusal = pages
            .as_ref()
            .err()
            .filter(|error| error.kind() != ErrorKind::Corrupt)
            .cloned();
        let file = OpenFile::at(path).map_err(|error| refusal.clone().unwrap_or(error))?;
        let is_empty = file.len()? == 0;
        let pages = pages.ok().filter(|_| !is_empty);
        let head = pages.as_ref().and_then(|pages| State::load_log(pages).ok());
        let mut reader = Self {
            file,
            pages,
            scan: OnceCell::new(),
            next: Some(Seq(0)),
            expected: head.as_ref().map(|head| head.tail.end().0),
            damaged_blocks: u64::from(head.is_none()),
            head,
        };
        if reader.head.is_none() {
            reader.head = reader.scan_for_head()?;
        }
        if reader.head.is_none() && reader.first_block_from(Seq(0)).is_none() {
            match refusal {
                Some(refusal) => return Err(refusal),
                None => bail!(
                    Corrupt,
                    "nothing can be salvaged from {}: no part of a log is left in it",
                    path.display()
                ),
            }
        }
        Ok(reader)
    }

    pub fn file(&self) -> &OpenFile {
        &self.file
    }

    fn scan(&self) -> Option<&Scan> {
        self.scan.get_or_init(|| Scan::of(&self.file).ok()).as_ref()
    }

    fn scan_for_head(&self) -> Result<Option<State>> {
        let generation = |head: &[u8]| {
            check_log_version(head)
                .and_then(|mut rest| rest.varint())
                .unwrap_or(u64::MAX)
        };
        let Some(head) = self
            .scan()
            .and_then(|scan| scan.read(Address::LOG_HEAD, generation))
        else {
            return Ok(None);
        };
        // A newer format is refused, and not taken for damage.
        check_log_version(&head)?;
        Ok(State::parse_log_head(&head).ok())
    }

    /// The first readable block that starts at or after `from`.
    fn first_block_from(&self, mut from: Seq) -> Option<Block> {
        let end = match (&self.head, self.expected) {
            (Some(head), Some(_)) => head.tail.first().0,
            _ => Address::LOG_HEAD.major,
        };
        while from.0 < end {
            let listed = self
                .pages
                .as_ref()
                .and_then(|pages| block_from(pages, from).ok());
            if let Some(block) = listed
                .map(|found| found.block)
                .or_else(|| self.scan_for_block(from))
            {
                return Some(block);
            }
            from = Seq(self.scan()?.major_after(from.0)?);
        }
        None
    }

    /// The newest block that starts at `first`. An older one is what an erasure has replaced.
    fn scan_for_block(&self, first: Seq) -> Option<Block> {
        let scan = self.scan()?;
        scan.candidates(first.0).into_iter().find_map(|candidate| {
            let block = parse_block(&scan.read(candidate.address, |_| ())?, first).ok()?;
            // A block that the head does not account for is of a transaction that never committed.
            let is_accounted_for = |head: &State| {
                candidate.address.minor < head.next_page.0 && block.end() <= head.tail.first()
            };
            (candidate.is_known_committed || self.head.as_ref().is_none_or(is_accounted_for))
                .then_some(block)
        })
    }
}

impl Iterator for SalvageReader {
    type Item = Vec<Delta>;

    fn next(&mut self) -> Option<Vec<Delta>> {
        let next = self.next.take()?;
        if let Some(block) = self.first_block_from(next) {
            self.damaged_blocks += u64::from(block.first() > next);
            self.next = Some(block.end());
            return block.deltas().ok();
        }
        let tail = self.head.take()?.tail;
        self.damaged_blocks += u64::from(tail.first() > next);
        tail.deltas().ok()
    }
}
