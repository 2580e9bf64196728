//! The one error type.

use std::{fmt, io};

/// The result of any call that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, in a form that a program can match on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// SQL or JSON that does not parse.
    Syntax,
    /// Valid syntax for something that Rhizome does not do.
    Unsupported,
    /// An unknown table, column, function, resolver, file or row.
    NotFound,
    /// A query that had to give a row gave none.
    NoRows,
    /// A name or a delta id that is already taken.
    AlreadyExists,
    /// A statement, argument, rule or delta that makes no sense.
    Invalid,
    /// A value that does not fit its column, or the Rust type that was asked for.
    Type,
    /// A write that would break NOT NULL, CHECK, UNIQUE, a key, a reference or a count limit.
    /// [`Error::violation`] tells which.
    Constraint,
    /// A plugin that failed to resolve a value, or that a column needs and cannot have; or a panic in
    /// a plugin, a user function or a follower's handler.
    ///
    /// An error that a user function returns keeps its own kind. A statement that names an unknown
    /// function or resolver is [`NotFound`](Self::NotFound).
    Plugin,
    /// Input past a stated limit.
    Limit,
    /// A call that the state of the transaction does not allow.
    Transaction,
    /// A write to a read-only file, or under a perspective.
    ReadOnly,
    /// Another handle or process holds the file, or has written since this transaction read it.
    ///
    /// It is the whole transaction that is worth retrying: roll back and begin again, since the
    /// statement alone may fail for as long as the transaction lasts.
    Locked,
    /// The caller cancelled the work.
    Interrupted,
    /// The operating system refused a read or a write.
    Io,
    /// The file is damaged.
    Corrupt,
    /// The file is not a Rhizome database, or is of a newer format.
    Format,
    /// A peer could not be reached, or refused the request.
    Network,
}

/// The way in which a schema is broken. It prints as `violations('t')` spells it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ViolationKind {
    /// A claimed value does not fit its column. The cell is resolved without it.
    Type,
    /// A NOT NULL column has no value. The row is not shown until it has one.
    Missing,
    /// The row fails a CHECK.
    Check,
    /// Another row has the same UNIQUE value.
    Unique,
    /// A reference has no target.
    Dangling,
    /// A row is in more links of a relation than its maximum, or in fewer than its minimum.
    Cardinality,
    /// A part of the table's merged definition cannot be used, and is not in force.
    Schema,
    /// Two copies gave one sequential key to different rows.
    Key,
    /// A migration computed a column, and had not seen a write that an older version made to the row.
    Unmigrated,
}

impl fmt::Display for ViolationKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Type => "type",
            Self::Missing => "missing",
            Self::Check => "check",
            Self::Unique => "unique",
            Self::Dangling => "dangling",
            Self::Cardinality => "cardinality",
            Self::Schema => "schema",
            Self::Key => "key",
            Self::Unmigrated => "unmigrated",
        })
    }
}

/// A place in SQL text or in a file. Lines and columns count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Position {
    /// The line.
    pub line: u64,
    /// The character within the line.
    pub column: u64,
}

/// An error: its kind, a message that names the cause, and the place where there is one.
///
/// ```
/// use rhizome::{Database, ErrorKind, ViolationKind};
///
/// let db = Database::open_in_memory()?;
/// db.execute("CREATE TABLE hen (name TEXT UNIQUE)", ())?;
///
/// let error = db.execute("INSERT INTO hen VALUES ('Mabel'), ('Mabel')", ()).unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Constraint);
/// assert_eq!(error.violation(), Some(ViolationKind::Unique));
/// # Ok::<(), rhizome::Error>(())
/// ```
#[derive(Clone, Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, thiserror::Error)]
struct Details {
    kind: ErrorKind,
    message: String,
    position: Option<Position>,
    cause: Option<Cause>,
}

/// What a program may need to know beyond the kind.
#[derive(Clone, Copy, Debug)]
enum Cause {
    Violation(ViolationKind),
    Io(io::ErrorKind),
    /// A batch of rows computed more than may be held at once. Fewer rows at a time would succeed.
    BatchTooLarge,
    /// A trigger called `RAISE`.
    Raised(Raise),
}

/// What `RAISE` asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Raise {
    Ignore,
    Rollback,
    Abort,
    Fail,
}

impl Raise {
    pub fn named(word: &str) -> Option<Self> {
        let all = [
            ("IGNORE", Self::Ignore),
            ("ROLLBACK", Self::Rollback),
            ("ABORT", Self::Abort),
            ("FAIL", Self::Fail),
        ];
        all.into_iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(word))
            .map(|(_, raise)| raise)
    }
}

impl fmt::Display for Details {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        match self.position {
            Some(Position { line, column }) => write!(f, " (line {line}, column {column})"),
            None => Ok(()),
        }
    }
}

impl Error {
    /// Makes an error, as a plugin or a user function does to fail its query.
    #[cold]
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            message: message.into(),
            position: None,
            cause: None,
        }))
    }

    /// The kind of error.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The rule that a [`Constraint`](ErrorKind::Constraint) error upheld. A duplicate key is
    /// [`Unique`](ViolationKind::Unique).
    ///
    /// It is `None` for a refusal that no [`ViolationKind`] describes, such as that of an empty key.
    pub fn violation(&self) -> Option<ViolationKind> {
        match self.0.cause {
            Some(Cause::Violation(kind)) => Some(kind),
            _ => None,
        }
    }

    /// The kind of the [`io::Error`] that this was converted from, or of the one that told of a full disk.
    ///
    /// ```
    /// use std::io;
    ///
    /// let error = rhizome::Error::from(io::Error::from(io::ErrorKind::BrokenPipe));
    /// assert_eq!(error.io_kind(), Some(io::ErrorKind::BrokenPipe));
    /// ```
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        match self.0.cause {
            Some(Cause::Io(kind)) => Some(kind),
            _ => None,
        }
    }

    pub(crate) fn violating(mut self, kind: ViolationKind) -> Self {
        self.0.cause = Some(Cause::Violation(kind));
        self
    }

    pub(crate) fn caused_by(mut self, error: &io::Error) -> Self {
        self.0.cause = Some(Cause::Io(error.kind()));
        self
    }

    pub(crate) fn caused_by_batch_size(mut self) -> Self {
        self.0.cause = Some(Cause::BatchTooLarge);
        self
    }

    pub(crate) fn raised_as(mut self, raise: Raise) -> Self {
        self.0.cause = Some(Cause::Raised(raise));
        self
    }

    /// What the `RAISE` that made this error asks for, if one did.
    pub(crate) fn raised(&self) -> Option<Raise> {
        match self.0.cause {
            Some(Cause::Raised(raise)) => Some(raise),
            _ => None,
        }
    }

    /// Whether evaluating fewer rows at a time would avoid this error.
    pub(crate) fn is_batch_too_large(&self) -> bool {
        matches!(self.0.cause, Some(Cause::BatchTooLarge))
    }

    /// The message, without the position.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Places the error of a statement in its script, where it starts at byte `offset`.
    pub(crate) fn within(mut self, script: &str, offset: usize) -> Self {
        let start = Position::after(&script[..offset]);
        self.0.position = Some(match self.0.position {
            None => start,
            Some(Position { line: 1, column }) => Position {
                column: start.column + column - 1,
                ..start
            },
            Some(Position { line, column }) => Position {
                line: start.line + line - 1,
                column,
            },
        });
        self
    }

    /// Where in the input the error lies.
    pub fn position(&self) -> Option<Position> {
        self.0.position
    }

    /// Sets the position, unless a more exact one was set on the way up.
    pub(crate) fn at(mut self, position: impl Into<Option<Position>>) -> Self {
        self.0.position = self.0.position.or(position.into());
        self
    }

    /// Drops a position in a text that the user did not give, such as a view's.
    pub(crate) fn unplaced(mut self) -> Self {
        self.0.position = None;
        self
    }

    /// Puts what was being done before the message.
    pub(crate) fn context(mut self, doing: impl fmt::Display) -> Self {
        self.0.message = format!("{doing}: {}", self.0.message);
        self
    }
}

impl Position {
    /// The place that follows `text`.
    pub(crate) fn after(text: &str) -> Self {
        Self {
            line: text.bytes().filter(|byte| *byte == b'\n').count() as u64 + 1,
            column: text.chars().rev().take_while(|c| *c != '\n').count() as u64 + 1,
        }
    }
}

/// `ERROR_SHARING_VIOLATION` and `ERROR_LOCK_VIOLATION`, for which `io::ErrorKind` has no variant.
const WINDOWS_LOCK_ERRORS: [i32; 2] = [32, 33];

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        error.downcast::<Error>().unwrap_or_else(|error| {
            let kind = match error.raw_os_error() {
                Some(code) if cfg!(windows) && WINDOWS_LOCK_ERRORS.contains(&code) => {
                    ErrorKind::Locked
                }
                _ => ErrorKind::Io,
            };
            Error::new(kind, error.to_string()).caused_by(&error)
        })
    }
}

/// Makes an [`Error`] of the named kind: `err!(NotFound, "no table {name}")`.
macro_rules! err {
    ($kind:ident, $($message:tt)+) => {
        $crate::error::Error::new($crate::error::ErrorKind::$kind, format!($($message)+))
    };
}

/// Returns early with [`err!`].
macro_rules! bail {
    ($($error:tt)+) => {
        return Err($crate::error::err!($($error)+))
    };
}

pub(crate) use {bail, err};

/// The candidate that `name` is most likely a misspelling of.
pub(crate) fn nearest<'a>(
    name: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let name = name.to_lowercase();
    let allowed = (name.len() / 3).clamp(1, 3);
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(name.len()) <= allowed && name.len() < 256)
        .map(|candidate| {
            (
                strsim::osa_distance(&name, &candidate.to_lowercase()),
                candidate,
            )
        })
        .filter(|(distance, _)| *distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}

/// The error for an unknown name, which suggests the nearest known one.
pub(crate) fn unknown<'a>(
    what: &str,
    name: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Error {
    match nearest(name, known) {
        Some(near) => err!(NotFound, "no such {what}: {name}; did you mean {near}?"),
        None => err!(NotFound, "no such {what}: {name}"),
    }
}

/// The text that a caught panic carried.
pub(crate) fn panic_message(panic: &(dyn std::any::Any + Send)) -> &str {
    let owned = panic.downcast_ref::<String>().map(String::as_str);
    owned
        .or(panic.downcast_ref::<&str>().copied())
        .unwrap_or("no message")
}

/// A count and its noun, for a message: `1 row`, `2 rows`.
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
