//! The `snippet` of FTS3 and FTS4, which may join several fragments so as to show every phrase.

use super::{Hit, Marks, Matched, SNIPPET_TOKENS, snippet_score, within};

const MOST_FRAGMENTS: usize = 4;

struct Fragment<'h> {
    column: usize,
    start: usize,
    /// The hits that end within it.
    hits: &'h [Hit],
}

/// A snippet from `column` or else from any. A positive `tokens` is shared among the fragments, and a
/// negative one is the size of each. It is `None` if the fragments lie in columns that are NULL.
pub fn fragments(
    row: &Matched,
    column: Option<usize>,
    marks: &Marks,
    tokens: i64,
) -> Option<String> {
    let total = tokens.unsigned_abs().min(SNIPPET_TOKENS as u64) as usize;
    let columns = column.map_or(0..row.texts.len(), |column| column..column + 1);
    let by_last_token = |column| {
        let mut hits = row.hits.in_column(column);
        hits.iter_mut().for_each(|hit| hit.offset += hit.terms - 1);
        hits.sort_unstable();
        (column, hits)
    };
    let hits: Vec<_> = columns.map(by_last_token).collect();
    let mut out = String::new();
    for count in (1..=MOST_FRAGMENTS).filter(|_| total > 0) {
        let size = if tokens > 0 {
            total.div_ceil(count)
        } else {
            total
        };
        let mut shown = Vec::new();
        let mut chosen = Vec::new();
        for _ in 0..count {
            let fragment = best_fragment(&hits, size, &shown);
            shown.extend(fragment.hits.iter().map(|hit| hit.phrase));
            shown.sort_unstable();
            shown.dedup();
            chosen.push(fragment);
        }
        if count == MOST_FRAGMENTS
            || hits
                .iter()
                .flat_map(|(_, hits)| hits)
                .all(|hit| shown.contains(&hit.phrase))
        {
            if chosen
                .iter()
                .all(|fragment| row.texts[fragment.column].is_none())
            {
                return None;
            }
            for (at, fragment) in chosen.iter().enumerate() {
                write(
                    &mut out,
                    row,
                    fragment,
                    size,
                    (at == 0, at + 1 == count),
                    marks,
                );
            }
            break;
        }
    }
    Some(out)
}

/// The first of the best fragments among those that start a column or end with a hit.
fn best_fragment<'h>(
    columns: &'h [(usize, Vec<Hit>)],
    size: usize,
    shown: &[usize],
) -> Fragment<'h> {
    let candidates = columns.iter().flat_map(|(column, hits)| {
        let ends = hits
            .chunk_by(|a, b| a.offset == b.offset)
            .map(|same| same[0].offset + 1);
        let starts = ends
            .filter(move |end| *end > size)
            .map(move |end| end - size);
        std::iter::once(0).chain(starts).map(move |start| Fragment {
            column: *column,
            start,
            hits: within(hits, start, size),
        })
    });
    let best =
        candidates.min_by_key(|fragment| std::cmp::Reverse(snippet_score(fragment.hits, shown)));
    best.expect("a table has at least one column")
}

fn write(
    out: &mut String,
    row: &Matched,
    fragment: &Fragment,
    size: usize,
    (is_first, is_last): (bool, bool),
    marks: &Marks,
) {
    let Some(text) = row.texts[fragment.column] else {
        return;
    };
    let places = row.declaration.tokenizer.places(text);
    let is_marked = |at: &usize| {
        fragment
            .hits
            .iter()
            .any(|hit| (*at..at + hit.terms).contains(&hit.offset))
    };
    // The fragment moves forward until its hits are in its middle, or it meets the end of the text.
    let mut start = fragment.start;
    let window = start..start + size;
    if let (Some(first), Some(last)) = (
        window.clone().find(is_marked),
        window.clone().rfind(is_marked),
    ) {
        let centring = (first - window.start).saturating_sub(window.end - 1 - last) / 2;
        start += centring.min(places.len().saturating_sub(window.end));
    }
    let mut written = match places.get(start) {
        Some(place) if start > 0 || !is_first => {
            out.push_str(marks.ellipsis);
            place.start
        }
        _ => 0,
    };
    for (at, place) in places.iter().enumerate().skip(start).take(size) {
        out.push_str(&text[written..place.start]);
        let token = &text[place.clone()];
        if is_marked(&at) {
            out.extend([marks.open, token, marks.close]);
        } else {
            out.push_str(token);
        }
        written = place.end;
    }
    if start + size >= places.len() {
        out.push_str(&text[written..]);
    } else if is_last {
        out.push_str(marks.ellipsis);
    }
}
