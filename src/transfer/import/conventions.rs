//! Settling a column's decimal mark and order of dates.
//!
//! What the user said comes first, then what the column proves, then what the rest of the file
//! proves. A cell that can still be read two ways is an error, unless the kind of file makes one
//! way far the likelier.

use super::evidence::{Dates, Example};
use super::infer::Profile;
use super::names::Meaning;
use super::plan::Field;
use super::{DateOrder, DecimalMark, ImportOptions, doubts};
use crate::error::{Error, Result, bail, err};

pub struct Conventions<'a> {
    options: &'a ImportOptions,
    delimiter: Option<u8>,
    /// What the columns that prove anything agree on.
    mark: Option<DecimalMark>,
    order: Option<DateOrder>,
    /// Whether any column proves a decimal point.
    has_points: bool,
    /// Whether a column of labels has cells such as `1,2`, which could also have decimal commas.
    has_lists: bool,
    /// The order of dates with dots: the day first, unless some of them prove another.
    dotted_order: Option<DateOrder>,
    /// Whether a spreadsheet may have saved the file where a point stands between thousands.
    may_group_by_points: bool,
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

fn ambiguous_mark(column: &str, example: &Example) -> Error {
    err!(
        Invalid,
        "column {column}: {example} is ambiguous, as its mark may come before decimals or between thousands; give --decimal point or --decimal comma"
    )
}

impl<'a> Conventions<'a> {
    pub fn new(
        options: &'a ImportOptions,
        delimiter: Option<u8>,
        is_utf8: bool,
        fields: &[Field],
    ) -> Self {
        // Versions and lists prove nothing of how numbers and dates are written.
        let is_label = |field: &&Field| {
            doubts::changed_label(field.profile, Meaning::of(&field.name)).is_some()
        };
        let profiles = fields
            .iter()
            .filter(|field| !is_label(field))
            .map(|field| field.profile);
        let marks = profiles
            .clone()
            .filter(|profile| profile.is_numbers())
            .filter_map(|profile| profile.numbers.proven());
        let dates = profiles
            .filter(|profile| profile.is_dates())
            .map(|profile| &profile.dates);
        let dotted = dates.clone().filter(|dates| dates.separator == Some(b'.'));
        let proven = |dates: &Dates| agreed(likely_orders(dates).into_iter());
        let mut dotted_orders = dotted.clone().filter_map(proven).peekable();
        Self {
            options,
            delimiter,
            has_points: marks.clone().any(|mark| mark == DecimalMark::Point),
            has_lists: fields
                .iter()
                .filter(is_label)
                .any(|field| field.profile.numbers.proven() == Some(DecimalMark::Comma)),
            mark: agreed(marks),
            order: agreed(dates.filter_map(proven)),
            dotted_order: match dotted_orders.peek() {
                Some(_) => agreed(dotted_orders),
                None => Some(DateOrder::DayFirst),
            },
            may_group_by_points: !is_utf8 || dotted.count() > 0,
        }
    }

    pub fn is_mark_given(&self) -> bool {
        self.options.decimal.is_some()
    }

    /// Whether the kind of file suggests decimal commas.
    pub fn expects_commas(&self) -> bool {
        self.delimiter == Some(b';')
    }

    /// Whether the rest of the file speaks against decimal commas.
    pub fn doubts_commas(&self) -> bool {
        self.delimiter == Some(b',') || self.has_points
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
            (None, _) if self.has_lists && with_point.is_some() => {}
            (Some(mark), _) => return Ok(mark),
            // Those who write decimal commas do not put commas between cells, but semicolons.
            (None, Some(b',')) => return Ok(Point),
            (None, delimiter)
                if delimiter != Some(b';') && with_comma.is_none() && !self.may_group_by_points =>
            {
                return Ok(Point);
            }
            (None, _) => {}
        }
        Err(ambiguous_mark(column, example))
    }

    /// What to warn of where [`mark`](Self::mark) took the point of `15.000` as decimal with no proof.
    /// In a column of integers that would leave 15, so there it takes commas between the cells.
    pub fn doubt_of_point(
        &self,
        column: &str,
        profile: &Profile,
        holds_integers: bool,
    ) -> Result<Option<String>> {
        let numbers = &profile.numbers;
        let is_settled = self
            .options
            .decimal
            .or(numbers.proven())
            .or(self.mark)
            .is_some();
        let example = numbers.either[DecimalMark::Point as usize].0.as_ref();
        if is_settled {
            return Ok(None);
        }
        let Some(example) = example else {
            return Ok(None);
        };
        match (holds_integers, self.delimiter == Some(b',')) {
            (true, false) => Err(ambiguous_mark(column, example)),
            (false, true) => Ok(None),
            _ => Ok(Some(format!(
                "in {column}, the point of {example} is read as a decimal point; if it is between thousands, give --decimal comma"
            ))),
        }
    }

    pub fn order(&self, column: &str, profile: &Profile) -> Result<DateOrder> {
        let dates = &profile.dates;
        let orders = likely_orders(dates);
        let is_likely = |order: &DateOrder| orders.contains(order);
        let by_dots = if dates.separator == Some(b'.') {
            self.dotted_order
        } else {
            None
        };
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
