//! Colours for SQL that is still being typed, and so need not parse.

use crate::shell::console::Style;

const KEYWORDS: &str = "ABORT ADD ALL ALTER ALWAYS ANALYZE AND ANY ARRAY AS ASC BEGIN BETWEEN BLOB BOOLEAN BY \
    CASCADE CASE CAST CHECK CLAIM COLLATE COLUMN COMMIT CONFLICT CONSTRAINT CREATE CREATED CREATED_BY CROSS CURRENT \
    DATE DATERANGE DATETIME DEFAULT DEFERRED DELETE DESC DISTINCT DO DROP ELSE EMAIL END ENUM ERASE ESCAPE EXCEPT \
    EXISTS EXPLAIN FALSE FILE FILTER FOLLOWING FOR FOREIGN FROM FULL GENERATED GLOB GROUP HAVING IF IGNORE IMMEDIATE \
    IN INCLUDING INDEX INHERITS INNER INSERT INTEGER INTERSECT INTO IS JOIN JSON KEY LEFT LIKE LIMIT NATURAL NEGATED \
    NOT NOTHING NULL NULLS NUMERIC OF OFFSET ON OR ORDER OUTER OVER PARTITION PERSON PERSPECTIVE PHONE PRAGMA \
    PRECEDING PRIMARY RANGE REAL RECURSIVE REDO REFERENCES REGEXP RELATION RELEASE RENAME REPLACE RESET RESOLVE \
    RESTRICT RETURNING RIGHT ROLLBACK ROW ROWS SAVEPOINT SELECT SET SYSTEM_TIME TABLE TEXT THEN TIMESTAMP TO \
    TRANSACTION TRUE UNBOUNDED UNDO UNION UNIQUE UPDATE UPDATED URL USING VACUUM VALUES VARCHAR VIEW WHEN WHERE \
    WINDOW WITH";

pub fn keywords() -> impl Iterator<Item = &'static str> {
    KEYWORDS.split(' ')
}

pub fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// `line` in colour, given the lines of its statement that came before.
pub fn paint(pending: &str, line: &str) -> String {
    if pending.is_empty() && line.trim_start().starts_with('.') {
        let name = line.len()
            - line
                .trim_start()
                .trim_start_matches(|character: char| !character.is_whitespace())
                .len();
        return format!(
            "{}{}",
            Style::Keyword.paint(&line[..name], true),
            &line[name..]
        );
    }
    let text = format!("{pending}{line}");
    let mut painted = String::new();
    let mut at = 0;
    while let Some((length, style)) = token(&text[at..]) {
        if let Some(shown) = text
            .get(at.max(pending.len())..at + length)
            .filter(|shown| !shown.is_empty())
        {
            painted += &style.paint(shown, true);
        }
        at += length;
    }
    painted
}

/// The length and the look of the token that `text` starts with.
fn token(text: &str) -> Option<(usize, Style)> {
    let through = |opener: usize, closer: &str| {
        text[opener..]
            .find(closer)
            .map_or(text.len(), |at| opener + at + closer.len())
    };
    let run = |belongs: fn(char) -> bool| text.len() - text.trim_start_matches(belongs).len();
    Some(match text.chars().next()? {
        '\'' => (through(1, "'"), Style::Text),
        '"' | '`' => (through(1, &text[..1]), Style::Plain),
        '-' if text.starts_with("--") => (through(2, "\n"), Style::Faint),
        '/' if text.starts_with("/*") => (through(2, "*/"), Style::Faint),
        '0'..='9' => (
            run(|character| is_word(character) || character == '.'),
            Style::Number,
        ),
        first if is_word(first) => {
            let word = &text[..run(is_word)];
            let is_keyword = keywords().any(|keyword| keyword.eq_ignore_ascii_case(word));
            (
                word.len(),
                if is_keyword {
                    Style::Keyword
                } else {
                    Style::Plain
                },
            )
        }
        other => (other.len_utf8(), Style::Plain),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_text_that_an_earlier_line_opened_is_still_text() {
        assert_eq!(
            paint("SELECT 'a\n", "from' from é"),
            "\x1b[32mfrom'\x1b[0m \x1b[1;34mfrom\x1b[0m é"
        );
    }
}
