//! The date and time functions. Input that is not a time, or not a modifier, gives NULL.

mod calendar;
mod format;
mod modifier;
mod parse;

use self::calendar::{Civil, DAY, Julian};
use self::modifier::Moment;
use super::{Body, Builtin, MANY};
use crate::error::Result;
use crate::expr::{Context, Expr};
use crate::value::{Timestamp, Value};

pub static FUNCTIONS: &[Builtin] = &[
    Builtin::new("date", 0..=MANY, of_time(date)),
    Builtin::new("time", 0..=MANY, of_time(time)),
    Builtin::new("datetime", 0..=MANY, of_time(datetime)),
    Builtin::new("current_date", 0..=0, of_time(date)),
    Builtin::new("current_time", 0..=0, of_time(time)),
    Builtin::new("current_timestamp", 0..=0, of_time(datetime)),
    Builtin::new("julianday", 0..=MANY, of_time(julianday)),
    Builtin::new("unixepoch", 0..=MANY, of_time(unixepoch)),
    Builtin::new("timediff", 2..=2, of_time(timediff)),
    Builtin::new(
        "as_time",
        1..=1,
        Body::Strict(|args| Timestamp::from_value(&args[0]).map(Value::from)),
    ),
    Builtin::new(
        "strftime",
        1..=MANY,
        Body::Time {
            first: 1,
            body: strftime,
        },
    ),
];

const fn of_time(body: fn(&[Value], &dyn Context) -> Result<Option<Value>>) -> Body {
    Body::Time { first: 0, body }
}

/// Whether a time and its modifiers, or two times, plainly ask for the clock or the local time zone.
pub fn reads_surroundings(args: &[Expr]) -> bool {
    let texts = args
        .iter()
        .map(|arg| arg.as_literal().and_then(Value::as_str).unwrap_or_default());
    args.is_empty()
        || texts.enumerate().any(|(index, text)| match index {
            0 => parse::is_now(text),
            _ => text.eq_ignore_ascii_case("now") || modifier::is_zone_change(text),
        })
}

fn formatted(template: &str, args: &[Value], context: &dyn Context) -> Result<Option<Value>> {
    let moment = Moment::evaluate(args, context)?;
    Ok(moment
        .and_then(|moment| format::strftime(template, &moment))
        .map(Value::from))
}

/// Like `formatted`, for a template that ends in seconds, which `subsec` gives a fraction.
fn with_seconds(
    templates: [&str; 2],
    args: &[Value],
    context: &dyn Context,
) -> Result<Option<Value>> {
    let format =
        |moment: Moment| format::strftime(templates[usize::from(moment.subsecond)], &moment);
    Ok(Moment::evaluate(args, context)?
        .and_then(format)
        .map(Value::from))
}

fn date(args: &[Value], context: &dyn Context) -> Result<Option<Value>> {
    formatted("%F", args, context)
}

fn time(args: &[Value], context: &dyn Context) -> Result<Option<Value>> {
    with_seconds(["%T", "%R:%f"], args, context)
}

fn datetime(args: &[Value], context: &dyn Context) -> Result<Option<Value>> {
    with_seconds(["%F %T", "%F %R:%f"], args, context)
}

fn strftime(args: &[Value], context: &dyn Context) -> Result<Option<Value>> {
    formatted(&args[0].to_text(), &args[1..], context)
}

fn julianday(args: &[Value], context: &dyn Context) -> Result<Option<Value>> {
    Ok(Moment::evaluate(args, context)?.map(|moment| moment.julian.days().into()))
}

fn unixepoch(args: &[Value], context: &dyn Context) -> Result<Option<Value>> {
    Ok(
        Moment::evaluate(args, context)?.map(|moment| match moment.julian.unix_millis() {
            millis if moment.subsecond => Value::Real(millis as f64 / 1000.0),
            millis => Value::Integer(millis.div_euclid(1000)),
        }),
    )
}

/// The modifier that takes the second time to the first.
fn timediff(args: &[Value], context: &dyn Context) -> Result<Option<Value>> {
    let ends = Moment::evaluate(&args[..1], context)?.zip(Moment::evaluate(&args[1..], context)?);
    Ok(ends.map(|(to, from)| difference(to.julian, from.julian).into()))
}

fn difference(to: Julian, from: Julian) -> String {
    let direction = if to >= from { 1 } else { -1 };
    let start = from.civil();
    let end = to.civil();
    let remainder =
        |months: i64| direction * (to.0 - start.plus_months(direction * months).julian().0);
    let mut months = direction * (12 * (end.year - start.year) + end.month - start.month);
    while remainder(months) < 0 {
        months -= 1;
    }
    let days = remainder(months) / DAY;
    let clock = remainder(months) % DAY;
    let clock = Civil {
        millis: clock,
        ..start
    };
    format!(
        "{}{:04}-{:02}-{days:02} {:02}:{:02}:{:02}.{:03}",
        if direction > 0 { '+' } else { '-' },
        months / 12,
        months % 12,
        clock.hour(),
        clock.minute(),
        clock.second(),
        clock.millis % 1000,
    )
}
