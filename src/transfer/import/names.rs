//! From the names in a file to the names of columns.

use foldhash::{HashMap, HashSet};

fn fold(name: &str) -> String {
    name.to_lowercase()
}

/// What is left of a name without case, spaces and punctuation, so `First Name` is `first_name`.
pub fn loose(name: &str) -> String {
    let letters: String = name
        .chars()
        .filter(|character| character.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect();
    if letters.is_empty() {
        name.trim().to_owned()
    } else {
        letters
    }
}

/// What a column's name suggests that its digits are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    /// A version, a code or a list, in which every character counts.
    Label,
    /// An id, which may well be an integer, but which nobody adds up.
    Id,
    /// An amount or a measure.
    Quantity,
    Unknown,
}

const LABELS: &str = "version versions ver semver release revision firmware build section subsection chapter clause paragraph code codes sku icd icd9 icd10 zip zipcode postcode plz phone telephone tel fax tags ids isbn ean iban ip wbs";
const IDS: &str = "id no nr num number account ref reference key serial barcode";
const QUANTITIES: &str = "price prices amount cost total sum balance salary revenue income sales fee tax rate weight mass kilos kg length height width distance area volume temperature temp score value qty quantity count population percent eur usd gbp preis betrag summe menge gewicht prix montant precio importe prezzo prijs";

impl Meaning {
    /// The last word of a name says what it is: `app_version` is a version, and `code size` is not a code.
    pub fn of(name: &str) -> Self {
        let mut spaced = String::new();
        for character in name.chars() {
            if character.is_uppercase() && spaced.ends_with(char::is_lowercase) {
                spaced.push(' ');
            }
            spaced.push(if character.is_alphanumeric() {
                character
            } else {
                ' '
            });
        }
        let spaced = spaced.to_lowercase();
        let words: Vec<_> = spaced.split_whitespace().collect();
        let is_in = |list: &str, word: &str| list.split(' ').any(|known| known == word);
        match words[..] {
            // Such as `lines of code`.
            [.., "of" | "per", _] => Self::Unknown,
            [.., label, "number" | "no" | "nr"] | [.., label] if is_in(LABELS, label) => {
                Self::Label
            }
            [.., last] if is_in(IDS, last) => Self::Id,
            _ if words.iter().any(|word| is_in(QUANTITIES, word)) => Self::Quantity,
            _ => Self::Unknown,
        }
    }

    pub fn is_code(self) -> bool {
        matches!(self, Self::Label | Self::Id)
    }
}

/// Finds names as they are written, else without case, else [loosely](loose) if just one fits.
pub struct Lookup([HashMap<String, Option<usize>>; 3]);

impl Lookup {
    pub fn new<'a>(names: impl Iterator<Item = &'a str>) -> Self {
        let mut maps: [HashMap<_, _>; 3] = Default::default();
        for (at, name) in names.enumerate() {
            for (map, key) in maps.iter_mut().zip(Self::keys(name)) {
                map.entry(key)
                    .and_modify(|found| *found = None)
                    .or_insert(Some(at));
            }
        }
        Self(maps)
    }

    fn keys(name: &str) -> [String; 3] {
        [name.to_owned(), fold(name), loose(name)]
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.0
            .iter()
            .zip(Self::keys(name))
            .find_map(|(map, key)| *map.get(&key)?)
    }
}

/// The names with their spaces tidied, and with one made up for each that is blank or repeated.
pub fn distinct(written: &[String]) -> Vec<String> {
    let tidy: Vec<_> = written
        .iter()
        .map(|name| name.split_whitespace().collect::<Vec<_>>().join(" "))
        .collect();
    let mut taken: HashSet<_> = tidy.iter().map(|name| fold(name)).collect();
    let mut kept = HashSet::default();
    let mut counts = HashMap::default();
    let name = |(at, name): (usize, &String)| {
        let (base, is_free) = match name.is_empty() {
            true => (
                format!("column{}", at + 1),
                taken.insert(format!("column{}", at + 1)),
            ),
            false => (name.clone(), kept.insert(fold(name))),
        };
        if is_free {
            return base;
        }
        let count = counts.entry(fold(&base)).or_insert(2_usize);
        while !taken.insert(fold(&format!("{base}_{count}"))) {
            *count += 1;
        }
        format!("{base}_{count}")
    };
    tidy.iter().enumerate().map(name).collect()
}

/// The names for a new table, which may not have those that the database keeps for itself.
pub fn declarable(names: &[String]) -> Vec<String> {
    let own: HashSet<_> = names.iter().map(|name| fold(name)).collect();
    let allowed = |name: &String| match name.trim_start_matches('_') {
        bare if bare == name => name.clone(),
        bare if own.contains(&fold(bare)) => format!("{bare}_"),
        bare => bare.to_owned(),
    };
    distinct(&names.iter().map(allowed).collect::<Vec<_>>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_made_up_name_takes_no_written_one() {
        let written =
            ["a", " A ", "a_2", "", "column4", "two\n lines", "_id", "id"].map(String::from);
        assert_eq!(
            declarable(&distinct(&written)),
            [
                "a",
                "A_3",
                "a_2",
                "column4_2",
                "column4",
                "two lines",
                "id_",
                "id"
            ]
        );
    }
}
