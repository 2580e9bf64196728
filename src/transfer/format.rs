//! The kinds of file that hold rows.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use crate::error::{Error, Result, err};

/// A kind of file that holds rows. It parses from `csv`, `tsv`, `json` or `jsonl`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileFormat {
    /// Cells between commas, under a header.
    Csv,
    /// Cells between tabs, quoted as in CSV.
    Tsv,
    /// One array of objects.
    Json,
    /// An object on each line.
    JsonLines,
}

impl FileFormat {
    pub(super) fn of_path(path: &Path) -> Option<Self> {
        path.extension()?.to_str()?.parse().ok()
    }
}

impl FromStr for FileFormat {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_ascii_lowercase().as_str() {
            "csv" => Ok(Self::Csv),
            "tsv" | "tab" => Ok(Self::Tsv),
            "json" => Ok(Self::Json),
            "jsonl" | "ndjson" => Ok(Self::JsonLines),
            _ => Err(err!(
                Invalid,
                "no such file format: {name}; they are csv, tsv, json and jsonl"
            )),
        }
    }
}

impl fmt::Display for FileFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Csv => "CSV",
            Self::Tsv => "TSV",
            Self::Json => "JSON",
            Self::JsonLines => "JSON Lines",
        })
    }
}
