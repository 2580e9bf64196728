//! Settling a column's decimal mark and order of dates.
//!
//! What the user said comes first, then what the column proves, then what the rest of the file
//! proves. A cell that can still be read two ways is an error, never a guess.

use super::survey::{Dates, Profile};
use super::{DateOrder, DecimalMark, ImportOptions};
use crate::error::{Result, bail};

pub struct Conventions<'a> {
    options: &'a ImportOptions,
    delimiter: Option<u8>,
    /// What the columns that prove anything agree on.
    mark: Option<DecimalMark>,
    order: Option<DateOrder>,
}

/// The value of all the items, if they have one.
fn agreed<T: PartialEq>(mut items: impl Iterator<Item = T>) -> Option<T> {
    items
        .next()
        .filter(|first| items.all(|item| item == *first))
}

/// The orders that a column's dates may be in. A short year comes first only between dashes.
fn likely_orders(dates: &Dates) -> Vec<DateOrder> {
    let mut orders: Vec<_> = dates.possible().collect();
    if orders.len() > 1 && dates.separator != Some(b'-') {
        orders.retain(|order| *order != DateOrder::YearFirst);
    }
    orders
}

impl<'a> Conventions<'a> {
    pub fn new(options: &'a ImportOptions, delimiter: Option<u8>, profiles: &[Profile]) -> Self {
        let marks = profiles
            .iter()
            .filter(|profile| profile.is_numbers())
            .filter_map(|profile| profile.numbers.proven());
        let orders = profiles
            .iter()
            .filter(|profile| profile.is_dates())
            .filter_map(|profile| agreed(likely_orders(&profile.dates).into_iter()));
        Self {
            options,
            delimiter,
            mark: agreed(marks),
            order: agreed(orders),
        }
    }

    pub fn mark(&self, column: &str, profile: &Profile) -> Result<DecimalMark> {
        use DecimalMark::{Comma, Point};
        let numbers = &profile.numbers;
        if let Some(mark) = self.options.decimal.or(numbers.proven()) {
            return Ok(mark);
        }
        if let [Some(point), Some(comma)] = numbers.needs.each_ref().map(|witness| &witness.0) {
            bail!(
                Invalid,
                "column {column}: {point} has a decimal point and {comma} a decimal comma"
            );
        }
        let [with_point, with_comma] = numbers.either.each_ref().map(|witness| &witness.0);
        let Some(example) = with_point.as_ref().or(with_comma.as_ref()) else {
            return Ok(if numbers.needs[Comma as usize].0.is_some() {
                Comma
            } else {
                Point
            });
        };
        match (self.mark, self.delimiter) {
            // Between commas, a `1,2` elsewhere may be a list, which is too little to make 1234 of 1.234.
            (Some(Comma), Some(b',') | None) if with_point.is_some() => {}
            (Some(mark), _) => return Ok(mark),
            // Those who write decimal commas do not put commas between cells, but semicolons.
            (None, Some(b',')) => return Ok(Point),
            (None, delimiter) if delimiter != Some(b';') && with_comma.is_none() => {
                return Ok(Point);
            }
            (None, _) => {}
        }
        bail!(
            Invalid,
            "column {column}: {example} is ambiguous, as its mark may come before decimals or between thousands; give --decimal point or --decimal comma"
        )
    }

    pub fn order(&self, column: &str, profile: &Profile) -> Result<DateOrder> {
        let dates = &profile.dates;
        let orders = likely_orders(dates);
        let is_likely = |order: &DateOrder| orders.contains(order);
        // Wherever dates are written with dots, the day comes first.
        let by_dots = Some(DateOrder::DayFirst).filter(|_| dates.separator == Some(b'.'));
        if let Some(order) = self
            .options
            .date_order
            .or(by_dots.filter(is_likely))
            .or(self.order.filter(is_likely))
        {
            return Ok(order);
        }
        if let ([Some(one), Some(other), _], []) = (
            dates.rules_out.each_ref().map(|witness| &witness.0),
            &orders[..],
        ) {
            bail!(
                Invalid,
                "column {column}: {one} and {other} have day and month in different orders"
            );
        }
        let rivals_are_likely = |left_out: &DateOrder| {
            DateOrder::ALL
                .iter()
                .all(|order| order == left_out || is_likely(order))
        };
        let mut doubts = DateOrder::ALL
            .into_iter()
            .filter(rivals_are_likely)
            .filter_map(|left_out| dates.differs[left_out as usize].0.as_ref());
        if let Some(example) = doubts.next() {
            let flags: Vec<_> = orders
                .iter()
                .map(|order| format!("--date-order {order}"))
                .collect();
            bail!(
                Invalid,
                "column {column}: {example} is ambiguous, as no date in the file shows which part is the day; give {}",
                flags.join(" or ")
            );
        }
        Ok(orders.first().copied().unwrap_or(DateOrder::DayFirst))
    }
}
