//! Which of a connection's databases something belongs to.

use std::fmt;

use crate::value::Text;

/// One of the databases of a connection. A table is identified by this and its stable name.
///
/// The order is the one in which a name with no qualifier is looked up.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum DatabaseName {
    /// The connection's TEMP tables, views and triggers.
    Temp,
    #[default]
    Main,
    /// `rank` grows with each ATTACH.
    Attached { rank: u32, name: Text },
}

impl DatabaseName {
    /// The qualifier that SQL writes.
    pub fn as_str(&self) -> &str {
        match self {
            Self::Temp => "temp",
            Self::Main => "main",
            Self::Attached { name, .. } => name,
        }
    }

    pub fn is_called(&self, name: &str) -> bool {
        self.as_str().eq_ignore_ascii_case(name)
    }
}

impl fmt::Display for DatabaseName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}
