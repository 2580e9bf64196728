//! The pragmas that set something: in the connection, or in the file.

use std::sync::atomic::Ordering;

use super::Kind::{Reads, Setting, Stored};
use super::{Answer, Pragma, Question, integer, one, parse_on_off, pragma};
use crate::db::Database;
use crate::db::connection::Settings;
use crate::delta::Pointer;
use crate::delta::names::DATABASE;
use crate::error::{Result, bail, err};
use crate::read::Reader;
use crate::schema::{DatabaseName, GeneratedKeys};
use crate::value::Value;

const APPLICATION_ID: &str = "application_id";

pub(super) const PRAGMAS: &[Pragma] = &[
    pragma(
        "compatible",
        Setting(|db, value| switch(db, value, Settings::set_compatible)),
        |asked| one(asked.settings.mode.compatible),
    ),
    pragma(
        "legacy_alter_table",
        Setting(|db, value| {
            switch(db, value, |settings, on| {
                settings.mode.legacy_alter_table = on
            })
        }),
        |asked| one(asked.settings.mode.legacy_alter_table),
    ),
    pragma(
        "case_sensitive_like",
        Setting(|db, value| {
            switch(db, value, |settings, on| {
                settings.mode.case_sensitive_like = on
            })
        }),
        |asked| one(asked.settings.mode.case_sensitive_like),
    ),
    pragma(
        "writable_schema",
        Setting(|db, value| switch(db, value, |settings, on| settings.mode.writable_schema = on)),
        |asked| one(asked.settings.mode.writable_schema),
    ),
    pragma(
        "recursive_triggers",
        Setting(|db, value| switch(db, value, |settings, on| settings.recursive_triggers = on)),
        |asked| one(asked.settings.recursive_triggers),
    ),
    pragma(
        "query_only",
        Setting(|db, value| switch(db, value, |settings, on| settings.query_only = on)),
        |asked| one(asked.settings.query_only),
    ),
    pragma("foreign_keys", Setting(set_foreign_keys), |asked| {
        one(asked.settings.foreign_keys)
    }),
    pragma("defer_foreign_keys", Setting(defer_foreign_keys), |asked| {
        one(asked.connection.defers_next.load(Ordering::Relaxed))
    }),
    pragma("query_memory", Setting(set_query_memory), |asked| {
        one(i64::try_from(asked.settings.query_memory).unwrap_or(i64::MAX))
    }),
    pragma(
        "creator",
        Setting(|db, value| db.set_creator(&value.to_string())),
        |asked| one(&asked.settings.origin.creator),
    ),
    pragma("encoding", Setting(set_encoding), |_| one("UTF-8")),
    pragma(
        "generated_keys",
        Setting(set_generated_keys),
        generated_keys,
    ),
    pragma("user_version", Stored(set_user_version), |asked| {
        one(asked.reader.user_version_in_view()?)
    }),
    pragma(APPLICATION_ID, Stored(set_application_id), |asked| {
        one(application_id(&asked.reader)?)
    }),
    pragma("schema_version", Reads, |asked| {
        counter(asked, asked.reader.schema_version()?)
    }),
    pragma("data_version", Reads, |asked| {
        counter(asked, asked.reader.data_version() + 1)
    }),
];

fn switch(db: &Database, value: &Value, set: fn(&mut Settings, bool)) -> Result<()> {
    let on = parse_on_off(value)?;
    db.connection.change_settings(|settings| set(settings, on));
    Ok(())
}

fn set_foreign_keys(db: &Database, value: &Value) -> Result<()> {
    let settings = db.connection.settings();
    if !(settings.mode.compatible && db.in_transaction()) {
        return switch(db, value, |settings, on| settings.foreign_keys = on);
    }
    if parse_on_off(value)? != settings.foreign_keys {
        db.warn_of(vec![
            "as in SQLite, PRAGMA foreign_keys has no effect within a transaction".to_owned(),
        ]);
    }
    Ok(())
}

/// It lasts until the transaction ends. Outside one, it is set for the next.
fn defer_foreign_keys(db: &Database, value: &Value) -> Result<()> {
    let on = parse_on_off(value)?;
    match db.current_transaction() {
        Some(txn) => txn.change(|state| {
            state.defers_all = on;
            Ok(())
        }),
        None => {
            db.connection.defers_next.store(on, Ordering::Relaxed);
            Ok(())
        }
    }
}

fn set_query_memory(db: &Database, value: &Value) -> Result<()> {
    let bytes = usize::try_from(integer(value)?)
        .map_err(|_| err!(Invalid, "{value} is not a number of bytes"))?;
    db.connection
        .change_settings(|settings| settings.query_memory = bytes);
    Ok(())
}

fn set_encoding(_: &Database, value: &Value) -> Result<()> {
    match value.to_string().to_ascii_uppercase().as_str() {
        "UTF-8" | "UTF8" => Ok(()),
        _ => bail!(Unsupported, "text is always UTF-8"),
    }
}

fn generated_keys(asked: &Question) -> Answer {
    one(match asked.settings.generated_keys {
        GeneratedKeys::Random => "random",
        GeneratedKeys::Sequential => "sequential",
    })
}

/// How the tables that this connection creates generate their keys, unless they say.
fn set_generated_keys(db: &Database, value: &Value) -> Result<()> {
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
}

fn set_user_version(db: &Database, database: &DatabaseName, number: i64) -> Result<()> {
    db.write_to(database, &db.connection.settings(), |writers| {
        writers.writer.set_user_version(number)
    })
}

/// It is stored as a claim, so that it merges. The last one wins.
fn application_id(reader: &Reader) -> Result<i64> {
    let deltas = reader.entity_deltas(DATABASE)?;
    let claims = deltas
        .iter()
        .filter(|logged| logged.counts)
        .flat_map(|logged| logged.delta.claims_on(Some(DATABASE), DATABASE));
    let values = claims
        .filter(|claim| claim.property == APPLICATION_ID)
        .flat_map(|claim| claim.values);
    Ok(values.filter_map(Value::as_i64).next_back().unwrap_or(0))
}

fn set_application_id(db: &Database, database: &DatabaseName, number: i64) -> Result<()> {
    let settings = db.connection.settings();
    if db.read(|reader| application_id(&reader.of(database)?))? == number {
        return db.check_writable(&settings);
    }
    let claim = vec![
        Pointer::anchor(DATABASE, DATABASE, APPLICATION_ID),
        Pointer::value(APPLICATION_ID, number),
    ];
    db.write_to(database, &settings, |writers| {
        writers.writer.write([claim]).map(drop)
    })
}

/// A count of deltas, which grows with each change.
fn counter(asked: &Question, count: u64) -> Answer {
    if asked.argument.is_some() {
        bail!(Unsupported, "it counts deltas, and cannot be set");
    }
    one(count as i64)
}
