//! LIKE, GLOB and REGEXP.

use std::sync::Arc;

use regex::{Regex, RegexBuilder};

use super::wildcard::Wildcard;
use super::{Body, Builtin, Cache};
use crate::error::{Result, bail, err};
use crate::limits::{PATTERN_BYTES, REGEX_BYTES};
use crate::value::Value;

pub static FUNCTIONS: &[Builtin] = &[
    Builtin::new("like", 2..=3, Body::Pattern(Syntax::Like)),
    Builtin::new("glob", 2..=2, Body::Pattern(Syntax::Glob)),
    Builtin::new("regexp", 2..=2, Body::Pattern(Syntax::Regexp)),
];

#[derive(Clone, Copy, PartialEq)]
pub enum Syntax {
    Like,
    /// LIKE under `PRAGMA case_sensitive_like`.
    ExactLike,
    Glob,
    Regexp,
}

/// A compiled pattern.
pub enum TextTest {
    Wildcard(Wildcard),
    Regex(Regex),
}

thread_local! {
    static COMPILED: Cache<(Syntax, Option<char>), TextTest> = const { Cache::new() };
}

impl TextTest {
    /// Compiles a pattern, or finds it compiled. `None` if the pattern or the escape is NULL.
    pub fn compile(
        syntax: Syntax,
        pattern: &Value,
        escape: Option<&Value>,
    ) -> Result<Option<Arc<Self>>> {
        if escape.is_some_and(Value::is_null) {
            return Ok(None);
        }
        let escape = escape.map(single_character).transpose()?;
        if pattern.is_null() {
            return Ok(None);
        }
        let source = pattern.to_text();
        if source.len() > PATTERN_BYTES {
            bail!(
                Limit,
                "pattern too long: the limit is {PATTERN_BYTES} bytes"
            );
        }
        let compile = || match syntax {
            Syntax::Like | Syntax::ExactLike => Ok(Self::Wildcard(Wildcard::like(
                &source,
                escape,
                syntax == Syntax::Like,
            ))),
            Syntax::Glob => Ok(Self::Wildcard(Wildcard::glob(&source))),
            Syntax::Regexp => regex(pattern).map(Self::Regex),
        };
        COMPILED
            .with(|cache| cache.get((syntax, escape), &source, compile))
            .map(Some)
    }

    #[inline]
    pub fn accepts(&self, text: &str) -> bool {
        match self {
            Self::Wildcard(wildcard) => wildcard.matches(text),
            Self::Regex(regex) => regex.is_match(text),
        }
    }

    /// `None` for NULL.
    pub fn accepts_value(&self, value: &Value) -> Option<bool> {
        (!value.is_null()).then(|| self.accepts(&value.to_text()))
    }
}

fn single_character(escape: &Value) -> Result<char> {
    escape.to_text().parse().map_err(|_| {
        err!(
            Invalid,
            "ESCAPE expression must be a single character, not {}",
            escape.brief()
        )
    })
}

fn regex(pattern: &Value) -> Result<Regex> {
    let built = RegexBuilder::new(&pattern.to_text())
        .size_limit(REGEX_BYTES)
        .build();
    built.map_err(|error| match error {
        regex::Error::CompiledTooBig(limit) => {
            err!(
                Limit,
                "regular expression {} is too big: the limit is {limit} bytes once compiled",
                pattern.brief()
            )
        }
        other => {
            // The crate draws the pattern with a caret over several lines; the last gives the reason.
            let report = other.to_string();
            let reason = report.rsplit("error: ").next().unwrap_or_default();
            err!(
                Syntax,
                "invalid regular expression {}: {reason}",
                pattern.brief()
            )
        }
    })
}
