//! Martin Porter's stemmer for English, from "An algorithm for suffix stripping" (1980).
//!
//! Each step looks for the first of its suffixes that the word ends with, and replaces it if the
//! stem before it passes a test. Most tests are of the stem's *measure*: how many times a consonant
//! follows a vowel in it.

/// SQLite's two stemmers differ in the words that they leave alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stemmer {
    Fts3,
    Fts5,
}

const STEP_2: &[(&str, &str)] = &[
    ("ational", "ate"),
    ("tional", "tion"),
    ("enci", "ence"),
    ("anci", "ance"),
    ("izer", "ize"),
    ("logi", "log"),
    ("bli", "ble"),
    ("alli", "al"),
    ("entli", "ent"),
    ("eli", "e"),
    ("ousli", "ous"),
    ("ization", "ize"),
    ("ation", "ate"),
    ("ator", "ate"),
    ("alism", "al"),
    ("iveness", "ive"),
    ("fulness", "ful"),
    ("ousness", "ous"),
    ("aliti", "al"),
    ("iviti", "ive"),
    ("biliti", "ble"),
];
const STEP_3: &[(&str, &str)] = &[
    ("icate", "ic"),
    ("ative", ""),
    ("alize", "al"),
    ("iciti", "ic"),
    ("ical", "ic"),
    ("ful", ""),
    ("ness", ""),
];
const STEP_4: &[&str] = &[
    "al", "ance", "ence", "er", "ic", "able", "ible", "ant", "ement", "ment", "ent", "ion", "ou",
    "ism", "ate", "iti", "ous", "ive", "ize",
];

impl Stemmer {
    pub fn stem(self, word: &mut Vec<u8>) {
        let is_english = match self {
            Self::Fts5 => (3..=64).contains(&word.len()),
            Self::Fts3 => (3..=20).contains(&word.len()) && word.iter().all(u8::is_ascii_lowercase),
        };
        if is_english {
            self.strip_inflection(word);
            self.strip_derivation(word);
        } else if self == Self::Fts3 {
            // It keeps only the two ends of a long word.
            let end = if word.iter().any(u8::is_ascii_digit) {
                3
            } else {
                10
            };
            if word.len() > 2 * end {
                word.drain(end..word.len() - end);
            }
        }
    }

    /// What comes before `suffix`, if `word` ends with it. FTS5 takes no whole word for a suffix.
    fn before<'w>(self, word: &'w [u8], suffix: &str) -> Option<&'w [u8]> {
        if word.last() != suffix.as_bytes().last() {
            return None;
        }
        word.strip_suffix(suffix.as_bytes())
            .filter(|stem| !stem.is_empty() || self == Self::Fts3)
    }

    /// Applies the first of `rules` whose suffix fits, if its stem passes `test`. Tells whether one fitted.
    fn replace(
        self,
        word: &mut Vec<u8>,
        rules: &[(&str, &str)],
        test: impl Fn(&[u8]) -> bool,
    ) -> bool {
        let found = rules
            .iter()
            .find_map(|(suffix, ending)| Some((self.before(word, suffix)?, ending)));
        let Some((stem, ending)) = found else {
            return false;
        };
        if test(stem) {
            word.truncate(stem.len());
            word.extend_from_slice(ending.as_bytes());
        }
        true
    }

    /// Step 1: plurals, participles and a final y.
    fn strip_inflection(self, word: &mut Vec<u8>) {
        self.replace(word, &[("sses", "ss"), ("ies", "i")], |_| true);
        if word.ends_with(b"s") && !word.ends_with(b"ss") {
            word.pop();
        }
        if !self.replace(word, &[("eed", "ee")], |stem| measure(stem) > 0) {
            let length = word.len();
            self.replace(word, &[("ed", ""), ("ing", "")], has_vowel);
            if word.len() < length
                && !self.replace(word, &[("at", "ate"), ("bl", "ble"), ("iz", "ize")], |_| {
                    true
                })
            {
                self.mend(word);
            }
        }
        self.replace(word, &[("y", "i")], has_vowel);
    }

    /// After a participle has lost its ending, `hopp` becomes `hop` and `hop` becomes `hope`.
    fn mend(self, word: &mut Vec<u8>) {
        let is_doubled = match word[..] {
            [.., b'y', b'y'] => self == Self::Fts5 || consonants(word).last() == Some(true),
            [.., a, b] => a == b && !b"aeioulsz".contains(&b),
            _ => false,
        };
        if is_doubled {
            word.pop();
        } else if measure(word) == 1 && ends_short(word) {
            word.push(b'e');
        }
    }

    /// Steps 2 to 5.
    fn strip_derivation(self, word: &mut Vec<u8>) {
        self.replace(word, STEP_2, |stem| measure(stem) > 0);
        self.replace(word, STEP_3, |stem| measure(stem) > 0);
        if let Some((stem, suffix)) = STEP_4
            .iter()
            .find_map(|suffix| Some((self.before(word, suffix)?, *suffix)))
            && measure(stem) > 1
            && (suffix != "ion" || matches!(stem.last(), Some(b's' | b't')))
        {
            word.truncate(stem.len());
        }
        self.replace(word, &[("e", "")], |stem| {
            measure(stem) > usize::from(ends_short(stem))
        });
        if word.ends_with(b"ll") && measure(word) > 1 {
            word.pop();
        }
    }
}

/// Whether each letter is a consonant. A y is one unless it follows one.
fn consonants(word: &[u8]) -> impl Iterator<Item = bool> {
    word.iter().scan(false, |is_consonant, letter| {
        *is_consonant = match letter {
            b'a' | b'e' | b'i' | b'o' | b'u' => false,
            b'y' => !*is_consonant,
            _ => true,
        };
        Some(*is_consonant)
    })
}

fn measure(stem: &[u8]) -> usize {
    consonants(stem)
        .zip(consonants(stem).skip(1))
        .filter(|pair| *pair == (false, true))
        .count()
}

fn has_vowel(stem: &[u8]) -> bool {
    consonants(stem).any(|is_consonant| !is_consonant)
}

/// Whether the stem ends with a consonant, a vowel, and a consonant other than w, x or y.
fn ends_short(stem: &[u8]) -> bool {
    !matches!(stem.last(), Some(b'w' | b'x' | b'y'))
        && consonants(stem)
            .skip(stem.len().saturating_sub(3))
            .eq([true, false, true])
}
