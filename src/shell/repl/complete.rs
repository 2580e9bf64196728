//! What Tab offers.

use rustyline::completion::{FilenameCompleter, Pair};

use super::highlight::{is_word, keywords};
use crate::Database;
use crate::shell::Format;
use crate::shell::commands::{self, Flag};
use crate::shell::console::harmless;

const SYSTEM_TABLES: [&str; 6] = [
    "_claims",
    "_columns",
    "_deltas",
    "_indexes",
    "_relations",
    "_tables",
];
const TABLE_FUNCTIONS: [&str; 5] = ["conflicts", "diff", "history", "matching", "violations"];

/// Where the word before `at` starts, and what it could become.
pub fn candidates(
    db: &Database,
    pending: &str,
    line: &str,
    at: usize,
) -> rustyline::Result<(usize, Vec<Pair>)> {
    let typed = &line[..at];
    if !pending.is_empty() || !typed.trim_start().starts_with('.') {
        return Ok(in_sql(db, pending, line, at));
    }
    let word = typed.rsplit(char::is_whitespace).next().unwrap_or_default();
    let before: Vec<_> = typed[..at - word.len()].split_whitespace().collect();
    let offer = |names: Vec<String>| Ok((at - word.len(), starting_with(word, names)));
    let Some(command) = before.first().and_then(|name| commands::find(name).ok()) else {
        return offer(
            commands::all()
                .map(|command| command.name.to_owned())
                .collect(),
        );
    };
    if word.starts_with("--") {
        return offer(
            command
                .flags
                .iter()
                .map(Flag::name)
                .map(str::to_owned)
                .collect(),
        );
    }
    let takes_value = |word: &str| {
        command
            .flags
            .iter()
            .any(|flag| flag.name() == word && flag.usage != word)
    };
    let given = before
        .windows(2)
        .filter(|pair| {
            !takes_value(pair[0]) && !pair[1].starts_with("--") && !pair[1].ends_with('\\')
        })
        .count();
    let wanted: Vec<_> = command
        .usage
        .split(' ')
        .map(|word| word.trim_matches(['[', ']']))
        .collect();
    match wanted[given.min(wanted.len() - 1)] {
        _ if typed.matches(['"', '\'']).count() % 2 == 1 && given <= 1 => {
            FilenameCompleter::new().complete_path(line, at)
        }
        "QUERY" => Ok(in_sql(db, pending, line, at)),
        "TABLE" | "PATTERN" => offer(tables(db)),
        "COMMAND" => offer(
            commands::all()
                .map(|command| command.name[1..].to_owned())
                .collect(),
        ),
        "FORMAT" => offer(Format::ALL.iter().map(Format::to_string).collect()),
        "on|off" => offer(vec!["on".to_owned(), "off".to_owned()]),
        _ => FilenameCompleter::new().complete_path(line, at),
    }
}

fn in_sql(db: &Database, pending: &str, line: &str, at: usize) -> (usize, Vec<Pair>) {
    let start = line[..at].trim_end_matches(is_word).len();
    let word = &line[start..at];
    let before = format!("{pending}{}", &line[..start]).to_lowercase();
    let is_quoted = before.ends_with(['"', '\'', '`', '[']);
    let spelled = |names: Vec<String>| {
        names
            .into_iter()
            .map(move |name| if is_quoted { name } else { quoted(name) })
    };
    let previous = before
        .trim_end()
        .rsplit(|character| !is_word(character))
        .next()
        .unwrap_or_default();
    let statement = format!("{pending}{line}").to_lowercase();
    let names: Vec<String> = match previous {
        "resolve" => db.resolver_names(),
        "from" | "join" => spelled(tables(db))
            .chain(
                SYSTEM_TABLES
                    .into_iter()
                    .chain(TABLE_FUNCTIONS)
                    .map(str::to_owned),
            )
            .collect(),
        "into" | "update" | "table" | "references" => spelled(tables(db)).collect(),
        _ if TABLE_FUNCTIONS
            .iter()
            .any(|name| before.ends_with(&format!("{name}('"))) =>
        {
            tables(db)
        }
        _ if before.ends_with('\'') => Vec::new(),
        _ if before.ends_with('.') => spelled(columns(db, &statement)).collect(),
        _ => {
            let is_lower = word.starts_with(char::is_lowercase);
            let keywords = keywords().map(|keyword| {
                if is_lower {
                    keyword.to_lowercase()
                } else {
                    keyword.to_owned()
                }
            });
            spelled(columns(db, &statement))
                .chain(spelled(tables(db)))
                .chain(keywords)
                .chain(db.function_names())
                .collect()
        }
    };
    (start, starting_with(word, names))
}

fn tables(db: &Database) -> Vec<String> {
    [db.table_names(), db.view_names()]
        .into_iter()
        .flatten()
        .flatten()
        .collect()
}

/// The columns of the tables that the statement names, or of all where it names none yet.
fn columns(db: &Database, statement: &str) -> Vec<String> {
    let mut tables = db.table_names().unwrap_or_default();
    let is_named = |table: &String| {
        statement
            .split(|character| !is_word(character))
            .any(|word| word == table.to_lowercase())
    };
    if tables.iter().any(is_named) {
        tables.retain(is_named);
    }
    tables
        .iter()
        .flat_map(|table| db.table_schema(table))
        .flat_map(|table| table.columns)
        .map(|column| column.name)
        .collect()
}

fn quoted(name: String) -> String {
    if name.chars().all(is_word) && !name.starts_with(char::is_numeric) {
        return name;
    }
    format!("\"{}\"", name.replace('"', "\"\""))
}

fn starting_with(word: &str, mut names: Vec<String>) -> Vec<Pair> {
    let word = word.to_lowercase();
    // A name from another copy could hold anything, and is drawn as it is.
    names.retain(|name| {
        name.trim_start_matches('"')
            .to_lowercase()
            .starts_with(&word)
            && harmless(name) == *name
    });
    names.sort_by_cached_key(|name| name.to_lowercase());
    names.dedup_by(|a, b| a.eq_ignore_ascii_case(b));
    names
        .into_iter()
        .map(|name| Pair {
            display: name.clone(),
            replacement: name,
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_place_in_the_line_decides_what_is_offered() {
        let db = Database::open_in_memory().unwrap();
        db.execute_batch(
            "CREATE TABLE seed (sown_on DATE, \"sown by\" TEXT); CREATE TABLE shed (sower TEXT)",
        )
        .unwrap();
        for (line, wanted) in [
            ("sele", &["select"][..]),
            ("SELECT * FROM s", &["seed", "shed"]),
            ("SELECT * FROM seed WHERE sow", &["\"sown by\"", "sown_on"]),
            ("SELECT * FROM history('se", &["seed"]),
            ("CREATE TABLE t (x RESOLVE maj", &["majority_vote"]),
            (".me", &[".merge"]),
            (".deltas --s", &["--since"]),
            (".schema sh", &["shed"]),
            (".mode j", &["json", "jsonl"]),
            (".read Cargo.t", &["Cargo.toml"]),
            (".export out.csv SELECT * FROM sh", &["shed"]),
        ] {
            let (_, found) = candidates(&db, "", line, line.len()).unwrap();
            assert_eq!(
                found
                    .iter()
                    .map(|pair| pair.replacement.as_str())
                    .collect::<Vec<_>>(),
                wanted,
                "{line}"
            );
        }
    }
}
