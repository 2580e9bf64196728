//! The type of a new column, and how the cells of a column of each type are read.

use super::{Field, Planner};
use crate::error::{Result, bail};
use crate::schema::{Column, ColumnType};
use crate::transfer::import::convert::Reading;
use crate::transfer::import::date::CENTURY_PIVOT;
use crate::transfer::import::evidence::Class;
use crate::transfer::import::names::Meaning;
use crate::transfer::import::{DateOrder, DecimalMark, doubts};
use crate::value::Value;

impl Planner<'_> {
    /// The type of a new column, with a word on any doubt about it.
    pub(super) fn guess(&mut self, at: usize) -> Result<ColumnType> {
        let Field { name, profile, .. } = &self.fields[at];
        let meaning = Meaning::of(name);
        if let Some(example) =
            doubts::changed_label(profile, meaning).filter(|_| !profile.has_natives)
        {
            self.report.note(format!("{name} is TEXT, as its name suggests, which keeps {example} as written; --type says otherwise"));
            return Ok(ColumnType::Text);
        }
        let mark = || self.conventions.mark(name, profile);
        let kind = match profile.guess(mark)? {
            kind if kind.is_time() && self.is_sheet && !profile.has_natives => ColumnType::Text,
            kind => kind,
        };
        let (noun, doubt) = match &kind {
            kind if kind.is_number() => (
                "number",
                doubts::of_numbers(profile, meaning, mark()?, &self.conventions),
            ),
            kind if kind.is_time() => ("date", doubts::of_dates(profile, meaning)),
            _ => ("", None),
        };
        if let Some((example, rival)) = doubt {
            let flag = Value::from(format!("{name}=TEXT")).to_sql();
            self.report.warn(format!("in {name}, {example} is read as a {noun}, but could be {rival}; --type {flag} keeps it as written"));
        }
        if matches!(kind, ColumnType::Text | ColumnType::Any)
            && let Some(obstacle) = doubts::obstacle(profile, meaning)
        {
            self.report
                .warn(format!("{name} is {}, because {obstacle}", kind.name()));
        }
        if let Some(example) = doubts::kept_quotes(profile).filter(|_| self.options.quote.is_none())
        {
            self.report.warn(format!("in {name}, each text is within single quotes, such as {example}, and they are kept; --quote single takes them off"));
        }
        Ok(kind)
    }

    pub(super) fn reading(&mut self, at: usize, column: &Column) -> Result<Reading> {
        Ok(match &column.kind {
            _ if column.array => Reading::Formatted,
            ColumnType::Text => Reading::Text,
            ColumnType::Any => Reading::Untyped,
            ColumnType::Boolean => Reading::Boolean,
            ColumnType::Blob => Reading::Blob,
            ColumnType::Json => Reading::Json,
            kind if kind.is_number() => self.number_reading(at, kind)?,
            kind if kind.is_time() => self.date_reading(at)?,
            _ => Reading::Formatted,
        })
    }

    fn number_reading(&mut self, at: usize, kind: &ColumnType) -> Result<Reading> {
        let Field { name, profile, .. } = &self.fields[at];
        let mark = self.conventions.mark(name, profile)?;
        let doubt = self
            .conventions
            .doubt_of_point(name, profile, *kind == ColumnType::Integer)?;
        self.report.warnings.extend(doubt);
        let numbers = &profile.numbers;
        if let Some(example) = &numbers.odd_negative.0 {
            self.report.warn(format!(
                "in {name}, {example} is read as a negative number; a TEXT column, as by --type, keeps it as written"
            ));
        }
        // Only a type that the user gives for this very file takes a unit off its numbers.
        let is_declared = || {
            self.options
                .types
                .iter()
                .any(|(column, _)| self.field("--type", column).is_ok_and(|field| field == at))
        };
        let has_units = profile.count(Class::Measure) > 0;
        let drops_units = has_units && is_declared();
        match (&numbers.unit, &numbers.other_unit.0) {
            _ if has_units && !drops_units => {}
            (Some(unit), Some(other)) => bail!(
                Type,
                "column {name}: {other} is not in {unit}, as those before it are"
            ),
            (Some(unit), None) => self.report.note(format!(
                "{name} is in {unit}, and the {} is left out",
                if has_units { "unit" } else { "sign" }
            )),
            _ => {}
        }
        match (mark, &numbers.either[DecimalMark::Comma as usize].0) {
            _ if self.options.decimal.is_some() => {}
            (DecimalMark::Comma, _)
                if numbers
                    .needs
                    .iter()
                    .chain(&numbers.either)
                    .any(|witness| witness.0.is_some()) =>
            {
                self.report.note(format!(
                    "{name} has decimal commas; --decimal says otherwise"
                ));
            }
            (DecimalMark::Point, Some(example)) => self.report.note(format!(
                "in {name}, the comma of {example} is between thousands; --decimal says otherwise"
            )),
            _ => {}
        }
        Ok(if drops_units {
            Reading::Measure(mark)
        } else {
            Reading::Number(mark)
        })
    }

    pub(super) fn date_reading(&mut self, at: usize) -> Result<Reading> {
        let Field { name, profile, .. } = &self.fields[at];
        let order = self.conventions.order(name, profile)?;
        if profile.dates.separator.is_some() && self.options.date_order.is_none() {
            let first = match order {
                DateOrder::DayFirst => "day",
                DateOrder::MonthFirst => "month",
                DateOrder::YearFirst => "year",
            };
            self.report.note(format!(
                "{name} has the {first} first; --date-order says otherwise"
            ));
        }
        if let Some(example) = profile.example(Class::Number) {
            self.report.note(format!(
                "{name} has numbers, such as {example}; one that is not YYYYMMDD[hhmm[ss]] is read as milliseconds since 1970"
            ));
        }
        if let Some(example) = &profile.dates.short_year.0 {
            self.report.warn(format!("{name} has years of two digits, such as {example}; they are read as 19{CENTURY_PIVOT} to 20{}, and a TEXT column, as by --type, keeps them as written", CENTURY_PIVOT - 1));
        }
        Ok(Reading::Date(order))
    }
}
