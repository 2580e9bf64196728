//! The words of a module's arguments, which may be quoted in any of SQL's ways.

/// Whether `c` may be part of a word that is not quoted.
pub(super) fn is_bare(c: char) -> bool {
    c.is_ascii_alphanumeric() || !c.is_ascii() || matches!(c, '_' | '\x1a')
}

pub(super) fn is_quote(c: char) -> bool {
    matches!(c, '\'' | '"' | '`' | '[')
}

/// The word that `text` starts with, without its quotes, and the rest of the text.
pub(super) fn first_word(text: &str) -> Option<(String, &str)> {
    let Some(open) = text.chars().next().filter(|c| is_quote(*c)) else {
        let end = text.find(|c| !is_bare(c)).unwrap_or(text.len());
        return (end > 0).then(|| (text[..end].to_owned(), &text[end..]));
    };
    let close = if open == '[' { ']' } else { open };
    let mut word = String::new();
    let mut rest = &text[1..];
    loop {
        let (part, after) = rest.split_once(close)?;
        word.push_str(part);
        let Some(after) = after.strip_prefix(close) else {
            return Some((word, after));
        };
        word.push(close);
        rest = after;
    }
}

/// The words of `text`, or `None` if it holds anything else but spaces.
pub(super) fn words(mut text: &str) -> Option<Vec<String>> {
    let mut words = Vec::new();
    while !text.trim_ascii_start().is_empty() {
        let (word, rest) = first_word(text.trim_ascii_start())?;
        words.push(word);
        text = rest;
    }
    Some(words)
}
