//! FTS5's `highlight` and `snippet`.

use std::ops::Range;

use super::{Hit, Marks, Matched, SNIPPET_TOKENS, snippet_score, within};

/// What a snippet's score gains by starting where a sentence does, or where its column does.
const SENTENCE_BONUS: usize = 100;
const OPENING_BONUS: usize = 120;

/// The text of a column with each hit marked, or `None` if the column is NULL.
pub fn highlight(row: &Matched, column: usize, marks: &Marks) -> Option<String> {
    let text = row.texts[column]?;
    let hits = row.hits.in_column(column);
    if hits.is_empty() {
        return Some(text.into());
    }
    let places = row.declaration.tokenizer.places(text);
    let mut out = String::with_capacity(text.len() + 16);
    mark(
        &mut out,
        text,
        0..text.len(),
        &marked_bytes(&hits, &places, 0..places.len()),
        marks,
    );
    Some(out)
}

/// A run of tokens in a column, and how good a snippet it is.
#[derive(Default)]
struct Window {
    score: usize,
    column: usize,
    start: usize,
}

/// The best run of so many tokens, from `column` or else from any, with each hit marked.
pub fn snippet(
    row: &Matched,
    column: Option<usize>,
    marks: &Marks,
    tokens: usize,
) -> Option<String> {
    let tokens = tokens.min(SNIPPET_TOKENS);
    let mut best = Window {
        column: column.unwrap_or(0),
        ..Window::default()
    };
    let mut best_places = None;
    for column in column.map_or(0..row.texts.len(), |column| column..column + 1) {
        let hits = row.hits.in_column(column);
        let Some(text) = row.texts[column].filter(|_| !hits.is_empty()) else {
            continue;
        };
        let places = row.declaration.tokenizer.places(text);
        let (score, start) = best_start(text, &places, &hits, tokens);
        if score > best.score {
            best = Window {
                score,
                column,
                start,
            };
            best_places = Some(places);
        }
    }
    let text = row.texts[best.column]?;
    let places = best_places.unwrap_or_else(|| row.declaration.tokenizer.places(text));
    let is_indexed = row.declaration.columns[best.column].is_indexed;
    Some(excerpt(
        text,
        &places,
        &row.hits.in_column(best.column),
        best.start..best.start + tokens,
        is_indexed,
        marks,
    ))
}

/// The score and the first token of the best window in one column. Each hit proposes two: one that
/// is centred on the hits from it on, and one from the start of its sentence.
fn best_start(text: &str, places: &[Range<usize>], hits: &[Hit], tokens: usize) -> (usize, usize) {
    let starts_sentence = |at: &usize| {
        let before = &text[..places[*at].start];
        let trimmed = before.trim_end_matches([' ', '\t', '\n', '\r']);
        *at == 0 || trimmed.len() < before.len() && trimmed.ends_with(['.', ':'])
    };
    let sentences: Vec<usize> = (0..places.len()).filter(starts_sentence).collect();
    let mut best = (0, 0);
    for same in hits.chunk_by(|a, b| a.offset == b.offset) {
        let offset = same[0].offset;
        let shown = within(hits, offset, tokens);
        let score = snippet_score(shown, &[]);
        if let Some(last) = shown.last()
            && score > best.0
        {
            let spare = tokens as isize - (last.offset + last.terms - offset) as isize;
            best = (
                score,
                offset
                    .saturating_add_signed(-(spare / 2))
                    .min(places.len().saturating_sub(tokens)),
            );
        }
        if let Some(&start) =
            sentences[..sentences.partition_point(|start| *start <= offset)].last()
            && start < offset
            && places.len() > tokens
        {
            let score = snippet_score(within(hits, start, tokens), &[])
                + if start == 0 {
                    OPENING_BONUS
                } else {
                    SENTENCE_BONUS
                };
            if score > best.0 {
                best = (score, start);
            }
        }
    }
    best
}

/// The text of the tokens in `window`, with an ellipsis for what is left out on either side.
fn excerpt(
    text: &str,
    places: &[Range<usize>],
    hits: &[Hit],
    window: Range<usize>,
    is_indexed: bool,
    marks: &Marks,
) -> String {
    let mut out = String::new();
    let mut shown = 0..text.len();
    if window.start > 0 {
        out.push_str(marks.ellipsis);
        shown.start = places.get(window.start).map_or(0, |place| place.start);
    }
    // SQLite takes a column that is not indexed to have no tokens, so it never cuts one short.
    let is_cut = is_indexed && window.end < places.len();
    // It also takes a window of no tokens to have no end, and stops after the last hit.
    let marked = marked_bytes(
        hits,
        places,
        if window.end == 0 {
            0..places.len()
        } else {
            window.clone()
        },
    );
    if is_cut {
        shown.end = match window.end.checked_sub(1) {
            Some(last) => places[last].end.max(shown.start),
            None => marked.last().map_or(0, |bytes| bytes.end),
        };
    }
    mark(&mut out, text, shown, &marked, marks);
    if is_cut {
        out.push_str(marks.ellipsis);
    }
    out
}

/// The runs of bytes to mark among the tokens in `window`. Hits that overlap are one run, and so are
/// trigrams that touch. A run that starts before the window is not marked.
fn marked_bytes(hits: &[Hit], places: &[Range<usize>], window: Range<usize>) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = Vec::new();
    for hit in hits {
        match runs.last_mut() {
            Some(run) if hit.offset < run.end => run.end = run.end.max(hit.offset + hit.terms),
            _ => runs.push(hit.offset..hit.offset + hit.terms),
        }
    }
    let window = window.start..window.end.min(places.len());
    let mut marked: Vec<Range<usize>> = Vec::new();
    for run in runs.iter().filter(|run| window.contains(&run.start)) {
        let bytes = places[run.start].start..places[run.end.min(window.end) - 1].end;
        match marked.last_mut() {
            Some(last) if bytes.start <= last.end => last.end = bytes.end,
            _ => marked.push(bytes),
        }
    }
    marked
}

/// Writes the part of `text` that is `shown`, with marks around the runs of bytes within it.
fn mark(out: &mut String, text: &str, shown: Range<usize>, marked: &[Range<usize>], marks: &Marks) {
    let mut written = shown.start;
    for bytes in marked {
        out.extend([
            &text[written..bytes.start],
            marks.open,
            &text[bytes.clone()],
            marks.close,
        ]);
        written = bytes.end;
    }
    out.push_str(&text[written..shown.end]);
}
