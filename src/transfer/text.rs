//! Bytes to text, in whichever encoding a file was saved.
//!
//! A byte-order mark settles it. Without one, the first chunk that goes beyond ASCII does: the text
//! is UTF-8 if that has a character which is hardly UTF-8 by chance, before any byte that is not
//! UTF-8. Else it is Windows-1252 for as long as it looks like a Western language, and is refused
//! where it stops, since a wrong guess would garble names. An import can read its file twice, so it
//! makes a better guess beforehand, and names the encoding.

use std::io::{self, BufRead, ErrorKind, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, WINDOWS_1252};

use super::charset::Charset;
use super::kind::FileKind;
use crate::error::{Error, Result, bail, err};

const CHUNK_BYTES: usize = 64 << 10;

/// Bytes needed to tell a mark or a signature.
const SIGNATURE_BYTES: usize = 4;

/// Whether a read got something, or met the end of its input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    More,
    End,
}

enum State {
    /// Nothing is read yet. It holds the encoding that the user named.
    Start(Option<Charset>),
    /// All was ASCII so far, with the last four bytes.
    Undecided([u8; 4]),
    Known(Box<Decoder>),
    /// A code page of DOS, in which each byte is a character.
    Dos,
    /// Windows-1252 by guess, with the last four bytes.
    Guessed([u8; 4]),
    Failed(Error),
    Ended,
}

/// A window that slides over the decoded text of a stream.
pub struct TextReader<R> {
    input: R,
    state: State,
    encoding: Charset,
    chunk: Vec<u8>,
    text: String,
    /// Where the window starts in `text`.
    start: usize,
    line_feeds: u64,
    carriage_returns: u64,
    bytes_read: u64,
}

impl<R: Read> TextReader<R> {
    /// A byte-order mark overrules `encoding`.
    pub fn new(input: R, encoding: Option<Charset>) -> Self {
        Self {
            input,
            state: State::Start(encoding),
            encoding: Charset::UTF_8,
            chunk: vec![0; CHUNK_BYTES],
            text: String::new(),
            start: 0,
            line_feeds: 0,
            carriage_returns: 0,
            bytes_read: 0,
        }
    }

    /// The text that is decoded and not yet consumed.
    pub fn window(&self) -> &str {
        &self.text[self.start..]
    }

    /// Consumes the first `length` bytes of the window.
    pub fn advance(&mut self, length: usize) {
        self.start += length;
        // The memory of a very long statement or row is not held while that is worked on.
        if length > (16 << 20).max(self.text.len() - self.start) {
            self.text = self.window().to_owned();
            self.start = 0;
        }
    }

    /// The encoding, as far as it has shown itself.
    pub fn encoding(&self) -> Charset {
        self.encoding
    }

    pub fn bytes_read(&self) -> u64 {
        self.bytes_read
    }

    /// Makes the window longer, and waits for no more input than that takes.
    ///
    /// The text before a fault is given first, so that an earlier error in it is met first.
    pub fn extend(&mut self) -> Result<Input> {
        self.text.drain(..std::mem::take(&mut self.start));
        let known = self.text.len();
        while self.text.len() == known {
            match &self.state {
                State::Failed(error) => return Err(error.clone()),
                State::Ended => return Ok(Input::End),
                _ => self.read_chunk()?,
            }
        }
        Ok(Input::More)
    }

    /// Doubles the window, so that a parser that starts again at each step stays linear.
    pub fn double(&mut self) -> Result<Input> {
        let wanted = (self.window().len() * 2).min(crate::limits::IMPORT_ROW_BYTES + 1);
        let grew = self.extend()?;
        while self.window().len() < wanted
            && !matches!(self.state, State::Failed(_))
            && self.extend()? == Input::More
        {}
        Ok(grew)
    }

    fn read_chunk(&mut self) -> Result<()> {
        let is_start = matches!(self.state, State::Start(_));
        let mut filled = 0;
        let is_last = loop {
            match self.input.read(&mut self.chunk[filled..]) {
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Err(error) => return Err(error.into()),
                Ok(0) => break true,
                Ok(count) => filled += count,
            }
            // A character is never cut in two while it may be the one that settles the encoding.
            let undecided = is_start || matches!(self.state, State::Undecided(_));
            if filled == self.chunk.len() && undecided && !self.chunk[filled - 1].is_ascii() {
                self.chunk.resize(filled + SIGNATURE_BYTES, 0);
            }
            let waits = (is_start && filled < SIGNATURE_BYTES)
                || (undecided && is_cut(&self.chunk[..filled]));
            if !waits {
                break false;
            }
        };
        self.bytes_read += filled as u64;
        let chunk = std::mem::take(&mut self.chunk);
        let known = self.text.len();
        let outcome = self.decode(&chunk[..filled], is_last);
        self.chunk = chunk;
        let fresh = &self.text.as_bytes()[known..];
        self.line_feeds += memchr::memchr_iter(b'\n', fresh).count() as u64;
        self.carriage_returns += memchr::memchr_iter(b'\r', fresh).count() as u64;
        match outcome {
            Err(error) if self.text.is_empty() && error.kind() == crate::ErrorKind::Format => {
                self.state = State::Failed(error)
            }
            Err(error) => {
                let line = self.line_feeds.max(self.carriage_returns) + 1;
                self.state = State::Failed(error.context(format_args!("line {line}")));
            }
            Ok(()) if is_last => self.state = State::Ended,
            Ok(()) => {}
        }
        Ok(())
    }

    fn decode(&mut self, bytes: &[u8], is_last: bool) -> Result<()> {
        match &mut self.state {
            State::Start(named) => {
                if let Some(kind) = FileKind::of_signature(bytes) {
                    return Err(kind.refusal());
                }
                let (encoding, mark) =
                    Charset::marked(bytes).map_or((*named, 0), |(found, mark)| (Some(found), mark));
                self.state = State::Undecided([0; 4]);
                if let Some(encoding) = encoding {
                    self.settle(encoding);
                }
                self.decode(&bytes[mark..], is_last)
            }
            State::Undecided(last) => {
                let (ascii, rest) = bytes.split_at(Encoding::ascii_valid_up_to(bytes));
                *last = followed_by(*last, ascii);
                let recent = *last;
                self.text
                    .push_str(&UTF_8.decode_without_bom_handling(ascii).0);
                if rest.is_empty() {
                    return Ok(());
                }
                if is_utf8(recent, rest) {
                    self.settle(Charset::UTF_8);
                } else {
                    self.encoding = Charset::WINDOWS_1252;
                    self.state = State::Guessed(recent);
                }
                self.decode(rest, is_last)
            }
            State::Known(decoder) => {
                let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
                self.text.reserve(room.unwrap_or(CHUNK_BYTES));
                match decoder
                    .decode_to_string_without_replacement(bytes, &mut self.text, is_last)
                    .0
                {
                    DecoderResult::InputEmpty => Ok(()),
                    _ => Err(self.malformed()),
                }
            }
            State::Dos => {
                for line in bytes.split_inclusive(|byte| *byte == b'\n') {
                    let text = self.encoding.decode(line).ok_or_else(|| self.malformed())?;
                    self.text.push_str(&text);
                }
                Ok(())
            }
            State::Guessed(recent) => {
                let doubt = bytes.iter().position(|byte| {
                    *recent = [recent[1], recent[2], recent[3], *byte];
                    !is_western(*recent)
                });
                let sound = &bytes[..doubt.unwrap_or(bytes.len())];
                self.text
                    .push_str(&WINDOWS_1252.decode_without_bom_handling(sound).0);

                if doubt.is_some() {
                    bail!(
                        Invalid,
                        "the text is not UTF-8, and does not look like Windows-1252; name its encoding with --encoding, such as windows-1251, shift_jis or gbk"
                    );
                }
                Ok(())
            }
            State::Failed(_) | State::Ended => Ok(()),
        }
    }

    fn settle(&mut self, encoding: Charset) {
        self.encoding = encoding;
        self.state = match encoding {
            Charset::Standard(encoding) => {
                State::Known(Box::new(encoding.new_decoder_without_bom_handling()))
            }
            Charset::Dos(_) => State::Dos,
        };
    }

    fn malformed(&self) -> Error {
        err!(
            Invalid,
            "the text stops being {} here; if the whole file has another encoding, name it with --encoding",
            self.encoding
        )
    }
}

/// The last four bytes, once `bytes` have come after `recent`.
fn followed_by(recent: [u8; 4], bytes: &[u8]) -> [u8; 4] {
    bytes[bytes.len().saturating_sub(4)..]
        .iter()
        .fold(recent, |[_, a, b, c], byte| [a, b, c, *byte])
}

/// Whether `bytes`, which come after `recent`, show themselves to be UTF-8 before they stop being it.
pub fn is_utf8(recent: [u8; 4], bytes: &[u8]) -> bool {
    let valid = bytes.utf8_chunks().next().map_or("", |first| first.valid());
    valid.char_indices().any(|(at, character)| {
        let end = at + character.len_utf8();
        !character.is_ascii() && !is_utf8_by_chance(followed_by(recent, &bytes[..end]))
    })
}

/// Whether these are a word's last letter and a mark in Windows-1252, as in `JOSÉ’S` or `Spaß“`.
/// As UTF-8 they would be a small or a foreign letter that does not fit those before it.
fn is_utf8_by_chance(recent: [u8; 4]) -> bool {
    matches!(
        recent,
        [
            b'A'..=b'Z',
            b'A'..=b'Z',
            0xc8..=0xcb | 0xd2..=0xd6 | 0xd9..=0xdc,
            0x85 | 0x92 | 0x94 | 0x99 | 0xa0 | 0xae | 0xbb
        ] | [_, b'a'..=b'z', 0xdf, 0x85 | 0x91..=0x94 | 0xa0 | 0xab | 0xbb]
    )
}

/// Whether the first character beyond ASCII may be UTF-8 that goes on past the end of `bytes`.
fn is_cut(bytes: &[u8]) -> bool {
    let rest = &bytes[Encoding::ascii_valid_up_to(bytes)..];
    std::str::from_utf8(rest)
        .is_err_and(|error| error.valid_up_to() == 0 && error.error_len().is_none())
}

/// Whether these bytes are likely to stand together in Windows-1252.
fn is_western(recent: [u8; 4]) -> bool {
    match recent {
        // It leaves these undefined.
        [.., 0x81 | 0x8d | 0x8f | 0x90 | 0x9d] => false,
        // Letters and punctuation in UTF-8, so the file mixes the two.
        [.., 0xc2..=0xc5, 0x80..=0x8f | 0xa1..=0xba]
        | [.., 0xc3, 0x90..=0xbf]
        | [_, 0xe2, 0x80..=0x82, 0x80..=0xbf] => false,
        // Whole words of such bytes are another alphabet. French does put `é »` together.
        _ if recent.iter().all(|byte| !byte.is_ascii()) => {
            recent.iter().any(|byte| matches!(byte, 0xa0 | 0x85)) || recent == [recent[0]; 4]
        }
        // Symbols within a word are letters of Central Europe, or halves of Japanese characters.
        [
            _,
            before,
            0xa3 | 0xa5 | 0xb3 | 0xb9 | 0xbf | 0x83 | 0x86..=0x89,
            after,
        ] => !(before.is_ascii_lowercase() && after.is_ascii_lowercase()),
        _ => true,
    }
}

impl<R: Read> Read for TextReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

/// For a reader of bytes, which may stop within a character and so must not ask for the window.
impl<R: Read> BufRead for TextReader<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.start == self.text.len() {
            self.extend().map_err(io::Error::other)?;
        }
        Ok(&self.text.as_bytes()[self.start..])
    }

    fn consume(&mut self, length: usize) {
        self.advance(length);
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;

    /// Gives one byte at each read, so that every boundary is met.
    pub struct Trickle<'a>(pub &'a [u8]);

    impl Read for Trickle<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.read(&mut buffer[..1])
        }
    }

    fn decode(bytes: &[u8], named: Option<&str>) -> Result<String> {
        let named = named.map(Charset::named).transpose()?;
        let mut whole = String::new();
        let mut trickled = String::new();
        let outcome = TextReader::new(bytes, named).read_to_string(&mut whole);
        let other = TextReader::new(Trickle(bytes), named).read_to_string(&mut trickled);
        assert_eq!(outcome.is_ok(), other.is_ok());
        outcome?;
        assert_eq!(whole, trickled);
        Ok(whole)
    }

    #[test]
    fn each_usual_encoding_gives_the_same_text() {
        let text = "id,name\n1,«\u{a0}Chloé\u{a0}» – coração 5 €";
        let wide = |order: fn(u16) -> [u8; 2], text: &str| {
            text.encode_utf16().flat_map(order).collect::<Vec<_>>()
        };
        let marked = format!("\u{feff}{text}");
        for bytes in [
            text.into(),
            marked.clone().into(),
            wide(u16::to_le_bytes, &marked),
            wide(u16::to_be_bytes, &marked),
            wide(u16::to_le_bytes, text),
            WINDOWS_1252.encode(text).0.into_owned(),
        ] {
            assert_eq!(decode(&bytes, None).unwrap(), text);
        }
    }

    #[test]
    fn a_character_across_two_chunks_is_still_utf8() {
        for before in CHUNK_BYTES - 4..CHUNK_BYTES {
            let text = "a".repeat(before) + "🌱é";
            assert_eq!(decode(text.as_bytes(), None).unwrap(), text);
        }
    }

    #[test]
    fn another_code_page_is_refused_until_it_is_named() {
        for (label, word) in [
            ("windows-1251", "Москва"),
            ("cp932", "東京タワー"),
            ("windows-1250", "Wrocław"),
        ] {
            let text = format!("city\n{word}\n");
            let Ok(Charset::Standard(encoding)) = Charset::named(label) else {
                panic!("{label}")
            };
            let bytes = encoding.encode(&text).0;
            let error = decode(&bytes, None).unwrap_err().to_string();
            assert!(
                error.contains("line 2") && error.contains("--encoding"),
                "{error}"
            );
            assert_eq!(decode(&bytes, Some(label)).unwrap(), text);
        }
    }

    #[test]
    fn a_file_that_mixes_encodings_is_refused() {
        for bytes in [b"caf\xc3\xa9\ncaf\xe9\n", b"caf\xe9\ncaf\xc3\xa9\n"] {
            assert!(
                decode(bytes, None)
                    .unwrap_err()
                    .message()
                    .starts_with("line 2")
            );
        }
    }
}
