//! The classes and the folding of characters, as of Unicode 6.1.
//!
//! SQLite stays with that version so that no index goes stale, and so does this. A character that
//! was assigned later has no case and no diacritics, and is always a token character.

use std::sync::LazyLock;

use regex_syntax::hir::{Class, HirKind};
use unicode_normalization::char::decompose_canonical;

const CATEGORY_NAMES: [&str; 28] = [
    "Ll", "Lm", "Lo", "Lt", "Lu", "Nd", "Nl", "No", "Co", "Cc", "Cf", "Mc", "Me", "Mn", "Pc", "Pd",
    "Pe", "Pf", "Pi", "Po", "Ps", "Sc", "Sk", "Sm", "So", "Zl", "Zp", "Zs",
];

/// The first and last character of each run of one category, and its place among the names. The runs are in order.
static RUNS: LazyLock<Vec<(char, char, u8)>> = LazyLock::new(|| {
    let ranges_of = |property: &str| match regex_syntax::parse(&format!(r"[\p{{{property}}}\x00]"))
        .map(|hir| hir.into_kind())
    {
        Ok(HirKind::Class(Class::Unicode(class))) => class,
        _ => unreachable!("{property} is a class of characters"),
    };
    let assigned = ranges_of("Age=6.1");
    let mut runs = Vec::new();
    for (category, name) in (0..).zip(CATEGORY_NAMES) {
        let mut class = ranges_of(name);
        class.intersect(&assigned);
        // NUL was added so that a category of one character is still a class.
        let ranges = class.iter().filter(|range| range.end() != '\0');
        runs.extend(ranges.map(|range| (range.start(), range.end(), category)));
    }
    runs.sort_unstable();
    runs
});

fn category(c: char) -> Option<u8> {
    let &(first, _, category) = RUNS.get(RUNS.partition_point(|(_, last, _)| *last < c))?;
    (first <= c).then_some(category)
}

/// A set of general categories, with a bit for each of [`CATEGORY_NAMES`].
#[derive(Clone, Copy, Debug)]
pub struct Categories(u32);

impl Categories {
    /// `L* N* Co`
    pub const DEFAULT: Self = Self((1 << 9) - 1);

    pub fn parse(list: &str) -> Option<Self> {
        let mut bits = 0;
        for wanted in list.split_ascii_whitespace() {
            let is_wanted = |name: &str| match wanted {
                "LC" => matches!(name, "Ll" | "Lu"),
                _ => name == wanted || wanted.strip_suffix('*') == Some(&name[..1]),
            };
            let named = (0..)
                .zip(CATEGORY_NAMES)
                .filter(|(_, name)| is_wanted(name))
                .fold(0, |bits, (at, _)| bits | 1 << at);
            // No text holds a surrogate, and what is unassigned is always a token character.
            if named == 0 && !matches!(wanted, "Cs" | "Cn") {
                return None;
            }
            bits |= named;
        }
        Some(Self(bits))
    }

    pub fn contain(self, c: char) -> bool {
        category(c).is_none_or(|category| self.0 >> category & 1 == 1)
    }
}

/// Which Latin letters lose their diacritics.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Diacritics {
    Keep,
    /// Those that have only one.
    RemoveSingle,
    RemoveAll,
}

/// Whether `c` is a combining mark that some Latin letter is composed with.
pub fn is_diacritic(c: char) -> bool {
    matches!(c, '\u{300}'..='\u{304}' | '\u{306}'..='\u{30c}' | '\u{30f}' | '\u{311}' | '\u{31b}' | '\u{323}'..='\u{328}' | '\u{32d}' | '\u{32e}' | '\u{330}' | '\u{331}')
}

/// The form of `c` in a term, or `None` for a diacritic that is removed.
pub fn fold(c: char, diacritics: Diacritics) -> Option<char> {
    if c.is_ascii() {
        return Some(c.to_ascii_lowercase());
    }
    let folded = fold_case(c);
    if diacritics == Diacritics::Keep {
        return Some(folded);
    }
    if is_diacritic(folded) {
        return None;
    }
    let mut base = None;
    let mut parts = 0;
    decompose_canonical(folded, |part| {
        base.get_or_insert(part);
        parts += 1;
    });
    let is_removed = parts == 2 || diacritics == Diacritics::RemoveAll;
    Some(
        base.filter(|base| is_removed && base.is_ascii_alphabetic())
            .map_or(folded, |base| base.to_ascii_lowercase()),
    )
}

/// Unicode's simple case folding. Going through the capital joins letters such as `σ` and `ς`.
fn fold_case(c: char) -> char {
    fn single(mut mapped: impl ExactSizeIterator<Item = char>, c: char) -> char {
        let only = if mapped.len() == 1 {
            mapped.next()
        } else {
            None
        };
        only.filter(|only| *only == c || category(*only).and(category(c)).is_some())
            .unwrap_or(c)
    }
    // The dotless i is a letter of its own, though its capital is I.
    if c == 'ı' {
        return c;
    }
    let capital = single(c.to_uppercase(), c);
    single(capital.to_lowercase(), capital)
}
