//! The pragmas that list what a connection has, and those that check a file.

use std::sync::atomic::Ordering;

use super::Kind::{Checks, Describes};
use super::{Answer, Pragma, Question, number, one, pragma, tuning};
use crate::error::{ErrorKind, bail};
use crate::expr::Function;
use crate::schema::DatabaseName;
use crate::sql::sources::pragma::COMPILE_OPTIONS;
use crate::value::Value;
use crate::write::{Engine, Location};

pub(super) const PRAGMAS: &[Pragma] = &[
    pragma("database_list", Describes, database_list),
    pragma("function_list", Describes, function_list),
    pragma("collation_list", Describes, collation_list),
    pragma("module_list", Describes, |_| {
        Ok(names(["fts3", "fts4", "fts5"]))
    }),
    pragma("pragma_list", Describes, |_| {
        Ok(names(
            super::all()
                .map(|pragma| pragma.name)
                .chain(tuning::names()),
        ))
    }),
    pragma("compile_options", Describes, |_| Ok(names(COMPILE_OPTIONS))),
    pragma("page_count", Describes, page_count),
    pragma("integrity_check", Checks, integrity_check),
    pragma("quick_check", Checks, integrity_check),
];

fn names<'n>(names: impl IntoIterator<Item = &'n str>) -> Vec<Vec<Value>> {
    let mut rows: Vec<_> = names.into_iter().map(|name| vec![name.into()]).collect();
    rows.sort();
    rows
}

impl Question<'_> {
    fn engines(&self) -> impl Iterator<Item = &Engine> {
        [&self.connection.engine]
            .into_iter()
            .chain(&*self.settings.other_databases)
            .map(|engine| &**engine)
    }

    fn engine(&self) -> &Engine {
        self.engines()
            .find(|engine| engine.database() == self.reader.database())
            .unwrap_or(&self.connection.engine)
    }
}

/// As in SQLite, `main` is number 0 and `temp` is number 1.
fn database_list(asked: &Question) -> Answer {
    let mut attached = 1;
    let mut rows = Vec::new();
    for engine in asked.engines() {
        let seq = match engine.database() {
            DatabaseName::Main => 0,
            DatabaseName::Temp => 1,
            DatabaseName::Attached { .. } => {
                attached += 1;
                attached
            }
        };
        let file = match engine.location() {
            Location::File(path) if !asked.settings.is_served => path.to_string_lossy(),
            _ => "".into(),
        };
        rows.push(vec![
            number(seq),
            engine.database().as_str().into(),
            file.as_ref().into(),
        ]);
    }
    rows.sort();
    Ok(rows)
}

fn function_list(asked: &Question) -> Answer {
    let functions = asked.connection.plans.functions();
    let row = |(name, is_built_in, function, arguments): (&str, bool, &Function, Option<usize>)| {
        let kind = match function {
            Function::Scalar(_) => "s",
            Function::Aggregate(_) => "w",
        };
        vec![
            name.into(),
            number(is_built_in.into()),
            kind.into(),
            "utf8".into(),
            arguments.map_or(Value::Integer(-1), number),
            number(0),
        ]
    };
    Ok(functions.overloads().map(row).collect())
}

fn collation_list(asked: &Question) -> Answer {
    let collations: Vec<_> = asked.connection.plans.functions().collations().collect();
    Ok(collations
        .into_iter()
        .rev()
        .enumerate()
        .map(|(at, collation)| vec![number(at), collation.name().into()])
        .collect())
}

/// Programs multiply it by `page_size` to learn the size of the file.
fn page_count(asked: &Question) -> Answer {
    let stats = asked.engine().stats()?;
    let bytes = stats.file_bytes.max(stats.log_bytes + stats.derived_bytes);
    one(bytes.div_ceil(tuning::PAGE_SIZE as u64) as i64)
}

/// An argument limits the lines of the report, or names a table. The whole file is checked either way.
fn integrity_check(asked: &Question) -> Answer {
    if asked.settings.is_served {
        bail!(Unsupported, "the file cannot be checked over HTTP");
    }
    let most = match asked.argument {
        Some(Value::Text(table)) => {
            asked.reader.catalog().require_table(table)?;
            usize::MAX
        }
        Some(count) => usize::try_from(count.to_integer())
            .ok()
            .filter(|count| *count > 0)
            .unwrap_or(usize::MAX),
        None => usize::MAX,
    };
    let mut go_on = |_, _| {
        if asked.cancel.load(Ordering::Relaxed) {
            bail!(Interrupted, "the check was interrupted");
        }
        Ok(())
    };
    match asked.engine().check(&mut go_on) {
        Ok(()) => one("ok"),
        Err(error) if error.kind() == ErrorKind::Corrupt => Ok(error
            .message()
            .lines()
            .take(most)
            .map(|line| vec![line.into()])
            .collect()),
        Err(error) => Err(error),
    }
}
