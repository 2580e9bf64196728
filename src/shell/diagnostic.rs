//! Errors as a person reads them: the cause, the place, and the line with a caret under it.

use unicode_width::UnicodeWidthStr;

use super::console::{Style, harmless, harmless_lines};
use crate::{Error, ErrorKind, Position, ScriptStep};

/// Characters shown on each side of the caret.
const REACH: usize = 50;

/// What was running when an error came.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub script: Option<&'a str>,
    pub step: Option<&'a ScriptStep>,
}

pub fn describe(error: &Error, place: Place) -> String {
    let label = Style::Error.on_stderr("error:");
    let Some(step) = place.step else {
        let script = place
            .script
            .map(|name| format!("{name}: "))
            .unwrap_or_default();
        return format!("{label} {}", harmless_lines(&format!("{script}{error}")));
    };
    // The position of a dot-command's error is in some file, not in the command.
    let caret = if !step.is_command {
        error.position()
    } else {
        None
    };
    let message = caret.map_or_else(|| error.to_string(), |_| error.message().to_owned());
    let mut text = format!("{label} {}", harmless_lines(&message));
    if error.kind() == ErrorKind::Interrupted {
        return text;
    }
    let Position { line, column } = caret.unwrap_or(Position { line: 1, column: 1 });
    let number = step.position.line + line.saturating_sub(1);
    if let Some(script) = place.script {
        text += &format!("\n  in {}, line {number}", harmless(script));
    }
    if caret.is_none() && place.script.is_none() {
        return text;
    }
    let source = step
        .text
        .split('\n')
        .nth(line.saturating_sub(1) as usize)
        .unwrap_or_default();
    let (before, after) = excerpt(source, column.saturating_sub(1) as usize);
    text += &format!("\n  {before}{after}");
    if caret.is_some() {
        text += &format!(
            "\n  {}{}",
            " ".repeat(before.width()),
            Style::Error.on_stderr("^")
        );
        text.extend(lookalike(&after).map(|what| format!(" {what}")));
    }
    text
}

/// What to show of `line` before its character `at`, and from it on.
fn excerpt(line: &str, at: usize) -> (String, String) {
    let skipped = at.saturating_sub(REACH);
    let mut characters = line
        .chars()
        .skip(skipped)
        .map(|character| if character == '\t' { ' ' } else { character });
    let before: String = characters.by_ref().take(at - skipped).collect();
    let after: String = characters
        .by_ref()
        .take(2 * REACH - (at - skipped))
        .collect();
    let dots = |is_cut| if is_cut { "..." } else { "" };
    (
        format!("{}{}", dots(skipped > 0), harmless(&before)),
        format!(
            "{}{}",
            harmless(after.trim_end_matches('\r')),
            dots(characters.next().is_some())
        ),
    )
}

/// What the word that `text` starts with has from a web page or a word processor.
fn lookalike(text: &str) -> Option<&'static str> {
    text.split(' ')
        .next()?
        .chars()
        .find_map(|character| match character {
            '\u{a0}' | '\u{202f}' => Some("this has a no-break space; type a plain one"),
            '\u{2018}'..='\u{201e}' => Some("this has curly quotes; type straight ones"),
            _ => None,
        })
}
