//! CREATE TRIGGER.

use super::Parser;
use super::ast::{Action, Trigger, TriggerStep};
use super::statement::query_or_write;
use crate::error::{ErrorKind, Result};
use crate::write::constraints::{Event, Timing};

/// Parses from the trigger's name to its END.
pub(super) fn parse(parser: &mut Parser) -> Result<Trigger> {
    let name = parser.qualified_name()?;
    let timing = if parser.eat_all(&["INSTEAD", "OF"]) {
        Timing::InsteadOf
    } else {
        parser
            .eat_one_of(&[("BEFORE", Timing::Before), ("AFTER", Timing::After)])
            .unwrap_or(Timing::Before)
    };
    let events = [
        ("INSERT", Event::Insert),
        ("UPDATE", Event::Update),
        ("DELETE", Event::Delete),
    ];
    let event = parser
        .eat_one_of(&events)
        .ok_or_else(|| parser.expected("INSERT, UPDATE or DELETE"))?;
    let columns = if event == Event::Update && parser.eat("OF") {
        parser.list(Parser::name)?
    } else {
        Vec::new()
    };
    parser.expect("ON")?;
    let table = parser.qualified_name()?;
    if parser.peek_at(2, "STATEMENT") {
        return Err(parser.unsupported(parser.span(), "FOR EACH STATEMENT"));
    }
    parser.eat_all(&["FOR", "EACH", "ROW"]);
    let when = if parser.eat("WHEN") {
        Some(parser.expr()?)
    } else {
        None
    };
    parser.expect("BEGIN")?;
    let mut steps = Vec::new();
    while steps.is_empty() || !parser.eat("END") {
        steps.push(step(parser)?);
        parser.expect(";")?;
    }
    Ok(Trigger {
        name,
        timing,
        event,
        columns,
        table,
        when,
        steps,
    })
}

fn step(parser: &mut Parser) -> Result<TriggerStep> {
    let at = parser.span();
    let step = query_or_write(parser)?
        .ok_or_else(|| parser.expected("SELECT, INSERT, UPDATE, DELETE or END"))?;
    let refusal = match &step {
        TriggerStep::Write(write) if !write.returning.is_empty() => {
            "RETURNING cannot be used in a trigger"
        }
        TriggerStep::Write(write) if matches!(write.action, Action::Erase { .. }) => {
            "ERASE cannot be used in a trigger, since nothing undoes it"
        }
        _ => return Ok(step),
    };
    Err(parser.error(at, ErrorKind::Invalid, refusal))
}
