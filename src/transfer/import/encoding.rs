//! Guessing the encoding of a file that has no byte-order mark, from all of it.
//!
//! The evidence is the file's words that go beyond ASCII. If they are not UTF-8, chardetng names a
//! code page. It gives no measure of its confidence, and it errs on short texts. So it is also
//! asked for the best code page of each region, and `legibility` judges the text that each answer
//! gives. If two answers give different text that is equally plausible, the guess is unsure.

use std::cmp::Reverse;
use std::io::Read;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{
    ISO_8859_2, ISO_8859_15, MACINTOSH, WINDOWS_1250, WINDOWS_1251, WINDOWS_1254, WINDOWS_1257,
};
use indexmap::IndexSet;

use super::legibility::{self, Legibility};
use super::{ImportReport, brief};
use crate::error::Result;
use crate::transfer::charset::Charset;
use crate::transfer::text::is_utf8;

const CHUNK_BYTES: usize = 64 << 10;

/// This many bytes of distinct words are evidence enough.
const SAMPLE_BYTES: usize = 32 << 10;

/// After this many words of UTF-8 and no other, the file is UTF-8.
const CONVINCING_WORDS: usize = 100;

/// Fewer letters than this do not tell one alphabet from another, outside the Latin ones.
const CONVINCING_LETTERS: usize = 12;

/// A country for Western Europe, for each code page of Central Europe, for Turkish and for the Baltic.
const REGIONS: [&[u8]; 5] = [b"fr", b"cz", b"pl", b"tr", b"lt"];

/// What to try where chardetng's answers are garbled. It does not know those of the Mac and of DOS.
const FALLBACKS: [Charset; 11] = [
    Charset::WINDOWS_1252,
    Charset::Standard(WINDOWS_1250),
    Charset::Standard(ISO_8859_2),
    Charset::Standard(WINDOWS_1254),
    Charset::Standard(WINDOWS_1257),
    Charset::Standard(ISO_8859_15),
    Charset::Standard(MACINTOSH),
    Charset::Dos(850),
    Charset::Dos(437),
    Charset::Dos(852),
    Charset::Standard(WINDOWS_1251),
];

/// The encoding of `file`, which `report` is told of. `None` leaves it to the reader of text, which
/// takes Windows-1252 only for as long as the text looks Western.
pub fn detect(file: impl Read, report: &mut ImportReport) -> Result<Option<Charset>> {
    let words = Words::of(file)?;
    if words.are_utf8() {
        return Ok(Some(Charset::UTF_8));
    }
    let mut sample = Vec::new();
    for word in &words.legacy {
        sample.extend_from_slice(word);
        sample.push(b' ');
    }
    let readings = most_legible(&sample);
    let Some((chosen, others)) = readings.split_first() else {
        return Ok(None);
    };
    chosen.report(others, report);
    Ok(Some(chosen.charset).filter(|charset| *charset != Charset::WINDOWS_1252))
}

/// The words of a file that go beyond ASCII.
#[derive(Default)]
struct Words {
    /// The distinct ones that are not UTF-8, or are so only by chance, and their total length.
    legacy: IndexSet<Vec<u8>>,
    legacy_bytes: usize,
    /// How many are UTF-8, and how many cannot be.
    valid: usize,
    invalid: usize,
    /// Whether one is UTF-8 with small Latin letters, which no code page gives by chance.
    has_latin_utf8: bool,
}

impl Words {
    fn of(mut file: impl Read) -> Result<Self> {
        // No encoding has these bytes within a character.
        let is_gap = |byte: &u8| *byte < b'0' || *byte == b';';
        let mut words = Self::default();
        let mut buffer = Vec::new();
        loop {
            let is_last = file
                .by_ref()
                .take(CHUNK_BYTES as u64)
                .read_to_end(&mut buffer)?
                == 0;
            // A word that the chunk cuts in two waits for the next chunk, unless it has no end in sight.
            let end = match buffer.iter().rposition(is_gap) {
                Some(gap) if !is_last => gap + 1,
                None if !is_last => buffer
                    .iter()
                    .rposition(|byte| !matches!(byte, 0x80..=0xbf))
                    .filter(|at| *at > 0)
                    .unwrap_or(buffer.len()),
                _ => buffer.len(),
            };
            if !buffer[..end].is_ascii() {
                buffer[..end]
                    .split(is_gap)
                    .filter(|word| !word.is_ascii())
                    .for_each(|word| words.add(word));
            }
            buffer.drain(..end);
            let is_settled = (words.invalid == 0 && words.valid >= CONVINCING_WORDS)
                || words.legacy_bytes >= SAMPLE_BYTES;
            if is_last || is_settled {
                return Ok(words);
            }
        }
    }

    fn add(&mut self, word: &[u8]) {
        match std::str::from_utf8(word) {
            Ok(text) if is_utf8([0; 4], word) => {
                let is_latin =
                    |character| matches!(character, '\0'..='\u{17f}' | '\u{2010}'..='\u{20ac}');
                self.valid += 1;
                self.has_latin_utf8 |=
                    word.iter().any(u8::is_ascii_lowercase) && text.chars().all(is_latin);
                return;
            }
            Ok(_) => {}
            Err(_) => self.invalid += 1,
        }
        if self.legacy_bytes < SAMPLE_BYTES && !self.legacy.contains(word) {
            self.legacy_bytes += word.len();
            self.legacy.insert(word.to_vec());
        }
    }

    /// A file that mixes UTF-8 with a code page counts as UTF-8, and is refused where it stops being that.
    fn are_utf8(&self) -> bool {
        self.legacy.is_empty()
            || self.has_latin_utf8
            || (self.valid > 0 && self.valid >= self.invalid)
    }
}

/// The sample as one encoding reads it.
struct Reading {
    charset: Charset,
    text: String,
    legibility: Legibility,
    /// Whether chardetng gives this text when it is told of no region.
    is_favoured: bool,
}

/// The readings that have the fewest flaws, with the likeliest first.
fn most_legible(sample: &[u8]) -> Vec<Reading> {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, true);
    let answer = |region| Charset::Standard(detector.guess(region, Utf8Detection::Deny));
    let favoured = answer(None).decode(sample);
    let read = |charset: Charset| {
        let text = charset.decode(sample)?;
        Some(Reading {
            charset,
            legibility: legibility::of(&text),
            is_favoured: favoured.as_ref() == Some(&text),
            text,
        })
    };
    let answers = std::iter::once(None).chain(REGIONS.map(Some)).map(answer);
    let mut readings: Vec<_> = answers.filter_map(read).collect();
    if !readings
        .iter()
        .any(|reading| reading.legibility.flaws == 0 && reading.is_plausible())
    {
        readings.extend(FALLBACKS.into_iter().filter_map(read));
    }
    // In a long text, a few flaws are the writer's own, and chardetng has enough to go on.
    let flaws = |reading: &Reading| {
        if reading.is_favoured && !reading.legibility.is_garbled() {
            0
        } else {
            reading.legibility.flaws
        }
    };
    let fewest = readings.iter().map(flaws).min();
    readings.retain(|reading| Some(flaws(reading)) == fewest);
    // Windows-1252 is far the commonest, so it comes first wherever it is plausible.
    readings.sort_by_cached_key(|reading| {
        let is_plausible = reading.is_plausible();
        Reverse((
            is_plausible && reading.is_western(),
            is_plausible,
            reading.is_favoured,
        ))
    });
    readings
}

impl Reading {
    fn is_western(&self) -> bool {
        self.charset == Charset::WINDOWS_1252
    }

    /// Western files often list names from many countries, so they need not be in one language.
    fn is_plausible(&self) -> bool {
        if self.is_western() {
            (self.is_favoured || self.legibility.is_one_language)
                && legibility::is_spelled_as_western(&self.text)
        } else {
            self.legibility.is_one_language
        }
    }

    /// Says that the file is read this way: in a warning if one of `others` could be right too.
    fn report(&self, others: &[Self], report: &mut ImportReport) {
        let Self {
            charset,
            legibility,
            ..
        } = *self;
        let words = || self.text.split(' ');
        let is_ordinary = self.is_western() && self.is_plausible();
        let is_beyond_rivals = is_ordinary && (self.is_favoured || legibility.letters == 0);
        let mut rivals = others
            .iter()
            .filter(|other| !is_beyond_rivals && (other.is_favoured || other.is_plausible()));
        let difference = rivals.find_map(|rival| {
            let (own, other) = words()
                .zip(rival.text.split(' '))
                .find(|(own, other)| own != other)?;
            Some((brief(own), brief(other), rival.charset))
        });
        let flawed = words().find(|word| legibility.is_garbled() && legibility::of(word).flaws > 0);
        let word = brief(flawed.or(words().next()).unwrap_or_default());
        let is_unsure = flawed.is_some()
            || !(self.is_favoured || is_ordinary)
            || (!legibility.is_latin && legibility.letters < CONVINCING_LETTERS);
        match difference {
            Some((own, other, rival)) => report.warn(format!("the text is not UTF-8, and is read as {charset}, which gives {own}; if that should be {other}, give --encoding {rival}")),
            None if is_unsure => report.warn(format!("the text is not UTF-8, and is read as {charset}, which gives {word}; if that is wrong, name the encoding with --encoding")),
            None => report.note(format!("read as {charset}, which gives {word}; --encoding names another")),
        }
    }
}
