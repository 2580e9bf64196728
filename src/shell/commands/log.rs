//! `.log`: recent transactions, newest first.

use std::collections::{BTreeMap, HashMap};
use std::io::Write;

use super::{Arguments, Command, Flag};
use crate::shell::console::{Style, harmless};
use crate::shell::render::cut;
use crate::shell::{Shell, invalid};
use crate::{
    Database, Delta, DeltaId, DeltaQuery, DeltaState, Pointer, Result, Timestamp, TransactionId,
    Value,
};

pub const LOG: Command = Command {
    name: ".log",
    usage: "[COUNT]",
    summary: "Show recent transactions, newest first",
    example: ".log 5 --creator ann",
    flags: &[Flag::new("--creator NAME", "Only this creator's")],
    run: log,
};

const DEFAULT_COUNT: usize = 10;

/// Changes that are listed for one transaction; the rest are counted.
const LISTED: usize = 5;

/// A transaction, or a delta that is in none.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Unit {
    Transaction(TransactionId),
    Delta(DeltaId),
}

fn log(shell: &mut Shell, arguments: &Arguments) -> Result<()> {
    let count = |word: &str| {
        word.trim_start_matches('-')
            .parse()
            .map_err(|_| invalid(format!("'{word}' is not a count of transactions")))
    };
    let count = arguments.optional(0).map_or(Ok(DEFAULT_COUNT), count)?;
    let query = arguments
        .value("--creator")
        .into_iter()
        .fold(DeltaQuery::new(), DeltaQuery::creator);
    for (at, (unit, time)) in recent(shell.db, &query, count)?.into_iter().enumerate() {
        if at > 0 {
            writeln!(shell.out)?;
        }
        show(shell, unit, time)?;
    }
    Ok(())
}

/// Looks back over ever longer spans, so that a long history is not read for its last few entries.
fn recent(db: &Database, query: &DeltaQuery, count: usize) -> Result<Vec<(Unit, Timestamp)>> {
    let now = Timestamp::now().as_micros();
    let mut span = 1_000_000_i64;
    let mut until = i64::MAX;
    let mut latest = HashMap::new();
    while latest.len() < count && until > 0 {
        let since = now.saturating_sub(span);
        for delta in db.deltas(
            &query
                .clone()
                .time(Timestamp::from_micros(since)..=Timestamp::from_micros(until)),
        )? {
            let (delta, _) = delta?;
            let unit = delta
                .transaction()
                .map_or_else(|| Unit::Delta(delta.id().clone()), Unit::Transaction);
            let time = latest.entry(unit).or_insert(delta.time());
            *time = delta.time().max(*time);
            if latest.len() > count.saturating_mul(2).max(1024) {
                latest = newest(latest, count).into_iter().collect();
            }
        }
        until = since;
        span = span.saturating_mul(4);
    }
    Ok(newest(latest, count))
}

fn newest(units: HashMap<Unit, Timestamp>, count: usize) -> Vec<(Unit, Timestamp)> {
    let mut units: Vec<_> = units.into_iter().collect();
    units.sort_by_cached_key(|(unit, time)| std::cmp::Reverse((*time, unit.heading())));
    units.truncate(count);
    units
}

impl Unit {
    fn heading(&self) -> String {
        match self {
            Self::Transaction(id) => format!("transaction {id}"),
            Self::Delta(id) => format!("delta {id}"),
        }
    }
}

fn show(shell: &mut Shell, unit: Unit, time: Timestamp) -> Result<()> {
    let heading = unit.heading();
    let query = match unit {
        Unit::Transaction(id) => DeltaQuery::new().transaction(id),
        Unit::Delta(id) => DeltaQuery::new().id(id),
    };
    let mut listed = Vec::new();
    let mut others = BTreeMap::new();
    let mut author = String::new();
    let mut states = Vec::new();
    let mut created = None;
    for delta in shell.db.deltas(&query)? {
        let (delta, state) = delta?;
        let Some(change) = Change::of(&delta, listed.len() < LISTED) else {
            continue;
        };
        // The parts of a new table are no news.
        if change.kind == "create table" {
            created = Some(format!("{}.", change.detail));
        } else if change.kind.starts_with("create")
            && created
                .as_ref()
                .is_some_and(|table| change.detail.starts_with(table))
        {
            continue;
        }
        if listed.is_empty() {
            author = format!("{} on {}", delta.creator(), delta.host());
        }
        if !states.contains(&state) {
            states.push(state);
        }
        if listed.len() < LISTED {
            listed.push(format!("{} {}", change.kind, change.detail));
        } else {
            *others.entry(change.kind).or_insert(0_u64) += 1;
        }
    }
    listed.extend(
        others
            .iter()
            .map(|(kind, count)| format!("and {count} more: {kind}")),
    );
    let out = &mut shell.out;
    writeln!(
        out,
        "{}{}",
        out.paint(Style::Warning, &harmless(&heading)),
        standing(&states)
    )?;
    writeln!(out, "Author: {}\nDate:   {time} UTC\n", harmless(&author))?;
    let room = out.width().map_or(200, |width| width.saturating_sub(4));
    listed
        .iter()
        .try_for_each(|line| Ok(writeln!(out, "    {}", cut(&harmless(line), room))?))
}

fn standing(states: &[DeltaState]) -> &'static str {
    match states {
        [DeltaState::Negated] => " (undone)",
        _ if states.contains(&DeltaState::Pending) => " (pending: part of it has not arrived)",
        _ if states.contains(&DeltaState::Negated) => " (partly undone)",
        _ => "",
    }
}

/// What one delta did, in words.
struct Change {
    kind: String,
    detail: String,
}

impl Change {
    /// `None` for the declaration of a transaction.
    fn of(delta: &Delta, with_detail: bool) -> Option<Self> {
        let pointers = delta.pointers();
        let labelled = |label: &str| pointers.iter().find(|pointer| *pointer.label == *label);
        let plain = |kind: &str, detail: String| {
            Some(Self {
                kind: kind.to_owned(),
                detail,
            })
        };
        if let Some(negated) = labelled("_negates") {
            return plain("negate", format!("delta {}", negated.target));
        }
        if labelled("_erased").is_some() {
            return plain("(erased)", String::new());
        }
        if labelled("_erases").is_some() {
            return plain("erase", "a row".to_owned());
        }
        let is_anchor =
            |pointer: &&Pointer| pointer.context.is_some() && *pointer.label != *"_transaction";
        let Some(anchor) = pointers.iter().find(is_anchor) else {
            return labelled("_transaction").is_none().then(|| Self {
                kind: "note".to_owned(),
                detail: cells(&pointers),
            });
        };
        if *anchor.label == *"_schema" {
            return Some(Self::of_schema(anchor));
        }
        let verb = match labelled("_exists").map(|exists| &exists.target) {
            Some(Value::Boolean(false)) => "delete",
            _ if labelled("_after").is_some() => "update",
            Some(_) => "insert",
            None => "claim",
        };
        let collection = if anchor.label.starts_with("_rel_") {
            "relation"
        } else {
            &anchor.label
        };
        let detail = with_detail.then(|| {
            let entity = anchor.target.to_string();
            let key = entity
                .strip_prefix(&format!("{collection}/"))
                .unwrap_or(&entity);
            format!("{key}: {}", cells(&pointers))
                .trim_end_matches([':', ' '])
                .to_owned()
        });
        Some(Self {
            kind: format!("{verb} {collection}"),
            detail: detail.unwrap_or_default(),
        })
    }

    /// The subject of a schema delta is a JSON array such as `["column", "seed", "name"]`.
    fn of_schema(anchor: &Pointer) -> Self {
        let subject: Vec<String> =
            serde_json::from_str(anchor.target.as_str().unwrap_or_default()).unwrap_or_default();
        let verb = match anchor.context.as_deref() {
            Some("definition") => "create",
            Some("dropped") => "drop",
            Some("name") => "rename",
            _ => "alter",
        };
        let (what, path) = subject
            .split_first()
            .map_or(("schema", &[][..]), |(what, path)| (what, path));
        Self {
            kind: format!("{verb} {what}"),
            detail: path.join("."),
        }
    }
}

fn cells(pointers: &[Pointer]) -> String {
    let values = pointers
        .iter()
        .filter(|pointer| pointer.context.is_none() && !pointer.label.starts_with('_'));
    let cells: Vec<_> = values
        .map(|pointer| format!("{} = {}", pointer.label, cut(&pointer.target.to_sql(), 40)))
        .collect();
    cells.join(", ")
}
