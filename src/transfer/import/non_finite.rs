//! `NaN` and `Infinity`, which Python and others write in JSON, though it has no such words.

const WORDS: [&str; 4] = ["NaN", "-NaN", "Infinity", "-Infinity"];

/// A value with `null` in place of each such word.
#[derive(Default)]
pub struct Repair {
    pub text: String,
    /// The length of the value as it was written.
    pub length: usize,
    pub has_not_a_number: bool,
    pub has_infinity: bool,
}

pub fn starts(text: &str) -> bool {
    word_at(text).is_some()
}

fn word_at(text: &str) -> Option<&'static str> {
    WORDS.into_iter().find(|word| text.starts_with(word))
}

/// Repairs the value that `text` starts with, unless that runs past its end.
///
/// It follows only strings and brackets, and leaves the rest of the syntax to the parser.
pub fn repair(text: &str) -> Option<Repair> {
    let bytes = text.as_bytes();
    let mut repair = Repair::default();
    let mut copied = 0;
    let mut at = bytes.len() - bytes.trim_ascii_start().len();
    let mut depth = 0_usize;
    loop {
        match *bytes.get(at)? {
            b'"' => at = closing_quote(bytes, at)?,
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth = depth.saturating_sub(1),
            b'N' | b'I' | b'-' => {
                if let Some(word) = word_at(&text[at..]) {
                    repair.text.extend([&text[copied..at], "null"]);
                    repair.has_not_a_number |= word.ends_with("NaN");
                    repair.has_infinity |= word.ends_with("Infinity");
                    copied = at + word.len();
                    at = copied - 1;
                }
            }
            _ => {}
        }
        at += 1;
        if depth == 0 {
            repair.text.push_str(text.get(copied..at)?);
            repair.length = at;
            return Some(repair);
        }
    }
}

fn closing_quote(bytes: &[u8], opening: usize) -> Option<usize> {
    let mut at = opening + 1;
    loop {
        at += memchr::memchr2(b'"', b'\\', bytes.get(at..)?)?;
        if bytes[at] == b'"' {
            return Some(at);
        }
        at += 2;
    }
}
