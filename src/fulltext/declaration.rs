//! The arguments of `CREATE VIRTUAL TABLE ... USING fts5`, `fts4` or `fts3`.

use super::tokenizer::Tokenizer;
use super::words::{first_word, is_bare, is_quote, words};
use crate::error::{Result, bail, err};
use crate::limits::COLUMNS;

/// Which of SQLite's modules a table imitates. They differ in syntax and in functions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Module {
    Fts3,
    Fts4,
    Fts5,
}

impl Module {
    pub fn named(name: &str) -> Option<Self> {
        [Self::Fts3, Self::Fts4, Self::Fts5]
            .into_iter()
            .find(|module| module.name().eq_ignore_ascii_case(name))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Fts3 => "fts3",
            Self::Fts4 => "fts4",
            Self::Fts5 => "fts5",
        }
    }
}

/// Where a table's texts are read from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Content {
    /// From the table itself.
    Own,
    /// From nowhere: `content=''`.
    Hidden,
    /// From the table or view of this name.
    External(String),
}

/// How much of a position a query may ask about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Detail {
    Full,
    Column,
    None,
}

#[derive(Clone, Debug)]
pub struct DeclaredColumn {
    pub name: String,
    pub is_indexed: bool,
}

/// A full-text table's columns and options.
#[derive(Clone, Debug)]
pub struct Declaration {
    pub module: Module,
    /// Empty where an FTS4 table takes those of its content.
    pub columns: Vec<DeclaredColumn>,
    pub content: Content,
    /// The column of the external content that holds the rowid.
    pub content_rowid: Option<String>,
    /// `contentless_delete=1`
    pub contentless_delete: bool,
    /// `contentless_unindexed=1`
    pub contentless_unindexed: bool,
    /// FTS4's `order=desc`: whether rows come from the greatest rowid down.
    pub is_descending: bool,
    /// FTS4's `notindexed` options.
    not_indexed: Vec<String>,
    pub(super) detail: Detail,
    pub(super) tokenizer: Tokenizer,
}

impl Declaration {
    /// Reads the arguments, each as it was written between commas.
    pub fn parse(module: Module, arguments: &[String]) -> Result<Self> {
        if arguments.len() > COLUMNS {
            bail!(
                Limit,
                "{} has more than the limit of {COLUMNS} arguments",
                module.name()
            );
        }
        let mut declaration = Self {
            module,
            columns: Vec::new(),
            content: Content::Own,
            content_rowid: None,
            contentless_delete: false,
            contentless_unindexed: false,
            is_descending: false,
            not_indexed: Vec::new(),
            detail: Detail::Full,
            tokenizer: Tokenizer::default_of(module),
        };
        if module == Module::Fts5 {
            declaration.read_fts5(arguments)?;
        } else {
            declaration.read_fts3(arguments)?;
        }
        Ok(declaration)
    }

    fn read_fts5(&mut self, arguments: &[String]) -> Result<()> {
        let mut seen = Vec::new();
        for argument in arguments {
            let malformed = || err!(Syntax, "parse error in \"{argument}\"");
            let (name, rest) = first_word(argument).ok_or_else(malformed)?;
            let value = rest
                .trim_ascii_start()
                .strip_prefix('=')
                .filter(|_| !argument.starts_with(is_quote));
            let mut words = words(value.unwrap_or(rest))
                .filter(|words| words.len() < 2)
                .ok_or_else(malformed)?;
            if value.is_none() {
                self.add_fts5_column(name, words.pop())?;
                continue;
            }
            // SQLite takes any start of an option's name for the first option that it fits.
            const OPTIONS: [&str; 10] = [
                "prefix",
                "tokenize",
                "content",
                "contentless_delete",
                "contentless_unindexed",
                "content_rowid",
                "columnsize",
                "locale",
                "detail",
                "tokendata",
            ];
            let Some(option) = OPTIONS
                .into_iter()
                .find(|option| option.starts_with(&name.to_ascii_lowercase()))
            else {
                bail!(Invalid, "unrecognized option: \"{name}\"");
            };
            if matches!(option, "tokenize" | "content" | "content_rowid") && seen.contains(&option)
            {
                bail!(Invalid, "multiple {option}=... directives");
            }
            seen.push(option);
            self.set_fts5_option(option, words.pop().unwrap_or_default())?;
        }
        if self.columns.is_empty() {
            bail!(Invalid, "an fts5 table needs at least one column");
        }
        for (option, is_set) in [
            ("contentless_delete", self.contentless_delete),
            ("contentless_unindexed", self.contentless_unindexed),
        ] {
            if is_set && self.content != Content::Hidden {
                bail!(Invalid, "{option}=1 requires a contentless table");
            }
        }
        Ok(())
    }

    fn add_fts5_column(&mut self, name: String, option: Option<String>) -> Result<()> {
        if name.eq_ignore_ascii_case("rank") || name.eq_ignore_ascii_case("rowid") {
            bail!(Invalid, "reserved fts5 column name: {name}");
        }
        if let Some(option) = option
            .as_ref()
            .filter(|option| !option.eq_ignore_ascii_case("unindexed"))
        {
            bail!(Invalid, "unrecognized column option: {option}");
        }
        self.columns.push(DeclaredColumn {
            name,
            is_indexed: option.is_none(),
        });
        Ok(())
    }

    fn set_fts5_option(&mut self, option: &str, value: String) -> Result<()> {
        let malformed = || err!(Invalid, "malformed {option}=... directive");
        let flag = || match &*value {
            "0" => Ok(false),
            "1" => Ok(true),
            _ => Err(malformed()),
        };
        match option {
            "prefix" => check_prefixes(&value)?,
            "tokenize" => {
                let words = words(&value)
                    .ok_or_else(|| err!(Syntax, "parse error in tokenize directive"))?;
                self.tokenizer = Tokenizer::of_fts5(&words)?;
            }
            "content" => self.set_content(value),
            "content_rowid" => self.content_rowid = Some(value),
            "contentless_delete" => self.contentless_delete = flag()?,
            "contentless_unindexed" => self.contentless_unindexed = flag()?,
            "detail" => {
                let levels = [
                    ("full", Detail::Full),
                    ("columns", Detail::Column),
                    ("none", Detail::None),
                ];
                let level = levels.iter().find(|(name, _)| {
                    !value.is_empty() && name.starts_with(&value.to_ascii_lowercase())
                });
                self.detail = level.ok_or_else(malformed)?.1;
            }
            "locale" if flag()? => bail!(Unsupported, "the fts5 option locale=1 is not supported"),
            // With the built-in tokenizers, the rest change how SQLite stores its index, and no answer.
            _ => drop(flag()?),
        }
        Ok(())
    }

    fn set_content(&mut self, name: String) {
        self.content = if name.is_empty() {
            Content::Hidden
        } else {
            Content::External(name)
        };
    }

    fn read_fts3(&mut self, arguments: &[String]) -> Result<()> {
        let mut has_tokenizer = false;
        for argument in arguments {
            let keyword = argument
                .split_at_checked("tokenize".len())
                .filter(|(keyword, rest)| {
                    keyword.eq_ignore_ascii_case("tokenize") && rest.starts_with(|c| !is_bare(c))
                });
            if let Some((_, rest)) = keyword
                && !has_tokenizer
            {
                self.tokenizer = Tokenizer::of_fts3(&loose_words(rest))?;
                has_tokenizer = true;
            } else if let Some((option, value)) = argument.split_once('=')
                && self.module == Module::Fts4
            {
                let value = value.trim_ascii();
                let unquoted = first_word(value).filter(|_| value.starts_with(is_quote));
                self.set_fts4_option(
                    option.trim_ascii(),
                    unquoted.map_or(value.to_owned(), |(word, _)| word),
                )?;
            } else {
                // Whatever follows a column's name, such as a type or a constraint, means nothing to SQLite either.
                let name = loose_words(argument)
                    .into_iter()
                    .next()
                    .ok_or_else(|| err!(Syntax, "parse error in \"{argument}\""))?;
                self.columns.push(DeclaredColumn {
                    name,
                    is_indexed: true,
                });
            }
        }
        if self.columns.is_empty() {
            if matches!(self.content, Content::External(_)) {
                return Ok(());
            }
            self.columns.push(DeclaredColumn {
                name: "content".into(),
                is_indexed: true,
            });
        }
        for name in &self.not_indexed {
            let at = self
                .column(name)
                .ok_or_else(|| err!(NotFound, "no such column: {name}"))?;
            self.columns[at].is_indexed = false;
        }
        Ok(())
    }

    fn set_fts4_option(&mut self, option: &str, value: String) -> Result<()> {
        match (&*option.to_ascii_lowercase(), &*value.to_ascii_lowercase()) {
            ("content", _) => self.set_content(value),
            ("notindexed", _) => self.not_indexed.push(value),
            ("prefix", _) => check_prefixes(&value)?,
            ("order", order @ ("asc" | "desc")) => self.is_descending = order == "desc",
            ("matchinfo", "fts3") => {}
            ("order" | "matchinfo", _) => bail!(Invalid, "unrecognized {option}: {value}"),
            ("compress" | "uncompress" | "languageid", _) => {
                bail!(Unsupported, "the fts4 option {option} is not supported")
            }
            _ => bail!(Invalid, "unrecognized parameter: {option}={value}"),
        }
        Ok(())
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        self.columns
            .iter()
            .position(|column| column.name.eq_ignore_ascii_case(name))
    }

    /// Whether SQLite stores such a table partly in another, whose name ends with `_` and `suffix`.
    pub fn has_shadow_table(&self, suffix: &str) -> bool {
        match suffix {
            "content" => self.content == Content::Own || self.contentless_unindexed,
            "data" | "idx" | "config" => self.module == Module::Fts5,
            "segments" | "segdir" | "stat" => self.module != Module::Fts5,
            "docsize" => self.module != Module::Fts3,
            _ => false,
        }
    }

    /// Whether a query may read the text of a column, and does not get NULL.
    pub fn shows(&self, column: usize) -> bool {
        self.content != Content::Hidden
            || self.contentless_unindexed && !self.columns[column].is_indexed
    }
}

/// Checks a list of lengths. Prefixes of any length are read from the one index, so none is kept.
fn check_prefixes(list: &str) -> Result<()> {
    for length in list.split([' ', ',']).filter(|length| !length.is_empty()) {
        match length.parse::<u64>() {
            Ok(1..1000) => {}
            Ok(_) => bail!(Invalid, "prefix length out of range (max 999)"),
            Err(_) => bail!(Invalid, "malformed prefix=... directive"),
        }
    }
    Ok(())
}

/// The words of `text`, with any other characters taken for spaces.
fn loose_words(mut text: &str) -> Vec<String> {
    let mut words = Vec::new();
    while let Some((word, rest)) =
        first_word(text.trim_start_matches(|c| !is_bare(c) && !is_quote(c)))
    {
        words.push(word);
        text = rest;
    }
    words
}
