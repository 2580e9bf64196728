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
