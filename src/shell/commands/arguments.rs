//! The words after a dot-command.

use std::fmt::Display;
use std::path::PathBuf;
use std::str::FromStr;

use super::{Command, nearest};
use crate::shell::invalid;
use crate::{Error, Result};

/// An option of a dot-command.
pub struct Flag {
    /// Its name and, if it takes one, that of its value: `--key COLUMN`.
    pub usage: &'static str,
    pub help: &'static str,
}

impl Flag {
    pub const fn new(usage: &'static str, help: &'static str) -> Self {
        Self { usage, help }
    }

    pub fn name(&self) -> &'static str {
        self.usage
            .split_once(' ')
            .map_or(self.usage, |(name, _)| name)
    }
}

/// Arguments that fit a command's usage.
#[derive(Debug, Default)]
pub struct Arguments {
    words: Vec<String>,
    flags: Vec<(&'static str, String)>,
}

impl Arguments {
    pub fn parse(command: &Command, mut rest: &str) -> Result<Self> {
        let wanted: Vec<_> = command.usage.split_whitespace().collect();
        let mut arguments = Self::default();
        while let Some((word, after)) = next_word(rest)? {
            let is_flag = rest.trim_start().starts_with("--") && command.usage != "[TEXT...]";
            if is_flag {
                rest = arguments.add_flag(command, &word, after)?;
            } else if matches!(
                wanted.get(arguments.words.len()),
                Some(&"QUERY" | &"[QUERY]")
            ) {
                let (query, flags) = rest.split_at(trailing_flags(command, rest));
                // A query in quotes is one word; any other is taken as typed.
                let is_one_word = after.trim().len() <= flags.trim().len();
                arguments.words.push(if is_one_word {
                    word
                } else {
                    query.trim().to_owned()
                });
                rest = flags;
            } else {
                arguments.words.push(word);
                rest = after;
            }
        }
        let needed = wanted.iter().filter(|word| !word.starts_with('[')).count();
        if let Some(missing) = wanted[..needed].get(arguments.words.len()) {
            return Err(misuse(
                command,
                format_args!("{} is missing", missing.trim_end_matches('.')),
            ));
        }
        match arguments.words.get(wanted.len()) {
            Some(extra) if !command.usage.contains("...") => Err(misuse(
                command,
                format_args!("'{extra}' is one word too many; put a name with spaces in quotes"),
            )),
            _ => Ok(arguments),
        }
    }

    /// Takes the flag and its value, and gives the rest of the line.
    fn add_flag<'a>(&mut self, command: &Command, word: &str, rest: &'a str) -> Result<&'a str> {
        let (name, attached) = word
            .split_once('=')
            .map_or((word, None), |(name, value)| (name, Some(value)));
        let Some(flag) = command.flags.iter().find(|flag| flag.name() == name) else {
            let near = nearest(name, command.flags.iter().map(Flag::name));
            let advice = near
                .map(|near| format!("; did you mean {near}?"))
                .unwrap_or_default();
            return Err(misuse(
                command,
                format_args!("no such option: {name}{advice}"),
            ));
        };
        let (value, rest) = match (flag.usage != name, attached) {
            (false, None) => (String::new(), rest),
            (false, Some(_)) => return Err(misuse(command, format_args!("{name} takes no value"))),
            (true, Some(value)) => (value.to_owned(), rest),
            (true, None) => next_word(rest)?.ok_or_else(|| {
                misuse(
                    command,
                    format_args!("{name} needs a value: {}", flag.usage),
                )
            })?,
        };
        self.flags.push((flag.name(), value));
        Ok(rest)
    }

    pub fn words(&self) -> &[String] {
        &self.words
    }

    /// A word that the usage requires.
    pub fn word(&self, at: usize) -> &str {
        self.optional(at).unwrap_or_default()
    }

    pub fn optional(&self, at: usize) -> Option<&str> {
        self.words.get(at).map(String::as_str)
    }

    /// A word as a path, where `~/` is the home folder.
    pub fn path(&self, at: usize) -> PathBuf {
        let word = self.word(at);
        match (word.strip_prefix("~/"), std::env::home_dir()) {
            (Some(within), Some(home)) => home.join(within),
            _ => word.into(),
        }
    }

    pub fn has(&self, flag: &str) -> bool {
        self.value(flag).is_some()
    }

    /// Each flag with its value, in the order given.
    pub fn flags(&self) -> impl Iterator<Item = (&str, &str)> {
        self.flags
            .iter()
            .map(|(name, value)| (*name, value.as_str()))
    }

    /// The last value given for a flag.
    pub fn value(&self, flag: &str) -> Option<&str> {
        self.flags()
            .filter(|(name, _)| *name == flag)
            .last()
            .map(|(_, value)| value)
    }

    pub fn parsed<T: FromStr<Err: Display>>(&self, flag: &str) -> Result<Option<T>> {
        self.value(flag).map(|value| parse(flag, value)).transpose()
    }
}

/// Where options start at the end of `query`, which SQL would take for a comment; else its length.
/// One that is misspelt counts too, so that it is refused.
fn trailing_flags(command: &Command, query: &str) -> usize {
    let mut quote = None;
    for (at, character) in query.char_indices() {
        match (character, quote) {
            (_, Some(open)) if character == open => quote = None,
            ('\'' | '"' | '`', None) => quote = Some(character),
            (_, None) if character.is_whitespace() && is_all_flags(command, &query[at..]) => {
                return at;
            }
            _ => {}
        }
    }
    query.len()
}

fn is_all_flags(command: &Command, text: &str) -> bool {
    let mut words = text.split_whitespace().peekable();
    let has_words = words.peek().is_some();
    while let Some(word) = words.next() {
        let name = word.split('=').next().unwrap_or(word);
        let near = if name.starts_with("--") {
            nearest(name, command.flags.iter().map(Flag::name))
        } else {
            None
        };
        let Some(flag) = command.flags.iter().find(|flag| Some(flag.name()) == near) else {
            return false;
        };
        if flag.usage != flag.name() && name == word {
            words.next();
        }
    }
    has_words
}

pub fn parse<T: FromStr<Err: Display>>(flag: &str, value: &str) -> Result<T> {
    value
        .parse()
        .map_err(|error| invalid(format!("{flag} {value}: {error}")))
}

pub fn misuse(command: &Command, problem: impl Display) -> Error {
    let options = if command.flags.is_empty() {
        ""
    } else {
        " [OPTIONS]"
    };
    let usage = format!("{}{options} {}", command.name, command.usage);
    invalid(format!(
        "{problem}\n  usage: {}\n  as in: {}",
        usage.trim_end(),
        command.example
    ))
}

/// The first word of `text`, and what follows it.
///
/// A quote counts at the start of a word or after `=`, so an apostrophe within one is plain. A
/// backslash takes the sense from punctuation, as completion writes it, except on Windows.
fn next_word(text: &str) -> Result<Option<(String, &str)>> {
    let text = text.trim_start();
    let mut word = String::new();
    let mut quote = None;
    let mut characters = text.char_indices().peekable();
    while let Some((at, character)) = characters.next() {
        let is_escaped = |&(_, next): &(usize, char)| {
            !cfg!(windows) && (next == ' ' || next.is_ascii_punctuation())
        };
        match (character, quote) {
            ('\\', None | Some('"')) => word.push(
                characters
                    .next_if(is_escaped)
                    .map_or('\\', |(_, next)| next),
            ),
            (_, Some(open)) if character == open => {
                match characters.next_if(|&(_, next)| next == open) {
                    Some(_) => word.push(open),
                    None => quote = None,
                }
            }
            ('\'' | '"', None) if at == 0 || word.ends_with('=') => quote = Some(character),
            (_, None) if character.is_whitespace() => return Ok(Some((word, &text[at..]))),
            _ => word.push(character),
        }
    }
    match quote {
        Some(open) => Err(invalid(format!(
            "the {open} that opens a word is never closed"
        ))),
        None => Ok((!text.is_empty()).then_some((word, ""))),
    }
}

#[cfg(test)]
mod tests {
    use super::super::{all, find};
    use super::*;

    fn parse(name: &str, rest: &str) -> Result<Arguments> {
        Arguments::parse(find(name)?, rest)
    }

    #[test]
    fn words_may_be_quoted_and_a_query_is_kept_as_typed() {
        let words = |name, rest| parse(name, rest).unwrap().words;
        assert_eq!(
            words(".print", r#"it's "a b" 'c''d' '' C:\data --x"#),
            ["it's", "a b", "c'd", "", r"C:\data", "--x"]
        );
        assert_eq!(
            words(".export", "--raw 'my file.csv' SELECT 'a  b' --c"),
            ["my file.csv", "SELECT 'a  b' --c"]
        );
        assert_eq!(
            words(".export", r#"f.csv "SELECT 'a'""#),
            ["f.csv", "SELECT 'a'"]
        );
    }

    #[test]
    fn misuse_is_named() {
        for (name, rest, problem) in [
            (".backup", "", "FILE is missing"),
            (".backup", "my file", "one word too many"),
            (".deltas", "--snice 2026-01-01", "did you mean --since?"),
            (".deltas", "--since", "needs a value"),
            (".read", "'open", "never closed"),
            (".tabels", "", "did you mean .tables?"),
        ] {
            assert!(
                parse(name, rest).unwrap_err().message().contains(problem),
                "{name} {rest}"
            );
        }
    }

    #[test]
    fn each_example_fits_its_usage() {
        for command in all() {
            let rest = command.example.strip_prefix(command.name).unwrap();
            assert!(
                Arguments::parse(command, rest).is_ok(),
                "{}",
                command.example
            );
        }
    }
}
