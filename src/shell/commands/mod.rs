//! Dot-commands. Each is one [`Command`], from which its parsing, its help and its completion follow.

mod arguments;
mod help;
mod input;
mod inspect;
mod log;
mod maintain;
mod merge;
#[cfg(feature = "sync")]
mod network;
#[cfg(feature = "server")]
mod serve;
mod session;
mod transfer;

pub use arguments::{Arguments, Flag};

use super::Shell;
use crate::{Error, ErrorKind, Result};

/// Every dot-command, under the headings of `.help`.
pub const ALL: &[(&str, &[Command])] = &[
    (
        "Looking around",
        &[
            inspect::TABLES,
            inspect::SCHEMA,
            inspect::INDEXES,
            log::LOG,
            inspect::STATS,
        ],
    ),
    (
        "Other copies",
        &[
            merge::MERGE,
            merge::SYNC,
            #[cfg(feature = "server")]
            serve::SERVE,
            merge::DELTAS,
        ],
    ),
    (
        "Files",
        &[
            transfer::IMPORT,
            transfer::EXPORT,
            transfer::DUMP,
            session::READ,
        ],
    ),
    (
        "Upkeep",
        &[
            maintain::CHECK,
            maintain::REBUILD,
            maintain::BACKUP,
            maintain::SALVAGE,
        ],
    ),
    (
        "The shell",
        &[
            session::MODE,
            session::HEADERS,
            session::MAXROWS,
            session::TIMER,
            session::BAIL,
            session::PRINT,
            help::HELP,
            session::QUIT,
        ],
    ),
];

/// One dot-command.
pub struct Command {
    /// With its dot.
    pub name: &'static str,
    /// Its arguments, such as `FILE [TABLE]`. Those in brackets may be left out, one that ends in
    /// `...` may be repeated, and `QUERY` is the rest of the line as it was typed.
    pub usage: &'static str,
    pub summary: &'static str,
    pub example: &'static str,
    pub flags: &'static [Flag],
    pub run: fn(&mut Shell, &Arguments) -> Result<()>,
}

pub fn all() -> impl Iterator<Item = &'static Command> {
    ALL.iter().flat_map(|(_, commands)| *commands)
}

/// The command that `name` is, or is the start of, with or without its dot.
pub fn find(name: &str) -> Result<&'static Command> {
    let name = match name
        .trim_start_matches('.')
        .trim_end_matches(';')
        .to_ascii_lowercase()
        .as_str()
    {
        "exit" => ".quit".to_owned(),
        "indices" => ".indexes".to_owned(),
        name => format!(".{name}"),
    };
    let starting: Vec<_> = all()
        .filter(|command| command.name.starts_with(&name))
        .collect();
    if let Some(command) = starting
        .iter()
        .find(|command| command.name == name || starting.len() == 1)
    {
        return Ok(command);
    }
    let near = nearest(&name, all().map(|command| command.name));
    let advice = match (in_place_of(&name), near) {
        (Some(ours), _) => ours.to_owned(),
        (_, Some(near)) => format!("did you mean {near}?"),
        _ => ".help lists them".to_owned(),
    };
    Err(Error::new(
        ErrorKind::NotFound,
        format!("no such command: {name}; {advice}"),
    ))
}

/// What does the work of a command of `sqlite3`.
fn in_place_of(name: &str) -> Option<&'static str> {
    Some(match name {
        ".output" | ".once" => ".export FILE QUERY writes a result to a file",
        ".open" => "a shell has one database, so start another: rhizome FILE",
        ".separator" => ".import takes --delimiter, and .mode csv or .mode tsv sets it for results",
        ".nullvalue" => {
            ".import takes --null TEXT, and coalesce(x, 'TEXT') replaces NULL in a result"
        }
        _ => return None,
    })
}

pub fn run(shell: &mut Shell, line: &str) -> Result<()> {
    let (name, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    let command = find(name)?;
    (command.run)(shell, &Arguments::parse(command, rest)?)
}

fn nearest<'a>(name: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    if name.len() >= 64 {
        return None;
    }
    let scored = candidates.map(|candidate| (strsim::osa_distance(name, candidate), candidate));
    scored
        .min()
        .filter(|(distance, _)| *distance <= 2)
        .map(|(_, candidate)| candidate)
}
