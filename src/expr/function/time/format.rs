//! Writing times.

use std::fmt::Write;

use super::calendar::{DAY, Julian};
use super::modifier::Moment;
use crate::limits::VALUE_BYTES;

/// `None` if the template has an unknown conversion.
pub fn strftime(template: &str, moment: &Moment) -> Option<String> {
    let mut output = String::with_capacity(24);
    append(&mut output, template, moment)?;
    Some(output)
}

fn append(output: &mut String, template: &str, moment: &Moment) -> Option<()> {
    let julian = moment.julian;
    let civil = moment.civil();
    let days_from_monday = (julian.weekday() + 6) % 7;
    // An ISO week belongs to the year that holds its Thursday.
    let thursday = julian.plus((3 - days_from_monday) * DAY);
    let hour_of_twelve = (civil.hour() + 11) % 12 + 1;
    let is_morning = civil.hour() < 12;

    let mut rest = template.chars();
    // Past the limit there is no use in going on: the caller refuses the value.
    while output.len() <= VALUE_BYTES
        && let Some(character) = rest.next()
    {
        if character != '%' {
            output.push(character);
            continue;
        }
        match rest.next()? {
            'Y' => year(output, civil.year),
            'm' => two_digits(output, '0', civil.month),
            'd' => two_digits(output, '0', civil.day),
            'e' => two_digits(output, ' ', civil.day),
            'H' => two_digits(output, '0', civil.hour()),
            'k' => two_digits(output, ' ', civil.hour()),
            'I' => two_digits(output, '0', hour_of_twelve),
            'l' => two_digits(output, ' ', hour_of_twelve),
            'M' => two_digits(output, '0', civil.minute()),
            'S' => two_digits(output, '0', civil.second()),
            'f' => write!(output, "{:02}.{:03}", civil.second(), civil.millis % 1000).ok()?,
            'p' => output.push_str(if is_morning { "AM" } else { "PM" }),
            'P' => output.push_str(if is_morning { "am" } else { "pm" }),
            'F' => append(output, "%Y-%m-%d", moment)?,
            'R' => append(output, "%H:%M", moment)?,
            'T' => append(output, "%H:%M:%S", moment)?,
            'j' => write!(output, "{:03}", julian.day_of_year() + 1).ok()?,
            'w' => write!(output, "{}", julian.weekday()).ok()?,
            'u' => write!(output, "{}", days_from_monday + 1).ok()?,
            'U' => two_digits(
                output,
                '0',
                (julian.day_of_year() - julian.weekday() + 7) / 7,
            ),
            'W' => two_digits(
                output,
                '0',
                (julian.day_of_year() - days_from_monday + 7) / 7,
            ),
            'V' => two_digits(output, '0', thursday.day_of_year() / 7 + 1),
            'G' => year(output, thursday.civil().year),
            'g' => two_digits(output, '0', thursday.civil().year.abs() % 100),
            's' if moment.subsecond => {
                write!(output, "{:.3}", julian.unix_millis() as f64 / 1000.0).ok()?
            }
            's' => write!(output, "{}", julian.unix_millis().div_euclid(1000)).ok()?,
            'J' => output.push_str(&julian_day(julian)),
            '%' => output.push('%'),
            _ => return None,
        }
    }
    Some(())
}

fn two_digits(output: &mut String, padding: char, number: i64) {
    let digit = |digit: i64| char::from(b'0' + (digit % 10) as u8);
    output.push(if number < 10 {
        padding
    } else {
        digit(number / 10)
    });
    output.push(digit(number));
}

fn year(output: &mut String, year: i64) {
    if year < 0 {
        output.push('-');
    }
    two_digits(output, '0', year.abs() / 100);
    two_digits(output, '0', year.abs() % 100);
}

/// To 16 significant digits.
fn julian_day(julian: Julian) -> String {
    let whole_digits = (julian.0 / DAY)
        .checked_ilog10()
        .map_or(0, |log| log as usize + 1);
    let digits = format!("{:.*}", 16 - whole_digits, julian.days());
    digits.trim_end_matches('0').trim_end_matches('.').into()
}
