//! Files of deltas.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;

use super::charset::Charset;
use super::file;
use super::text::TextReader;
use crate::db::{Database, MergeReport};
use crate::delta::{Delta, DeltaReader};
use crate::error::{Error, Result};
use crate::read::{DeltaQuery, Perspective};
use crate::value::Timestamp;

impl Database {
    /// Takes in a database file, or a file of deltas as [`merge_json`](Self::merge_json) reads
    /// it, all or nothing. The file is left as it is.
    pub fn merge_file(&self, path: impl AsRef<Path>) -> Result<MergeReport> {
        let path = path.as_ref();
        if self.is_own_file(path) {
            return self.merge(self);
        }
        let located = |error: Error| error.context(path.display());
        let mut input = BufReader::new(file::open(path)?);
        let start = input.fill_buf().map_err(|error| located(error.into()))?;
        // Of all text, only UTF-16 has zero bytes.
        if start.contains(&0) && Charset::marked(start).is_none() {
            drop(input);
            return self.merge_database_file(path);
        }
        self.merge_json(input, None).map_err(located)
    }

    /// Takes in deltas from a JSON array or from JSON Lines, in the V1 or the V2 form, all or nothing.
    ///
    /// The text may be in UTF-8, UTF-16 or Windows-1252, or in the `encoding` that is named.
    pub fn merge_json(&self, input: impl Read, encoding: Option<&str>) -> Result<MergeReport> {
        let mut text = TextReader::new(input, encoding.map(Charset::named).transpose()?);
        let mut report = self.merge_deltas(DeltaReader::new(&mut text))?;
        if encoding.is_none() && text.encoding() == Charset::WINDOWS_1252 {
            report
                .warnings
                .push("the deltas are not in UTF-8, and were read as Windows-1252".to_owned());
        }
        if report.received + report.known == 0 {
            report
                .warnings
                .push("there were no deltas to merge".to_owned());
        }
        Ok(report)
    }

    /// Writes committed deltas as V1 JSON Lines, whatever their state, and gives their number.
    /// It is refused under a perspective.
    ///
    /// With `since`, it writes those of that time or later, and the rest of their transactions.
    pub fn export_deltas(&self, mut out: impl Write, since: Option<Timestamp>) -> Result<u64> {
        self.check_no_perspective("deltas cannot be exported")?;
        let log = self.snapshot(Perspective::default())?;
        let mut count = 0;
        let mut write = |delta: &Delta| {
            count += 1;
            out.write_all((delta.to_json() + "\n").as_bytes())
        };
        let start = since.unwrap_or(Timestamp::MIN);
        let mut open = Vec::new();
        let mut seen = foldhash::HashSet::default();
        let mut note = |delta: &Delta, open: &mut Vec<_>| {
            let declared = delta.declarations().into_iter().map(|(id, _)| id);
            open.extend(
                delta
                    .memberships()
                    .iter()
                    .cloned()
                    .chain(declared)
                    .filter(|id| seen.insert(id.clone())),
            );
        };
        for delta in log.deltas(&DeltaQuery::new().time(start..))? {
            let (delta, _) = delta?;
            write(&delta)?;
            if since.is_some() {
                note(&delta, &mut open);
            }
        }
        // A delta may be in several transactions, and each of them brings in its own others.
        let mut shared = BTreeSet::new();
        while let Some(transaction) = open.pop() {
            for delta in log.deltas(&DeltaQuery::new().transaction(transaction).time(..start))? {
                let (delta, _) = delta?;
                if delta.memberships().len() + delta.declarations().len() == 1
                    || shared.insert(delta.id().clone())
                {
                    write(&delta)?;
                    note(&delta, &mut open);
                }
            }
        }
        Ok(count)
    }

    /// As [`export_deltas`](Self::export_deltas), to a file. On an error, an older file stays as it was.
    pub fn export_deltas_file(
        &self,
        path: impl AsRef<Path>,
        since: Option<Timestamp>,
    ) -> Result<u64> {
        self.replace_file(path.as_ref(), |out| self.export_deltas(out, since))
    }
}
