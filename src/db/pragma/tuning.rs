//! The pragmas that tune SQLite. None changes an answer, and none has an effect here.
//!
//! Programs set one and read it back, so each has SQLite's default and keeps what it is given.
//! Strict mode warns that it does nothing.

use super::parse_on_off;
use crate::db::connection::Connection;
use crate::db::{Database, Rows};
use crate::error::{Result, bail, unknown};
use crate::sql::sources::pragma::columns_of;
use crate::value::Value;
use crate::write::Location;

pub(super) const PAGE_SIZE: i64 = 4096;

#[derive(Clone, Copy)]
enum Holds {
    /// It only does something.
    Nothing,
    /// A number that cannot be set.
    Fixed(i64),
    /// A number with this default. The words stand for 0, 1, 2 and so on.
    Number(i64, &'static [&'static str]),
    /// A number that is given back when it is set.
    Echoed(i64),
    /// A word that is given back when it is set.
    Word(&'static str),
}

const SWITCH: &[&str] = &["off", "on"];

const TUNING: &[(&str, Holds)] = &[
    ("analysis_limit", Holds::Echoed(0)),
    (
        "auto_vacuum",
        Holds::Number(0, &["none", "full", "incremental"]),
    ),
    ("automatic_index", Holds::Number(1, SWITCH)),
    ("busy_timeout", Holds::Echoed(0)),
    ("cache_size", Holds::Number(-2000, &[])),
    ("cache_spill", Holds::Number(1, SWITCH)),
    ("cell_size_check", Holds::Number(0, SWITCH)),
    ("checkpoint_fullfsync", Holds::Number(0, SWITCH)),
    ("freelist_count", Holds::Fixed(0)),
    ("fullfsync", Holds::Number(0, SWITCH)),
    ("incremental_vacuum", Holds::Nothing),
    ("journal_mode", Holds::Word("delete")),
    ("journal_size_limit", Holds::Echoed(-1)),
    ("locking_mode", Holds::Word("normal")),
    ("mmap_size", Holds::Echoed(0)),
    ("optimize", Holds::Nothing),
    ("page_size", Holds::Fixed(PAGE_SIZE)),
    ("read_uncommitted", Holds::Number(0, SWITCH)),
    ("shrink_memory", Holds::Nothing),
    ("soft_heap_limit", Holds::Echoed(0)),
    (
        "synchronous",
        Holds::Number(2, &["off", "normal", "full", "extra"]),
    ),
    (
        "temp_store",
        Holds::Number(0, &["default", "file", "memory"]),
    ),
    ("threads", Holds::Echoed(0)),
    ("trusted_schema", Holds::Number(1, SWITCH)),
    ("wal_autocheckpoint", Holds::Echoed(1000)),
    ("wal_checkpoint", Holds::Nothing),
];

/// The switches of SQLite that would change an answer or make a promise. Each is off, and stays so.
const UNSUPPORTED: &[&str] = &[
    "count_changes",
    "full_column_names",
    "ignore_check_constraints",
    "reverse_unordered_selects",
];

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    TUNING.iter().map(|(name, _)| *name)
}

pub(super) fn run(db: &Database, name: &str, value: Option<&Value>) -> Result<Rows> {
    let compatible = db.connection.settings().mode.compatible;
    let Some(&(name, holds)) = TUNING.iter().find(|(known, _)| *known == name) else {
        return run_unknown(db, name, value, compatible);
    };
    if !compatible {
        db.warn_of(vec![format!(
            "PRAGMA {name} tunes SQLite, and has no effect here"
        )]);
    }
    if let Some(value) = value {
        let word = value.to_string().to_ascii_lowercase();
        let kept = match holds {
            Holds::Nothing | Holds::Fixed(_) => None,
            Holds::Number(_, words)
                if let Some(at) = words.iter().position(|known| *known == word) =>
            {
                Some(Value::Integer(at as i64))
            }
            Holds::Number(..) | Holds::Echoed(_) => Some(
                parse_on_off(value)
                    .map_or(value.to_integer(), i64::from)
                    .into(),
            ),
            Holds::Word(_) => Some(word.into()),
        };
        db.connection
            .change_settings(|settings| settings.tuning.extend(kept.map(|kept| (name, kept))));
        let echoes = matches!(holds, Holds::Echoed(_) | Holds::Word(_) | Holds::Nothing);
        if !(compatible && echoes) {
            return Ok(Rows::none());
        }
    }
    let rows = rows(&db.connection, name);
    Ok(if rows.is_empty() {
        Rows::none()
    } else {
        Rows::table(&columns_of(name, compatible), rows)
    })
}

/// What a pragma of this kind gives when it is asked.
pub(super) fn rows(connection: &Connection, name: &str) -> Vec<Vec<Value>> {
    let value = match TUNING.iter().find(|(known, _)| *known == name) {
        Some(("wal_checkpoint", _)) => {
            return vec![vec![
                Value::Integer(0),
                Value::Integer(-1),
                Value::Integer(-1),
            ]];
        }
        Some(("journal_mode", _)) if !matches!(connection.engine.location(), Location::File(_)) => {
            "memory".into()
        }
        _ if let Some(value) = connection.settings().tuning.get(name) => value.clone(),
        Some((_, Holds::Fixed(number) | Holds::Number(number, _) | Holds::Echoed(number))) => {
            (*number).into()
        }
        Some((_, Holds::Word(word))) => (*word).into(),
        Some((_, Holds::Nothing)) | None => return Vec::new(),
    };
    vec![vec![value]]
}

/// SQLite passes over a pragma that it does not know. Compatible mode does too, with a warning.
fn run_unknown(db: &Database, name: &str, value: Option<&Value>, compatible: bool) -> Result<Rows> {
    let error = unknown("pragma", name, super::all().map(|pragma| pragma.name));
    if !compatible {
        return Err(error);
    }
    match value {
        None if UNSUPPORTED.contains(&name) => return Ok(Rows::table(&[name], vec![vec![Value::Integer(0)]])),
        Some(value) if UNSUPPORTED.contains(&name) => if parse_on_off(value)? { bail!(Unsupported, "PRAGMA {name} = ON is not supported"); },
        _ if name == "secure_delete" => db.warn_of(vec!["PRAGMA secure_delete has no effect: a deleted row stays in the history until ERASE takes it".to_owned()]),
        _ if name == "key" || name == "rekey" => bail!(Unsupported, "PRAGMA {name} is not supported: the file is not encrypted"),
        _ => db.warn_of(vec![error.to_string()]),
    }
    Ok(Rows::none())
}
