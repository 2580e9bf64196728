//! The text form of a [`ResolverSpec`]: `name`, or `name(literal, ..., option => literal, ...)`.

use std::fmt;
use std::str::FromStr;

use super::ResolverSpec;
use crate::error::{Error, Result, bail, err};
use crate::limits;
use crate::value::{Value, parse_number};

impl fmt::Display for ResolverSpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let arguments = self.arguments().iter().map(Value::to_sql);
        let options = self
            .options()
            .map(|(name, value)| format!("{} => {}", Name(name), value.to_sql()));
        let list: Vec<String> = arguments.chain(options).collect();
        match list.as_slice() {
            [] => Name(self.name()).fmt(f),
            list => write!(f, "{}({})", Name(self.name()), list.join(", ")),
        }
    }
}

/// A name, which prints in quotes unless it is a plain word.
struct Name<'a>(&'a str);

impl fmt::Display for Name<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.starts_with(starts_word) && self.0.chars().all(continues_word) {
            f.write_str(self.0)
        } else {
            write!(f, "\"{}\"", self.0.replace('"', "\"\""))
        }
    }
}

fn starts_word(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

fn continues_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

impl FromStr for ResolverSpec {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Cursor { rest: text }
            .spec()
            .map_err(|error| error.context(format!("resolver {}", Value::from(text).brief())))
    }
}

#[derive(Clone, Copy)]
struct Cursor<'a> {
    rest: &'a str,
}

impl<'a> Cursor<'a> {
    fn spec(mut self) -> Result<ResolverSpec> {
        let name = self.name().ok_or_else(|| self.expected("a name"))?;
        let mut spec = ResolverSpec::named(&name);
        if self.eat("(") && !self.eat(")") {
            loop {
                spec = self.argument(spec)?;
                if self.eat(")") {
                    break;
                }
                if !self.eat(",") {
                    return Err(self.expected("a comma or a closing bracket"));
                }
            }
        }
        match self.rest.trim() {
            "" => Ok(spec),
            _ => Err(self.expected("nothing more")),
        }
    }

    fn argument(&mut self, spec: ResolverSpec) -> Result<ResolverSpec> {
        if spec.arguments().len() + spec.options().len() >= limits::RESOLVER_ARGUMENTS {
            bail!(Limit, "more than {} arguments", limits::RESOLVER_ARGUMENTS);
        }
        let mut ahead = *self;
        let name = ahead.name();
        let has_arrow = ahead.eat("=>");
        let (Some(name), true) = (name, has_arrow) else {
            return Ok(spec.argument(self.literal()?));
        };
        if spec
            .options()
            .any(|(set, _)| set.eq_ignore_ascii_case(&name))
        {
            bail!(Syntax, "the option {name} is given twice");
        }
        *self = ahead;
        Ok(spec.option(&name, self.literal()?))
    }

    fn literal(&mut self) -> Result<Value> {
        let start = *self;
        let value = self.quoted('\'').map(Value::from).or_else(|| {
            let word = self.take_while(|c| continues_word(c) || "+-.".contains(c));
            match word.to_ascii_lowercase().as_str() {
                "null" => Some(Value::Null),
                "true" => Some(true.into()),
                "false" => Some(false.into()),
                "x" => self.quoted('\'').as_deref().and_then(bytes_from_hex),
                _ => parse_number(word),
            }
        });
        value.ok_or_else(|| start.expected("a 'text', a number, true, false or option => value"))
    }

    fn name(&mut self) -> Option<String> {
        self.quoted('"').or_else(|| {
            let is_word = self.rest.trim_start().starts_with(starts_word);
            is_word.then(|| self.take_while(continues_word).to_owned())
        })
    }

    /// Reads text between two `quote`s, in which a doubled quote stands for one.
    fn quoted(&mut self, quote: char) -> Option<String> {
        let mut rest = self.rest.trim_start().strip_prefix(quote)?;
        let mut text = String::new();
        loop {
            let (part, after) = rest.split_once(quote)?;
            text.push_str(part);
            let Some(more) = after.strip_prefix(quote) else {
                self.rest = after;
                return Some(text);
            };
            text.push(quote);
            rest = more;
        }
    }

    fn take_while(&mut self, keep: impl Fn(char) -> bool) -> &'a str {
        let start = self.rest.trim_start();
        let taken;
        (taken, self.rest) = start.split_at(start.find(|c| !keep(c)).unwrap_or(start.len()));
        taken
    }

    fn eat(&mut self, symbol: &str) -> bool {
        let after = self.rest.trim_start().strip_prefix(symbol);
        self.rest = after.unwrap_or(self.rest);
        after.is_some()
    }

    fn expected(&self, what: &str) -> Error {
        match self.rest.trim() {
            "" => err!(Syntax, "expected {what} at the end"),
            rest => err!(Syntax, "expected {what} at {}", Value::from(rest).brief()),
        }
    }
}

fn bytes_from_hex(hex: &str) -> Option<Value> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let byte = |pair: &[u8]| match *pair {
        [high, low] => u8::try_from(digit(high)? * 16 + digit(low)?).ok(),
        _ => None,
    };
    let bytes: Option<Vec<u8>> = hex.as_bytes().chunks(2).map(byte).collect();
    bytes.map(Value::from)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spec_reads_back_from_its_printed_form() {
        let spec = ResolverSpec::named("Odd \"name\"")
            .argument("it's, (so)")
            .argument(-2.5e-9)
            .argument(vec![0u8, 255])
            .option("Flag", true)
            .option("two words", Value::Null)
            .option("x", i64::MIN);
        assert_eq!(spec.to_string().parse::<ResolverSpec>().unwrap(), spec);
    }

    #[test]
    fn spacing_case_and_empty_brackets_do_not_matter() {
        let printed = |text: &str| text.parse::<ResolverSpec>().unwrap().to_string();
        assert_eq!(printed(" SUM ( ) "), "sum");
        assert_eq!(printed("trusted('A','b')"), "trusted('A', 'b')");
        assert_eq!(printed("f(Sort=>TRUE)"), "f(sort => true)");
    }

    #[test]
    fn a_malformed_spec_is_refused_with_the_place() {
        for (text, place) in [
            ("", "a name at the end"),
            ("f(1 2)", "at '2)'"),
            ("f('open", "at '''open'"),
            ("f(n = 2)", "at 'n = 2)'"),
            ("f(1,)", "at ')'"),
            ("f(n => 1, N => 2)", "given twice"),
            ("f() g", "nothing more at 'g'"),
        ] {
            let message = text.parse::<ResolverSpec>().unwrap_err().to_string();
            assert!(message.contains(place), "{text}: {message}");
        }
    }
}
