//! Checking that a zip archive is a workbook within the limits, before calamine unpacks any of it.

use std::fs::File;
use std::io::{self, BufReader, Read};

use zip::ZipArchive;

use super::{Tick, damaged, repeats};
use crate::error::{Result, bail, err};
use crate::limits;
use crate::transfer::kind::{FileKind, WorkbookKind};

/// A workbook may unpack to this much, however small it is.
const SMALL_BYTES: u64 = 16 << 20;

type Archive<'a> = ZipArchive<BufReader<&'a File>>;

pub fn check(file: &File, tick: Tick) -> Result<WorkbookKind> {
    let mut archive = ZipArchive::new(BufReader::new(file)).map_err(|cause| {
        err!(
            Format,
            "the file is a workbook or a zip archive, and is cut off or damaged: {cause}"
        )
    })?;
    let names: Vec<_> = archive
        .file_names_raw()
        .map(|name| String::from_utf8_lossy(name).into_owned())
        .collect();
    let kind = WorkbookKind::of(&names, &start_of(&mut archive, "mimetype")?)
        .map_err(FileKind::refusal)?;
    check_sizes(&mut archive, &names, file.metadata()?.len(), tick)?;
    if kind == WorkbookKind::Ods {
        if start_of(&mut archive, "META-INF/manifest.xml")?.contains(":encryption-data") {
            bail!(Format, "the workbook has a password; save it with none");
        }
        repeats::check(BufReader::new(
            archive.by_name("content.xml").map_err(damaged)?,
        ))?;
    }
    Ok(kind)
}

/// The first text of a part, or none if the archive lacks it.
fn start_of(archive: &mut Archive, name: &str) -> Result<String> {
    let mut start = Vec::new();
    if let Ok(part) = archive.by_name(name) {
        part.take(64 << 10)
            .read_to_end(&mut start)
            .map_err(damaged)?;
    }
    Ok(String::from_utf8_lossy(&start).into_owned())
}

fn check_sizes(archive: &mut Archive, names: &[String], packed: u64, tick: Tick) -> Result<()> {
    let allowed = packed
        .saturating_mul(limits::WORKBOOK_COMPRESSION)
        .clamp(SMALL_BYTES, limits::WORKBOOK_BYTES);
    let mut total = 0_u64;
    for at in 0..archive.len() {
        total = total.saturating_add(archive.by_index_raw(at).map_err(damaged)?.size());
    }
    if total > allowed {
        bail!(
            Limit,
            "the workbook unpacks to {total} bytes, and the limit is {} bytes or {} times its size; save the sheet as CSV",
            limits::WORKBOOK_BYTES,
            limits::WORKBOOK_COMPRESSION
        );
    }
    // Those sizes are only what the archive states. Unpacking also verifies each part's checksum,
    // which calamine does not reach, since it stops at the end of the cells.
    for (at, name) in names.iter().enumerate() {
        tick()?;
        let part = archive.by_index(at).map_err(damaged)?;
        let stated = part.size();
        let size = io::copy(&mut part.take(stated + 1), &mut io::sink())
            .map_err(|cause| damaged(format_args!("{name}: {cause}")))?;
        if size != stated {
            return Err(damaged(format_args!(
                "{name} does not have its stated size"
            )));
        }
    }
    Ok(())
}
