//! What comes before the passes over a file: telling its kind, and making text of a workbook.

use std::fs::File;
use std::io::{Read, Seek};

use super::{ImportOptions, ImportReport, encoding};
use crate::error::{Result, bail};
use crate::transfer::charset::Charset;
use crate::transfer::kind::{FileKind, START_BYTES};

/// A file of text that holds the rows.
pub struct Prepared {
    pub file: File,
    pub content: Content,
}

#[derive(Clone, Copy)]
pub enum Content {
    /// CSV or JSON, in this encoding, or else in one that the reader of text can tell.
    Text(Option<Charset>),
    /// The [text of a sheet](super::sheet) that has this many columns.
    #[cfg_attr(
        not(feature = "spreadsheets"),
        allow(dead_code, reason = "only a workbook has sheets")
    )]
    Sheet(usize),
}

impl Prepared {
    /// `tick` is called now and then, and its error ends the work.
    pub fn new(
        mut file: File,
        options: &ImportOptions,
        report: &mut ImportReport,
        tick: &mut dyn FnMut() -> Result<()>,
    ) -> Result<Self> {
        tick()?;
        let mut start = Vec::new();
        file.rewind()?;
        (&file).take(START_BYTES as u64).read_to_end(&mut start)?;
        file.rewind()?;
        match FileKind::of_signature(&start) {
            #[cfg(feature = "spreadsheets")]
            Some(FileKind::Zip) => return super::workbook::prepare(&file, options, report, tick),
            Some(kind) => return Err(kind.refusal()),
            None if options.sheet.is_some() => bail!(
                Invalid,
                "the file is text, so it has no sheets; --sheet is for .xlsx and .ods"
            ),
            None => {}
        }
        let named = options
            .encoding
            .as_deref()
            .map(Charset::named)
            .transpose()?;
        let marked = Charset::marked(&start).map(|(charset, _)| charset);
        match marked.filter(|charset| *charset != Charset::UTF_8) {
            _ if named.is_some() => {}
            Some(wide) => report.note(format!("read as {wide}")),
            None => {
                if let (None, Some(kind)) = (options.format, FileKind::of_content(&start)) {
                    return Err(kind.refusal());
                }
            }
        }
        let charset = match marked.or(named) {
            None => encoding::detect(&file, report)?,
            known => known,
        };
        Ok(Self {
            file,
            content: Content::Text(charset),
        })
    }
}
