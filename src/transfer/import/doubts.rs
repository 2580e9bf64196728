//! Where the type of a new column may not be the one that was meant, and what to say of it.

use super::DecimalMark;
use super::conventions::Conventions;
use super::convert::is_no_value;
use super::evidence::{CLASSES, Class, Example};
use super::infer::Profile;
use super::names::Meaning;

/// A cell, and what else it could be.
pub type Doubt<'a> = (&'a Example, &'static str);

/// A cell that a number or a date would change, in a column that is named as labels are.
pub fn changed_label(profile: &Profile, meaning: Meaning) -> Option<&Example> {
    let dates = &profile.dates;
    match meaning {
        Meaning::Label if profile.is_numbers() => profile.numbers.spelling.respelled.0.as_ref(),
        Meaning::Label if profile.is_dates() && !dates.has_time && dates.in_digits.0.is_some() => {
            dates
                .dotted_year_first
                .0
                .as_ref()
                .or(dates.short_year.0.as_ref())
        }
        _ => None,
    }
}

/// The doubt about a column that is read as numbers under `mark`.
pub fn of_numbers<'a>(
    profile: &'a Profile,
    meaning: Meaning,
    mark: DecimalMark,
    conventions: &Conventions,
) -> Option<Doubt<'a>> {
    let numbers = &profile.numbers;
    let spelling = &numbers.spelling;
    if meaning == Meaning::Quantity {
        return None;
    }
    if let Some(example) = &spelling.bare_exponent.0 {
        return Some((example, "a code"));
    }
    if let Some(example) = &spelling.plus.0
        && spelling.pluses == profile.filled()
    {
        return Some((example, "a code"));
    }
    if !spelling.has_both_marks && !conventions.is_mark_given() {
        let comma = DecimalMark::Comma as usize;
        let under_comma = numbers.needs[comma]
            .0
            .as_ref()
            .or(numbers.either[comma].0.as_ref());
        match (mark, under_comma, &spelling.triples.0) {
            (DecimalMark::Comma, Some(example), _)
                if !example.text.contains(',') && !conventions.expects_commas() =>
            {
                return Some((example, "a version or an address"));
            }
            (DecimalMark::Comma, Some(example), _) if conventions.doubts_commas() => {
                return Some((example, "a list"));
            }
            (DecimalMark::Point, _, Some(example)) if !spelling.has_thousands => {
                return Some((example, "a list"));
            }
            _ => {}
        }
    }
    let short = spelling.one_decimal.0.as_ref()?;
    let example = spelling.ends_in_tens.0.as_ref()?;
    match (short.text.contains(','), example.text.contains(',')) {
        (true, true) => Some((example, "a list")),
        (false, false) => Some((example, "a version")),
        _ => None,
    }
}

/// The doubt about a column that is read as dates.
pub fn of_dates(profile: &Profile, meaning: Meaning) -> Option<Doubt<'_>> {
    let dates = &profile.dates;
    let labelled = dates.in_digits.0.as_ref().filter(|_| meaning.is_code());
    let example = dates
        .odd_year
        .0
        .as_ref()
        .or(labelled)
        .or(dates.like_version.0.as_ref())
        .filter(|_| !dates.has_time)?;
    Some((example, "a version or a code"))
}

/// A cell of a column of CSV in which every value is within single quotes.
pub fn kept_quotes(profile: &Profile) -> Option<&Example> {
    let is_all_quoted =
        !profile.texts.has_unquoted && profile.count(Class::Text) == profile.filled();
    profile
        .example(Class::Text)
        .filter(|_| is_all_quoted && !profile.has_strings)
}

/// Why a column that is mostly numbers or dates has no such type, and what would give it one.
pub fn obstacle(profile: &Profile, meaning: Meaning) -> Option<String> {
    if let ([Some(point), Some(comma)], true) = (
        profile.numbers.needs.each_ref().map(|witness| &witness.0),
        profile.is_numbers(),
    ) {
        return Some(format!(
            "{point} has a decimal point and {comma} a decimal comma"
        ));
    }
    if profile.is_dates() {
        return Some(
            match profile.dates.rules_out.each_ref().map(|witness| &witness.0) {
                _ if !profile.dates.has_likely_year => format!(
                    "{} is in an unlikely year; --type can make it a date",
                    profile.example(Class::Date)?
                ),
                [Some(one), Some(other), _] if !profile.dates.is_consistent() => {
                    format!("{one} and {other} have day and month in different orders")
                }
                _ => "its dates are stored as text; --type can make dates of them".to_owned(),
            },
        );
    }
    if total(
        profile,
        &[Class::Number, Class::Code, Class::Amount, Class::Measure],
    ) == profile.filled()
    {
        return odd_number(profile, meaning);
    }
    odd_cell(profile, meaning)
}

fn total(profile: &Profile, classes: &[Class]) -> u64 {
    classes.iter().map(|class| profile.count(*class)).sum()
}

/// Why a column is TEXT though every cell has a number in it.
fn odd_number(profile: &Profile, meaning: Meaning) -> Option<String> {
    let numbers = &profile.numbers;
    let advice = "--type can make it a number";
    if let Some(amount) = profile.example(Class::Amount) {
        return Some(format!("{amount} names a currency; {advice}"));
    }
    if let Some(long) = &numbers.spelling.long_fraction.0 {
        return Some(format!(
            "{long} has more digits than a float holds; {advice}"
        ));
    }
    if meaning.is_code() && !profile.has_natives {
        return None;
    }
    if let Some(measure) = profile.example(Class::Measure) {
        return Some(match numbers.unit {
            Some(_) => format!("{measure} has a unit; {advice}"),
            None => format!(
                "{measure} is more than a number; if it stands for no value, give --null {}",
                measure.text
            ),
        });
    }
    let first = profile.example(Class::Number)?;
    // Whole numbers of one length may well be codes, and sort the same as text.
    let is_amounts = meaning == Meaning::Quantity
        || numbers.has_fraction.contains(&true)
        || numbers.spelling.has_many_lengths;
    match profile.example(Class::Code) {
        Some(code) if is_amounts && numbers.is_sure => Some(format!(
            "{code} would not be the same as a number; {advice}"
        )),
        None if profile.has_strings && numbers.is_sure => Some(
            "it has numbers in quotes or stored as text; --type can make numbers of them"
                .to_owned(),
        ),
        None if !numbers.is_sure && (is_amounts || first.text.contains([' ', '('])) => {
            Some(format!("{first} could be a code; {advice}"))
        }
        _ => None,
    }
}

/// The first cell that keeps a column from being numbers, dates or booleans.
fn odd_cell(profile: &Profile, meaning: Meaning) -> Option<String> {
    // However many they are, a few words for no value, or one word alone, are not what the column holds.
    let is_no_values = profile
        .texts
        .all()
        .is_some_and(|texts| texts.iter().all(|text| is_no_value(text)));
    let is_placeholders = is_no_values || profile.texts.all().is_some_and(|texts| texts.len() == 1);
    if meaning == Meaning::Label && !is_no_values && !profile.has_natives {
        return None;
    }
    let placeholders = if is_placeholders {
        profile.count(Class::Text)
    } else {
        0
    };
    let is_half = |classes: &[Class]| total(profile, classes) * 2 >= profile.filled();
    let is_most = |classes: &[Class]| {
        let own = total(profile, classes);
        own > 0 && (is_half(classes) || own + placeholders == profile.filled())
    };
    let numeric: &[Class] = if meaning.is_code() {
        &[Class::Number]
    } else {
        &[Class::Number, Class::Amount, Class::Measure]
    };
    let is_quoted = profile.has_strings && !profile.has_natives;
    let may_be_codes =
        profile.count(Class::Code) > 0 || (is_quoted && (!is_placeholders || meaning.is_code()));
    let (most, noun): (&[Class], _) = if is_most(numeric) && !may_be_codes {
        (numeric, "number")
    } else if is_most(&[Class::Date]) {
        (&[Class::Date], "date")
    } else if is_half(&[Class::Boolean]) && profile.words.are_booleans() && !profile.has_strings {
        (&[Class::Boolean], "boolean")
    } else {
        return None;
    };
    let others = CLASSES
        .into_iter()
        .filter(|class| !most.contains(class))
        .filter_map(|class| profile.example(class));
    let odd = others.min_by_key(|example| example.place.line)?;
    Some(format!(
        "{odd} is not a {noun}; if it stands for no value, give --null {}",
        odd.text
    ))
}
