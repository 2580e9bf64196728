//! The text of a statement: places in it, and what sqlparser's tree does not keep of it.

use sqlparser::tokenizer::{Location, Span};

use super::lex::{Kind, Lexeme, Lexer};
use crate::error::{Error, ErrorKind, Position};

/// The text that a tree was parsed from.
///
/// Spans are counted as if the text were one long line of bytes. They slice it directly, and real
/// lines and columns are worked out only for an error.
#[derive(Debug, Clone, Copy)]
pub struct Source<'a>(pub &'a str);

pub(super) fn span(start: usize, end: usize) -> Span {
    let location = |offset| Location::new(1, offset as u64 + 1);
    Span::new(location(start), location(end))
}

/// The byte offset of a location, or `None` for one that sqlparser left empty.
pub(super) fn offset(location: Location) -> Option<usize> {
    usize::try_from(location.column.checked_sub(1)?).ok()
}

/// The word or words after EXCLUDE in a window's frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Exclusion {
    NoOthers,
    CurrentRow,
    Group,
    Ties,
}

impl Exclusion {
    /// Reads the rest of the clause if `word` opens one, which only the end of a frame can precede.
    pub(super) fn read(previous: &Lexeme, word: &Lexeme, lexer: &mut Lexer) -> Option<Self> {
        if !word.is("EXCLUDE") || !previous.is_any(&["PRECEDING", "FOLLOWING", "ROW"]) {
            return None;
        }
        let mut ahead = lexer.clone();
        let exclusion = match ahead.next()? {
            first if first.is("GROUP") => Self::Group,
            first if first.is("TIES") => Self::Ties,
            first if first.is("NO") && ahead.next()?.is("OTHERS") => Self::NoOthers,
            first if first.is("CURRENT") && ahead.next()?.is("ROW") => Self::CurrentRow,
            _ => return None,
        };
        ahead.next_is(")").then(|| {
            *lexer = ahead;
            exclusion
        })
    }
}

impl<'a> Source<'a> {
    /// An error that points at a place in this text.
    pub fn error(self, at: Span, kind: ErrorKind, message: impl Into<String>) -> Error {
        self.locate(at, Error::new(kind, message))
    }

    /// Points an error at a place in this text, unless it has a place already.
    pub fn locate(self, at: Span, error: Error) -> Error {
        if error.position().is_some() {
            return error;
        }
        let before = offset(at.start).and_then(|offset| self.0.get(..offset));
        error.at(before.map(Position::after))
    }

    /// This text with each of some ranges, which do not overlap, replaced.
    pub fn with_replacements(self, mut replacements: Vec<(Span, String)>) -> String {
        replacements.sort_by_key(|(span, _)| span.start);
        replacements.dedup_by_key(|(span, _)| span.start);
        let mut text = String::new();
        let mut copied = 0;
        for (span, replacement) in replacements {
            if let Some((start, end)) = offset(span.start).zip(offset(span.end)) {
                text.extend([&self.0[copied..start], &replacement]);
                copied = end;
            }
        }
        text + &self.0[copied..]
    }

    /// The text at a place.
    pub fn text_at(self, at: Span) -> &'a str {
        offset(at.start)
            .zip(offset(at.end))
            .and_then(|(start, end)| self.0.get(start..end))
            .unwrap_or_default()
    }

    fn lexer_after(self, token: Span) -> Lexer<'a> {
        Lexer::new(self.0, offset(token.end).unwrap_or(self.0.len()))
    }

    /// The text of each result column of the SELECT whose keyword is at `select`.
    pub fn result_texts(self, select: Span) -> Vec<&'a str> {
        let mut lexer = self.lexer_after(select);
        if lexer.next_is("DISTINCT") || lexer.next_is("ALL") {
            lexer.next();
        }
        let mut texts = Vec::new();
        let mut depth = 0usize;
        let mut item: Option<(usize, Lexeme)> = None;
        while let Some(lexeme) = lexer.next() {
            if depth == 0 && lexeme.is(",") {
                texts.extend(item.take().map(|(start, last)| &self.0[start..last.end()]));
                continue;
            }
            if depth == 0 && ends_result_columns(item.map(|(_, last)| last), &lexeme, &lexer) {
                break;
            }
            depth = depth + usize::from(lexeme.is("(")) - usize::from(lexeme.is(")"));
            item = Some((item.map_or(lexeme.start, |(start, _)| start), lexeme));
        }
        texts.extend(item.map(|(start, last)| &self.0[start..last.end()]));
        texts
    }

    /// The EXCLUDE clause of the window that follows a function's name, or a window's.
    pub fn frame_exclusion(self, name: Span) -> Exclusion {
        let mut lexer = self.lexer_after(name);
        let mut depth = 0usize;
        let mut in_window = false;
        let mut previous = None;
        while let Some(lexeme) = lexer.next() {
            in_window |= depth == 0 && lexeme.is_any(&["OVER", "AS"]);
            if in_window
                && depth == 1
                && let Some(previous) = previous
                && let Some(exclusion) = Exclusion::read(&previous, &lexeme, &mut lexer)
            {
                return exclusion;
            }
            depth = (depth + usize::from(lexeme.is("("))).saturating_sub(lexeme.is(")").into());
            if in_window && depth == 0 && lexeme.is(")") {
                break;
            }
            previous = Some(lexeme);
        }
        Exclusion::NoOthers
    }
}

fn ends_result_columns(previous: Option<Lexeme>, lexeme: &Lexeme, rest: &Lexer) -> bool {
    const CLAUSES: &[&str] = &[
        ")",
        ";",
        "WHERE",
        "GROUP",
        "HAVING",
        "ORDER",
        "LIMIT",
        "UNION",
        "INTERSECT",
        "EXCEPT",
        "ON",
        "RETURNING",
    ];
    let after = |words| previous.is_some_and(|previous| previous.is_any(words));
    if lexeme.kind == Kind::Word && after(&["AS", "."]) {
        return false;
    }
    lexeme.is_any(CLAUSES)
        || (lexeme.is("FROM") && !after(&["DISTINCT"]))
        || (lexeme.is("WINDOW") && opens_window_clause(rest))
}

/// WINDOW is a keyword only before `name AS`.
pub(super) fn opens_window_clause(rest: &Lexer) -> bool {
    rest.clone().nth(1).is_some_and(|second| second.is("AS"))
}
