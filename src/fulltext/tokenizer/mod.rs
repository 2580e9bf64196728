//! Splitting a text into tokens, each of which is folded to a term.

mod porter;
mod unicode;

use std::ops::Range;

use self::porter::Stemmer;
use self::unicode::{Categories, Diacritics};
use super::declaration::Module;
use crate::error::{Error, Result, bail, err};

/// A longer term is cut to so many bytes, as in SQLite.
const TERM_BYTES: usize = 32_768;

#[derive(Clone, Debug)]
pub struct Tokenizer {
    splitter: Splitter,
    stemmer: Option<Stemmer>,
}

#[derive(Clone, Debug)]
enum Splitter {
    Words(Words),
    /// Every three characters in a row are a token. `folding` is `None` where case is kept.
    Trigrams {
        folding: Option<Diacritics>,
    },
}

/// A token is a run of token characters.
#[derive(Clone, Debug)]
struct Words {
    /// A bit for each ASCII character that is a token character.
    ascii: u128,
    /// Without it, all other characters are token characters, and are not folded.
    unicode: Option<Categories>,
    /// The characters beyond ASCII that are the opposite of what their category says, in order.
    exceptions: Vec<char>,
    diacritics: Diacritics,
}

impl Tokenizer {
    pub fn default_of(module: Module) -> Self {
        let unicode = (module == Module::Fts5).then_some(Categories::DEFAULT);
        Self {
            splitter: Splitter::Words(Words::new(unicode)),
            stemmer: None,
        }
    }

    /// From the words of FTS5's `tokenize`: a name, and then options, each followed by its value.
    pub fn of_fts5(words: &[String]) -> Result<Self> {
        let is_stemmed = words
            .first()
            .is_some_and(|name| name.eq_ignore_ascii_case("porter"));
        let (name, options) = match words[usize::from(is_stemmed)..].split_first() {
            Some((name, options)) => (name.as_str(), options),
            None => ("unicode61", &[][..]),
        };
        let splitter = match &*name.to_ascii_lowercase() {
            "unicode61" => {
                Splitter::Words(Words::with(Some(Categories::DEFAULT), &pairs(options)?)?)
            }
            "ascii" => Splitter::Words(Words::with(None, &pairs(options)?)?),
            "trigram" => trigram_splitter(&pairs(options)?)?,
            _ => bail!(NotFound, "no such tokenizer: {name}"),
        };
        Ok(Self {
            splitter,
            stemmer: is_stemmed.then_some(Stemmer::Fts5),
        })
    }

    /// From the words of FTS3's `tokenize`: a name, and then options as `name=value`.
    pub fn of_fts3(words: &[String]) -> Result<Self> {
        let (name, options) = words
            .split_first()
            .ok_or_else(|| err!(Syntax, "tokenize needs a tokenizer's name"))?;
        let mut splitter = Words::new(None);
        let mut stemmer = None;
        match &*name.to_ascii_lowercase() {
            // The second option lists all the separators. The first is never read.
            "simple" => {
                if let Some(separators) = options.get(1) {
                    splitter.ascii = !1;
                    splitter.set(separators, false);
                }
            }
            "porter" => {
                splitter.set("_", true);
                stemmer = Some(Stemmer::Fts3);
            }
            "unicode61" => {
                let options = options
                    .iter()
                    .map(|option| option.split_once('=').ok_or_else(|| bad_option(option, "")));
                splitter = Words::with(
                    Some(Categories::DEFAULT),
                    &options.collect::<Result<Vec<_>>>()?,
                )?;
            }
            _ => bail!(NotFound, "unknown tokenizer: {name}"),
        }
        Ok(Self {
            splitter: Splitter::Words(splitter),
            stemmer,
        })
    }

    /// Visits the term of each token, and the token's place in `text`. No term holds a zero byte.
    pub fn each(&self, text: &str, mut visit: impl FnMut(&[u8], Range<usize>)) {
        let emit = |term: &mut Vec<u8>, place: Range<usize>| {
            if let Some(stemmer) = self.stemmer {
                stemmer.stem(term);
            }
            debug_assert!(!term.contains(&0));
            visit(&term[..term.len().min(TERM_BYTES)], place);
            term.clear();
        };
        match &self.splitter {
            Splitter::Words(words) => words.split(text, emit),
            Splitter::Trigrams { folding } => split_trigrams(text, *folding, emit),
        }
    }

    /// The place of each token in `text`.
    pub fn places(&self, text: &str) -> Vec<Range<usize>> {
        let mut places = Vec::new();
        self.each(text, |_, place| places.push(place));
        places
    }
}

impl Words {
    fn new(unicode: Option<Categories>) -> Self {
        let alphanumeric = (0..128u8).filter(u8::is_ascii_alphanumeric);
        Self {
            ascii: alphanumeric.fold(0, |bits, byte| bits | 1 << byte),
            unicode,
            exceptions: Vec::new(),
            diacritics: Diacritics::RemoveSingle,
        }
    }

    fn with(unicode: Option<Categories>, options: &[(&str, &str)]) -> Result<Self> {
        let mut words = Self::new(unicode);
        // Categories come first wherever they are written, since the other options are exceptions to them.
        let (categories, others): (Vec<_>, Vec<_>) = options
            .iter()
            .partition(|(name, _)| unicode.is_some() && name.eq_ignore_ascii_case("categories"));
        if let Some(&(name, value)) = categories.last() {
            let categories = Categories::parse(value).ok_or_else(|| bad_option(name, value))?;
            words.ascii = (1..128u8)
                .filter(|byte| categories.contain(char::from(*byte)))
                .fold(0, |bits, byte| bits | 1 << byte);
            words.unicode = Some(categories);
        }
        for (name, value) in others {
            match (&*name.to_ascii_lowercase(), value, unicode) {
                ("tokenchars", ..) => words.set(value, true),
                ("separators", ..) => words.set(value, false),
                ("remove_diacritics", "0", Some(_)) => words.diacritics = Diacritics::Keep,
                ("remove_diacritics", "1", Some(_)) => words.diacritics = Diacritics::RemoveSingle,
                ("remove_diacritics", "2", Some(_)) => words.diacritics = Diacritics::RemoveAll,
                _ => return Err(bad_option(name, value)),
            }
        }
        words.exceptions.sort_unstable();
        Ok(words)
    }

    fn set(&mut self, characters: &str, is_token: bool) {
        for c in characters.chars().filter(|c| *c != '\0') {
            if c.is_ascii() {
                self.ascii = self.ascii & !(1 << c as u8) | u128::from(is_token) << c as u8;
            } else if self
                .unicode
                .is_some_and(|categories| categories.contain(c) != is_token)
                && !unicode::is_diacritic(c)
            {
                self.exceptions.push(c);
            }
        }
    }

    fn split(&self, text: &str, mut emit: impl FnMut(&mut Vec<u8>, Range<usize>)) {
        let mut term = Vec::with_capacity(32);
        let mut start = None;
        for (at, c) in text.char_indices() {
            let is_token = match self.unicode {
                _ if c.is_ascii() => self.ascii >> c as u8 & 1 == 1,
                None => true,
                // A diacritic continues a token, and does not start one.
                Some(categories) => {
                    categories.contain(c) != self.exceptions.binary_search(&c).is_ok()
                        || start.is_some() && unicode::is_diacritic(c)
                }
            };
            if !is_token {
                if let Some(start) = start.take() {
                    emit(&mut term, start..at);
                }
                continue;
            }
            start.get_or_insert(at);
            if c.is_ascii() {
                term.push(c.to_ascii_lowercase() as u8);
            } else if self.unicode.is_none() {
                push(&mut term, c);
            } else if let Some(folded) = unicode::fold(c, self.diacritics) {
                push(&mut term, folded);
            }
        }
        if let Some(start) = start {
            emit(&mut term, start..text.len());
        }
    }
}

fn trigram_splitter(options: &[(&str, &str)]) -> Result<Splitter> {
    let mut keeps_case = false;
    let mut diacritics = Diacritics::Keep;
    for &(name, value) in options {
        match (&*name.to_ascii_lowercase(), value) {
            ("case_sensitive", "0" | "1") => keeps_case = value == "1",
            ("remove_diacritics", "0") => diacritics = Diacritics::Keep,
            ("remove_diacritics", "1" | "2") => diacritics = Diacritics::RemoveAll,
            _ => return Err(bad_option(name, value)),
        }
    }
    if keeps_case && diacritics != Diacritics::Keep {
        bail!(
            Invalid,
            "error in tokenizer constructor: remove_diacritics needs case_sensitive 0"
        );
    }
    Ok(Splitter::Trigrams {
        folding: (!keeps_case).then_some(diacritics),
    })
}

fn split_trigrams(
    text: &str,
    folding: Option<Diacritics>,
    mut emit: impl FnMut(&mut Vec<u8>, Range<usize>),
) {
    let fold = |(at, c)| {
        Some((
            at,
            folding.map_or(Some(c), |diacritics| unicode::fold(c, diacritics))?,
        ))
    };
    let mut characters = text
        .char_indices()
        .filter(|(_, c)| *c != '\0')
        .filter_map(fold)
        .peekable();
    let (Some(mut first), Some(mut second)) = (characters.next(), characters.next()) else {
        return;
    };
    let mut term = Vec::with_capacity(12);
    while let Some(third) = characters.next() {
        for (_, c) in [first, second, third] {
            push(&mut term, c);
        }
        emit(
            &mut term,
            first.0..characters.peek().map_or(text.len(), |(at, _)| *at),
        );
        (first, second) = (second, third);
    }
}

fn push(term: &mut Vec<u8>, c: char) {
    term.extend_from_slice(c.encode_utf8(&mut [0; 4]).as_bytes());
}

fn pairs(options: &[String]) -> Result<Vec<(&str, &str)>> {
    match options.as_chunks() {
        (pairs, []) => Ok(pairs
            .iter()
            .map(|[name, value]| (&**name, &**value))
            .collect()),
        (_, [name, ..]) => Err(bad_option(name, "")),
    }
}

fn bad_option(name: &str, value: &str) -> Error {
    err!(
        Invalid,
        "error in tokenizer constructor: it has no option {name} with the value '{value}'"
    )
}
