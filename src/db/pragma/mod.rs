//! PRAGMA: the settings of a connection, and SQLite's ways of asking about a schema.
//!
//! A pragma that is asked gives the same rows as a statement and as a table function. Its columns
//! are in [`sources::pragma`](crate::sql::sources::pragma).

mod catalog;
mod lists;
mod settings;
mod tuning;

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Weak};

use super::connection::{Connection, Settings};
use super::{Database, Rows, StatementKind};
use crate::error::{Result, bail, err, unknown};
use crate::read::Reader;
use crate::schema::DatabaseName;
use crate::sql::context::{Context, Pragmas};
use crate::sql::sources::pragma::columns_of;
use crate::value::Value;

type Answer = Result<Vec<Vec<Value>>>;

/// A pragma that is being asked.
struct Question<'a> {
    connection: &'a Connection,
    settings: Arc<Settings>,
    /// Of the database that the pragma names, or else of `main`.
    reader: Reader<'a>,
    is_qualified: bool,
    argument: Option<&'a Value>,
    cancel: &'a AtomicBool,
}

#[derive(Clone, Copy)]
enum Kind {
    /// It describes something, which an argument may name.
    Describes,
    /// It reads the deltas or the rows, and so fixes the state that a transaction sees.
    Reads,
    /// It verifies the whole file.
    Checks,
    /// A value sets it for the connection.
    Setting(fn(&Database, &Value) -> Result<()>),
    /// A value sets it in a database, by a delta.
    Stored(fn(&Database, &DatabaseName, i64) -> Result<()>),
}

struct Pragma {
    name: &'static str,
    kind: Kind,
    ask: fn(&Question) -> Answer,
}

const fn pragma(name: &'static str, kind: Kind, ask: fn(&Question) -> Answer) -> Pragma {
    Pragma { name, kind, ask }
}

fn find(name: &str) -> Option<&'static Pragma> {
    all().find(|pragma| pragma.name == name)
}

fn all() -> impl Iterator<Item = &'static Pragma> {
    [settings::PRAGMAS, catalog::PRAGMAS, lists::PRAGMAS]
        .into_iter()
        .flatten()
}

pub fn kind(name: &str, has_value: bool) -> StatementKind {
    match find(name).map(|pragma| pragma.kind) {
        Some(Kind::Checks) => StatementKind::Maintenance,
        Some(Kind::Setting(_)) if has_value => StatementKind::Setting,
        Some(Kind::Stored(_)) if has_value => StatementKind::Schema,
        _ => StatementKind::Query,
    }
}

pub fn run(
    db: &Database,
    database: Option<&DatabaseName>,
    name: &str,
    value: Option<&Value>,
) -> Result<Rows> {
    let Some(pragma) = find(name) else {
        return tuning::run(db, name, value);
    };
    run_known(db, database, pragma, value)
        .map_err(|error| error.context(format_args!("PRAGMA {name}")))
}

fn run_known(
    db: &Database,
    database: Option<&DatabaseName>,
    pragma: &Pragma,
    value: Option<&Value>,
) -> Result<Rows> {
    if database == Some(&DatabaseName::Temp) {
        db.open_temp()?;
    }
    let chosen = database.unwrap_or(&DatabaseName::Main);
    let settings = db.connection.settings();
    let token = db.connection.interrupts.token();
    let ask = |reader: &Reader| {
        (pragma.ask)(&Question {
            connection: &db.connection,
            settings: settings.clone(),
            reader: reader.of(chosen)?,
            is_qualified: database.is_some(),
            argument: value,
            cancel: token.flag(),
        })
    };
    let rows = match (pragma.kind, value) {
        (Kind::Setting(set), Some(value)) => return set(db, value).map(|()| Rows::none()),
        (Kind::Stored(set), Some(value)) => {
            return set(db, chosen, integer(value)?).map(|()| Rows::none());
        }
        _ if pragma.name == "defer_foreign_keys"
            && let Some(txn) = db.current_transaction() =>
        {
            one(txn.inspect(|state| Ok(state.defers_all))?)
        }
        (Kind::Reads | Kind::Stored(_), _) => db.read(ask),
        _ => db.read_for_planning(&settings.other_databases, ask),
    };
    Ok(Rows::table(
        &columns_of(pragma.name, settings.mode.compatible),
        rows?,
    ))
}

impl Pragmas for Connection {
    fn rows(
        &self,
        name: &str,
        database: Option<&str>,
        argument: Option<&Value>,
        context: &Context,
    ) -> Answer {
        let Some(pragma) = find(name) else {
            return Ok(tuning::rows(self, name));
        };
        let reader = match database {
            None => context.reader,
            Some(name) => match context
                .reader
                .all()
                .into_iter()
                .find(|reader| reader.database().is_called(name))
            {
                Some(reader) => reader,
                None if DatabaseName::Temp.is_called(name) => return Ok(Vec::new()),
                None => return Err(unknown("database", name, [])),
            },
        };
        let is_qualified = database.is_some() || *reader.database() != DatabaseName::Main;
        (pragma.ask)(&Question {
            connection: self,
            settings: self.settings(),
            reader,
            is_qualified,
            argument,
            cancel: context.cancel,
        })
    }
}

impl Pragmas for Weak<Connection> {
    fn rows(
        &self,
        name: &str,
        database: Option<&str>,
        argument: Option<&Value>,
        context: &Context,
    ) -> Answer {
        let Some(connection) = self.upgrade() else {
            bail!(
                Invalid,
                "pragma_{name} cannot be read after its connection is dropped"
            )
        };
        connection.rows(name, database, argument, context)
    }
}

/// An answer of one value. As in SQLite, a switch is 1 or 0.
fn one(value: impl Into<Value>) -> Answer {
    let mut value = value.into();
    value.turn_boolean_into_integer();
    Ok(vec![vec![value]])
}

fn number(count: usize) -> Value {
    Value::Integer(count as i64)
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
