//! Telling the kind of a file that is not rows of text, from its content and never from its name.

use crate::error::{Error, err};

/// How much of a file's start is enough to tell its kind.
pub const START_BYTES: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    /// It may be a workbook, which only the names of its parts can tell.
    Zip,
    Sqlite,
    Rhizome,
    /// A kind that nothing here reads: what it is, and what to do about it.
    Other(&'static str),
}

use FileKind::Other;

const IMAGE: FileKind = Other("an image, not a table");
const MEDIA: FileKind = Other("sound, video or an image, not a table");
const UTF_32: FileKind = Other("in UTF-32; save it as UTF-8");

/// The bytes that each kind has at an offset.
const SIGNATURES: &[(usize, &[u8], FileKind)] = &[
    (0, b"PK\x03\x04", FileKind::Zip),
    (0, b"PK\x05\x06", FileKind::Zip),
    (0, b"SQLite format 3\0", FileKind::Sqlite),
    (0, b"redb\x1a", FileKind::Rhizome),
    (
        0,
        b"\xd0\xcf\x11\xe0",
        Other(
            "an old Excel workbook (.xls), another old Office file, or a workbook with a password; save it as .xlsx with no password, or as CSV",
        ),
    ),
    (0, b"\x1f\x8b", Other("compressed with gzip; unpack it")),
    (0, b"BZh", Other("compressed with bzip2; unpack it")),
    (0, b"\xfd7zXZ\0", Other("compressed with xz; unpack it")),
    (
        0,
        b"\x28\xb5\x2f\xfd",
        Other("compressed with zstd; unpack it"),
    ),
    (
        0,
        b"\x04\x22\x4d\x18",
        Other("compressed with LZ4; unpack it"),
    ),
    (0, b"7z\xbc\xaf\x27\x1c", Other("a 7z archive; unpack it")),
    (0, b"Rar!\x1a\x07", Other("a RAR archive; unpack it")),
    (257, b"ustar", Other("a tar archive; unpack it")),
    (
        0,
        b"PAR1",
        Other("a Parquet file; convert it to CSV or JSON"),
    ),
    (
        0,
        b"ARROW1",
        Other("an Arrow or Feather file; convert it to CSV or JSON"),
    ),
    (
        0,
        b"Obj\x01",
        Other("an Avro file; convert it to CSV or JSON"),
    ),
    (0, b"ORC", Other("an ORC file; convert it to CSV or JSON")),
    (
        0,
        b"\x89HDF",
        Other("an HDF5 file; convert it to CSV or JSON"),
    ),
    (
        0,
        b"\x93NUMPY",
        Other("a NumPy array; convert it to CSV or JSON"),
    ),
    (0, b"$FL2", Other("an SPSS file; convert it to CSV")),
    (0, b"<stata_dta>", Other("a Stata file; convert it to CSV")),
    (
        8,
        b"DUCK",
        Other("a DuckDB database; export its tables as CSV"),
    ),
    (
        4,
        b"Standard Jet DB",
        Other("an Access database; export its tables as CSV"),
    ),
    (
        4,
        b"Standard ACE DB",
        Other("an Access database; export its tables as CSV"),
    ),
    (
        0,
        b"PGDMP",
        Other("a PostgreSQL archive; export its tables as CSV"),
    ),
    (0, b"\x89PNG", Other("a PNG image, not a table")),
    (0, b"\xff\xd8\xff", Other("a JPEG image, not a table")),
    (0, b"GIF8", Other("a GIF image, not a table")),
    (0, b"II*\0", IMAGE),
    (0, b"MM\0*", IMAGE),
    (8, b"WEBP", IMAGE),
    (0, b"RIFF", MEDIA),
    (4, b"ftyp", MEDIA),
    (0, b"\x7fELF", Other("a program, not a table")),
    (0, b"\xff\xfe\0\0", UTF_32),
    (0, b"\0\0\xfe\xff", UTF_32),
];

const WEB_PAGE: FileKind = Other(
    "an HTML page, not rows of text; open it in a spreadsheet and save it as CSV, or give --format",
);
const SQL: FileKind = Other("a SQL script, which .read runs; --format reads it as rows");

/// How documents of text begin, in lower case.
const OPENINGS: &[(&str, FileKind)] = &[
    ("<!doctype html", WEB_PAGE),
    ("<html", WEB_PAGE),
    ("<head>", WEB_PAGE),
    ("<meta ", WEB_PAGE),
    ("<table", WEB_PAGE),
    (
        "<?xml",
        Other("XML; convert it to CSV or JSON, or give --format"),
    ),
    ("<svg", IMAGE),
    ("{\\rtf", Other("an RTF document; save it as plain text")),
    ("%!ps", Other("a PostScript document, not a table")),
    ("create table ", SQL),
    ("insert into ", SQL),
    ("drop table ", SQL),
    ("begin;", SQL),
    ("begin transaction;", SQL),
    ("pragma foreign_keys", SQL),
    ("-- mysql dump", SQL),
    ("--\n-- postgresql", SQL),
];

impl FileKind {
    /// The kind of a file that starts with these bytes, if they have a signature.
    pub fn of_signature(start: &[u8]) -> Option<Self> {
        if start.starts_with(b"%PDF-") {
            return Some(Other(
                "a PDF document, not a table; get its rows as CSV or .xlsx",
            ));
        }
        let start = &start[..start.len().min(START_BYTES)];
        let is_there = |(offset, signature, _): &&(usize, &[u8], Self)| {
            // A signature that is a word, such as `PAR1`, could also be the name of a column.
            let is_word = signature.iter().all(|byte| matches!(byte, b' '..=b'~'));
            start
                .get(*offset..)
                .is_some_and(|rest| rest.starts_with(signature))
                && (!is_word || start.iter().any(is_control))
        };
        SIGNATURES.iter().find(is_there).map(|(.., kind)| *kind)
    }

    /// The kind of a file that has no signature, if it does not look like rows. Unlike a
    /// signature this is a guess, which the user can overrule. The text must not be UTF-16.
    pub fn of_content(start: &[u8]) -> Option<Self> {
        let text = String::from_utf8_lossy(start).to_ascii_lowercase();
        let text = text.trim_start_matches('\u{feff}').trim_start();
        if let Some((_, kind)) = OPENINGS
            .iter()
            .find(|(opening, _)| text.starts_with(opening))
        {
            return Some(*kind);
        }
        // Text may hold a zero byte in a value, but not in its first line or among many other controls.
        let controls = start.iter().filter(|byte| is_control(byte)).count();
        let first_line = text.lines().next().unwrap_or_default();
        let is_binary = first_line.contains('\0')
            || (text.contains('\u{fffd}') && controls > 2 && controls * 25 > start.len());
        is_binary.then_some(Other(
            "binary data, not a table; if it is text, name its encoding with --encoding",
        ))
    }

    /// The error for a reader that cannot read this kind.
    pub fn refusal(self) -> Error {
        let what = match self {
            Self::Zip => "a workbook or a zip archive; save it as CSV, or unpack it",
            Self::Sqlite => {
                "a SQLite database, which .import takes in whole when it is given no table"
            }
            Self::Rhizome => "a Rhizome database, which .merge takes in",
            Other(what) => what,
        };
        err!(Format, "the file is {what}")
    }
}

/// The kinds of zip archive that hold sheets.
#[cfg(feature = "spreadsheets")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WorkbookKind {
    Xlsx,
    Ods,
}

#[cfg(feature = "spreadsheets")]
impl WorkbookKind {
    /// The kind of a zip archive, from the names of its parts and the text of its part `mimetype`.
    pub fn of(names: &[String], media_type: &str) -> Result<Self, FileKind> {
        let has = |start: &str| {
            names.iter().any(|name| {
                name.to_ascii_lowercase()
                    .replace('\\', "/")
                    .starts_with(start)
            })
        };
        let other = match media_type.strip_prefix("application/vnd.oasis.opendocument.") {
            Some(kind) if kind.starts_with("spreadsheet") => return Ok(Self::Ods),
            Some(_) => "an OpenDocument file that is not a spreadsheet",
            None if has("xl/workbook.bin") => {
                "a binary Excel workbook (.xlsb); save it as .xlsx or CSV"
            }
            None if has("xl/") => return Ok(Self::Xlsx),
            None if has("word/document") => "a Word document, not a table",
            None if has("ppt/presentation") => "a PowerPoint presentation, not a table",
            None if has("index/document.iwa") => {
                "a Numbers, Pages or Keynote document; export it as .xlsx or CSV"
            }
            None => "a zip archive, not a workbook; unpack it",
        };
        Err(Other(other))
    }
}

/// Whether text hardly ever holds this byte. Escape, Ctrl-Z and ASCII's separators do occur in it.
fn is_control(byte: &u8) -> bool {
    matches!(byte, 0..=8 | 14..=25)
}
