//! Fitting columns into a terminal.

use std::borrow::Cow;

use unicode_segmentation::UnicodeSegmentation;
use unicode_width::UnicodeWidthStr;

/// A column is left out before it is made narrower than this.
const NARROWEST: usize = 12;

/// The frame and spaces that each column takes.
const GUTTER: usize = 3;

/// What a column of content would like to be.
#[derive(Clone, Copy, Debug)]
pub struct Demand {
    pub width: usize,
    /// The part of `width` that cannot be given up: a number that is cut is another number.
    pub rigid: usize,
}

/// The width of as many of the first columns as fit in `room`. The widest give way first.
///
/// If some are left out, there is room for one more column, one character wide, that says so.
pub fn fit(demands: &[Demand], room: usize) -> Vec<usize> {
    let capped = |demand: &Demand, cap: usize| demand.width.min(cap.max(demand.rigid));
    let total = |count: usize, cap: usize| {
        let marker = if count < demands.len() { 1 + GUTTER } else { 0 };
        1 + marker
            + demands[..count]
                .iter()
                .map(|demand| capped(demand, cap) + GUTTER)
                .sum::<usize>()
    };
    let most = demands.len().min(room / GUTTER);
    let count = (1..=most)
        .rev()
        .find(|&count| total(count, NARROWEST) <= room)
        .unwrap_or(demands.len().min(1));
    let cap = (1..=room)
        .rev()
        .find(|&cap| total(count, cap) <= room)
        .unwrap_or(1);
    demands[..count]
        .iter()
        .map(|demand| capped(demand, cap))
        .collect()
}

/// `text`, ending in `…` where it is wider than `width`.
pub fn cut(text: &str, width: usize) -> Cow<'_, str> {
    if text.width() <= width {
        return text.into();
    }
    format!("{}…", start_within(text, width.saturating_sub(1))).into()
}

/// The lines of `text`, broken at a space where there is one in the second half of a line.
pub fn wrap(mut text: &str, width: usize) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let first = text.graphemes(true).next()?.len();
        let full = start_within(text, width).len().max(first);
        let space = text[..full]
            .rfind(' ')
            .filter(|at| full < text.len() && at * 2 >= full);
        let line;
        (line, text) = text.split_at(space.map_or(full, |at| at + 1));
        Some(line)
    })
}

/// The longest start of `text` that is no wider than `width`, and splits nothing that shows as one sign.
fn start_within(text: &str, width: usize) -> &str {
    let mut used = 0;
    let overflow = text.grapheme_indices(true).find(|(_, sign)| {
        used += sign.width();
        used > width
    });
    match overflow {
        // Ligatures, as in Arabic, make a text narrower than its signs.
        Some((at, _)) if text.width() > width => &text[..at],
        _ => text,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(widths: &[usize]) -> Vec<Demand> {
        widths
            .iter()
            .map(|&width| Demand { width, rigid: 0 })
            .collect()
    }

    #[test]
    fn the_widest_columns_give_way_and_then_the_last() {
        assert_eq!(fit(&texts(&[2, 30, 8]), 80), [2, 30, 8]);
        assert_eq!(fit(&texts(&[2, 300, 8]), 80), [2, 60, 8]);
        assert_eq!(fit(&texts(&[50; 9]), 40), [14, 14]);
        assert_eq!(
            fit(
                &[
                    Demand {
                        width: 19,
                        rigid: 19
                    },
                    Demand {
                        width: 40,
                        rigid: 0
                    }
                ],
                40
            ),
            [19, 14]
        );
    }

    #[test]
    fn a_cut_text_is_never_too_wide() {
        assert_eq!(cut("種まき日記", 6), "種ま…");
        assert_eq!(cut("radish", 6), "radish");
        assert_eq!(
            wrap("sow thinly 種まき日記", 8).collect::<Vec<_>>(),
            ["sow thin", "ly 種ま", "き日記"]
        );
        assert!(cut("❤️❤️❤️❤️", 4).width() <= 4);
    }
}
