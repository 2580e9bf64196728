//! PRAGMA: the settings of a connection, and SQLite's ways of asking about a schema.

mod catalog;

use super::connection::Settings;
use super::{Database, Rows, StatementKind};
use crate::delta::Pointer;
use crate::delta::names::DATABASE;
use crate::error::{ErrorKind, Result, bail, err, unknown};
use crate::schema::DatabaseName;
use crate::schema::GeneratedKeys;
use crate::value::Value;
use std::sync::atomic::Ordering;

struct Pragma {
    name: &'static str,
    /// What it does when it is given a value.
    with_value: StatementKind,
    run: fn(&Database, &'static str, Option<&Value>) -> Result<Rows>,
}

const fn pragma(
    name: &'static str,
    with_value: StatementKind,
    run: fn(&Database, &'static str, Option<&Value>) -> Result<Rows>,
) -> Pragma {
    Pragma {
        name,
        with_value,
        run,
    }
}

const PRAGMAS: &[Pragma] = &[
    pragma("foreign_keys", StatementKind::Setting, foreign_keys),
    pragma(
        "defer_foreign_keys",
        StatementKind::Setting,
        defer_foreign_keys,
    ),
    pragma("compatible", StatementKind::Setting, |db, name, value| {
        switch(
            db,
            name,
            value,
            |settings| settings.mode.compatible,
            Settings::set_compatible,
        )
    }),
    pragma(
        "legacy_alter_table",
        StatementKind::Setting,
        |db, name, value| {
            switch(
                db,
                name,
                value,
                |settings| settings.mode.legacy_alter_table,
                |settings, on| settings.mode.legacy_alter_table = on,
            )
        },
    ),
    pragma(
        "recursive_triggers",
        StatementKind::Setting,
        |db, name, value| {
            switch(
                db,
                name,
                value,
                |settings| settings.recursive_triggers,
                |settings, on| settings.recursive_triggers = on,
            )
        },
    ),
    pragma("query_only", StatementKind::Setting, |db, name, value| {
        switch(
            db,
            name,
            value,
            |settings| settings.query_only,
            |settings, on| settings.query_only = on,
        )
    }),
    pragma("query_memory", StatementKind::Setting, query_memory),
    pragma("creator", StatementKind::Setting, creator),
    pragma("encoding", StatementKind::Setting, encoding),
    pragma("generated_keys", StatementKind::Setting, generated_keys),
    pragma("user_version", StatementKind::Schema, user_version),
    pragma("application_id", StatementKind::Schema, stored_number),
    pragma(
        "integrity_check",
        StatementKind::Maintenance,
        integrity_check,
    ),
    pragma("quick_check", StatementKind::Maintenance, integrity_check),
    pragma("table_info", StatementKind::Query, catalog::table_info),
    pragma("table_xinfo", StatementKind::Query, catalog::table_info),
    pragma("index_list", StatementKind::Query, catalog::index_list),
    pragma("index_info", StatementKind::Query, catalog::index_info),
    pragma(
        "foreign_key_list",
        StatementKind::Query,
        catalog::foreign_key_list,
    ),
    pragma(
        "foreign_key_check",
        StatementKind::Query,
        catalog::foreign_key_check,
    ),
];

/// What programs set to tune SQLite. None changes an answer, so each is taken with a warning.
const TUNING: &[&str] = &[
    "analysis_limit",
    "auto_vacuum",
    "automatic_index",
    "busy_timeout",
    "cache_size",
    "cache_spill",
    "incremental_vacuum",
    "journal_mode",
    "journal_size_limit",
    "locking_mode",
    "mmap_size",
    "optimize",
    "page_size",
    "shrink_memory",
    "synchronous",
    "temp_store",
    "threads",
    "trusted_schema",
    "wal_autocheckpoint",
    "wal_checkpoint",
    "writable_schema",
];

pub fn kind(name: &str, has_value: bool) -> StatementKind {
    match PRAGMAS.iter().find(|pragma| pragma.name == name) {
        Some(pragma) if has_value || pragma.with_value == StatementKind::Maintenance => {
            pragma.with_value
        }
        _ => StatementKind::Query,
    }
}

pub fn run(
    db: &Database,
    database: Option<&DatabaseName>,
    name: &str,
    value: Option<&Value>,
) -> Result<Rows> {
    if let Some(database) = database.filter(|database| **database != DatabaseName::Main)
        && !TUNING.contains(&name)
    {
        bail!(Unsupported, "PRAGMA {database}.{name} is not supported");
    }
    if let Some(pragma) = PRAGMAS.iter().find(|pragma| pragma.name == name) {
        return (pragma.run)(db, pragma.name, value)
            .map_err(|error| error.context(format_args!("PRAGMA {name}")));
    }
    if !TUNING.contains(&name) {
        return Err(unknown(
            "pragma",
            name,
            PRAGMAS.iter().map(|pragma| pragma.name),
        ));
    }
    db.connection.warn_of(vec![format!(
        "PRAGMA {name} tunes SQLite, and has no effect here"
    )]);
    Ok(Rows::none())
}

/// Sets `value` if one is given, and otherwise answers with `get`.
fn setting<T: Into<Value>>(
    name: &str,
    value: Option<&Value>,
    get: impl FnOnce() -> Result<T>,
    set: impl FnOnce(&Value) -> Result<()>,
) -> Result<Rows> {
    match value {
        Some(value) => {
            set(value)?;
            Ok(Rows::none())
        }
        None => Ok(Rows::table(&[name], vec![vec![get()?.into()]])),
    }
}

fn parse_on_off(value: &Value) -> Result<bool> {
    match value.to_string().to_ascii_lowercase().as_str() {
        "1" | "on" | "true" | "yes" => Ok(true),
        "0" | "off" | "false" | "no" => Ok(false),
        _ => bail!(Invalid, "{} is neither ON nor OFF", value.brief()),
    }
}

fn integer(value: &Value) -> Result<i64> {
    let parsed = value.as_i64().or_else(|| value.as_str()?.parse().ok());
    parsed.ok_or_else(|| err!(Invalid, "{} is not a whole number", value.brief()))
}

/// A setting of the connection that is on or off.
fn switch(
    db: &Database,
    name: &str,
    value: Option<&Value>,
    get: fn(&Settings) -> bool,
    set: fn(&mut Settings, bool),
) -> Result<Rows> {
    setting(
        name,
        value,
        || Ok(i64::from(get(&db.connection.settings()))),
        |value| {
            let on = parse_on_off(value)?;
            db.connection.change_settings(|settings| set(settings, on));
            Ok(())
        },
    )
}

fn foreign_keys(db: &Database, name: &str, value: Option<&Value>) -> Result<Rows> {
    let settings = db.connection.settings();
    if let Some(value) = value
        && settings.mode.compatible
        && db.in_transaction()
    {
        if parse_on_off(value)? != settings.foreign_keys {
            db.warn_of(vec![
                "as in SQLite, PRAGMA foreign_keys has no effect within a transaction".to_owned(),
            ]);
        }
        return Ok(Rows::none());
    }
    switch(
        db,
        name,
        value,
        |settings| settings.foreign_keys,
        |settings, on| settings.foreign_keys = on,
    )
}

/// It lasts until the transaction ends. Outside one, it is set for the next.
fn defer_foreign_keys(db: &Database, name: &str, value: Option<&Value>) -> Result<Rows> {
    let txn = db.current_transaction();
    let next = &db.connection.defers_next;
    let get = || match &txn {
        Some(txn) => txn.inspect(|state| Ok(i64::from(state.defers_all))),
        None => Ok(next.load(Ordering::Relaxed).into()),
    };
    setting(name, value, get, |value| {
        let on = parse_on_off(value)?;
        match &txn {
            Some(txn) => txn.change(|state| {
                state.defers_all = on;
                Ok(())
            }),
            None => {
                next.store(on, Ordering::Relaxed);
                Ok(())
            }
        }
    })
}

fn query_memory(db: &Database, name: &str, value: Option<&Value>) -> Result<Rows> {
    let get = || Ok(i64::try_from(db.connection.settings().query_memory).unwrap_or(i64::MAX));
    setting(name, value, get, |value| {
        let bytes = usize::try_from(integer(value)?)
            .map_err(|_| err!(Invalid, "{value} is not a number of bytes"))?;
        db.connection
            .change_settings(|settings| settings.query_memory = bytes);
        Ok(())
    })
}

fn creator(db: &Database, name: &str, value: Option<&Value>) -> Result<Rows> {
    setting(
        name,
        value,
        || Ok(db.creator()),
        |value| db.set_creator(&value.to_string()),
    )
}

fn encoding(_: &Database, name: &str, value: Option<&Value>) -> Result<Rows> {
    setting(
        name,
        value,
        || Ok("UTF-8"),
        |value| match value.to_string().to_ascii_uppercase().as_str() {
            "UTF-8" | "UTF8" => Ok(()),
            _ => bail!(Unsupported, "text is always UTF-8"),
        },
    )
}

/// A number that is stored as a claim, so that it merges. The last one wins.
fn stored_number(db: &Database, name: &str, value: Option<&Value>) -> Result<Rows> {
    let get = || {
        let deltas = db.read(|reader| reader.entity_deltas(DATABASE))?;
        let claims = deltas
            .iter()
            .filter(|logged| logged.counts)
            .flat_map(|logged| logged.delta.claims_on(Some(DATABASE), DATABASE));
        let values = claims
            .filter(|claim| claim.property == name)
            .flat_map(|claim| claim.values);
        Ok(values.filter_map(Value::as_i64).next_back().unwrap_or(0))
    };
    setting(name, value, get, |value| {
        if get()? == integer(value)? {
            return db.check_writable(&db.connection.settings());
        }
        let claim = vec![
            Pointer::anchor(DATABASE, DATABASE, name),
            Pointer::value(name, integer(value)?),
        ];
        db.write(|writer| writer.write([claim]).map(drop))
    })
}

fn integrity_check(db: &Database, name: &str, value: Option<&Value>) -> Result<Rows> {
    if value.is_some() {
        bail!(
            Unsupported,
            "it checks the whole file, and takes no argument"
        );
    }
    let lines = match db.check() {
        Ok(()) => vec![vec!["ok".into()]],
        Err(error) if error.kind() == ErrorKind::Corrupt => error
            .message()
            .lines()
            .map(|line| vec![line.into()])
            .collect(),
        Err(error) => return Err(error),
    };
    Ok(Rows::table(&[name], lines))
}

fn user_version(db: &Database, name: &str, value: Option<&Value>) -> Result<Rows> {
    let get = || db.read(|reader| reader.user_version_in_view());
    setting(name, value, get, |value| {
        let number = integer(value)?;
        db.write(|writer| writer.set_user_version(number))
    })
}

/// How the tables that this connection creates generate their keys, unless they say.
fn generated_keys(db: &Database, name: &str, value: Option<&Value>) -> Result<Rows> {
    let get = || {
        Ok(match db.connection.settings().generated_keys {
            GeneratedKeys::Random => "random",
            GeneratedKeys::Sequential => "sequential",
        })
    };
    setting(name, value, get, |value| {
        let keys = match value.to_string().to_ascii_lowercase().as_str() {
            "random" => GeneratedKeys::Random,
            "sequential" => GeneratedKeys::Sequential,
            _ => bail!(
                Invalid,
                "{} is neither 'random' nor 'sequential'",
                value.brief()
            ),
        };
        db.connection
            .change_settings(|settings| settings.generated_keys = keys);
        Ok(())
    })
}
