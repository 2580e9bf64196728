//! The encodings that text can be read from, and their names.

use std::fmt;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use oem_cp::code_table::DECODING_TABLE_CP_MAP;

use crate::error::{Result, err};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Charset {
    /// An encoding of the WHATWG standard.
    Standard(&'static Encoding),
    /// A code page of DOS, which that standard lacks.
    Dos(u16),
}

impl Charset {
    pub const UTF_8: Self = Self::Standard(UTF_8);
    pub const WINDOWS_1252: Self = Self::Standard(WINDOWS_1252);

    /// The encoding that a user calls `label`.
    pub fn named(label: &str) -> Result<Self> {
        let plain = label.to_ascii_lowercase().replace(['-', '_', ' '], "");
        let standard = match plain.as_str() {
            "cp932" => "shift_jis",
            "cp936" => "gbk",
            "cp949" => "euc-kr",
            "cp950" => "big5",
            "cp874" => "windows-874",
            "macroman" => "macintosh",
            "utf8sig" => "utf-8",
            "utf16" | "utf16le" => "utf-16le",
            "utf16be" => "utf-16be",
            _ => label,
        };
        let found = [standard, &plain]
            .into_iter()
            .find_map(|name| Encoding::for_label_no_replacement(name.as_bytes()));
        let dos = || {
            let number = ["cp", "ibm", "dos"]
                .iter()
                .find_map(|prefix| plain.strip_prefix(prefix))?
                .parse()
                .ok()?;
            DECODING_TABLE_CP_MAP
                .contains_key(&number)
                .then_some(Self::Dos(number))
        };
        found.map(Self::Standard).or_else(dos).ok_or_else(|| {
            err!(NotFound, "no such encoding: {label}; some are utf-8, utf-16, windows-1252, windows-1250, windows-1251, macintosh, cp850, shift_jis and gbk")
        })
    }

    /// The encoding that the first bytes give away, and the length of its mark.
    pub fn marked(start: &[u8]) -> Option<(Self, usize)> {
        let (encoding, mark) = Encoding::for_bom(start).or(match start {
            [1..=127, 0, 1..=127, 0, ..] => Some((UTF_16LE, 0)),
            [0, 1..=127, 0, 1..=127, ..] => Some((UTF_16BE, 0)),
            _ => None,
        })?;
        Some((Self::Standard(encoding), mark))
    }

    /// The text of `bytes`, if they are whole characters of this encoding.
    pub fn decode(self, bytes: &[u8]) -> Option<String> {
        match self {
            Self::Standard(encoding) => Some(
                encoding
                    .decode_without_bom_handling_and_without_replacement(bytes)?
                    .into_owned(),
            ),
            Self::Dos(number) => DECODING_TABLE_CP_MAP
                .get(&number)?
                .decode_string_checked(bytes),
        }
    }
}

/// As a name that [`Charset::named`] knows.
impl fmt::Display for Charset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Standard(encoding) => f.write_str(encoding.name()),
            Self::Dos(number) => write!(f, "cp{number}"),
        }
    }
}
