//! The commands that are given by inserting into the column that has the table's name.

use super::declaration::{Content, Declaration, Module};
use super::functions::Weights;
use crate::error::{Result, bail};
use crate::value::{Affinity, Value};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Command {
    /// Forgets the row whose rowid is given beside the command.
    Delete,
    DeleteAll,
    /// Reads the content again.
    Rebuild,
    IntegrityCheck,
    /// Sets what the `rank` column is, to a call such as `bm25(10.0, 1.0)`.
    SetRank(String),
    /// Merges or tunes the segments of SQLite's index. An index here has none, so there is nothing to do.
    Tune,
}

impl Command {
    /// `argument` is the value that was inserted into `rank`.
    pub fn parse(declaration: &Declaration, name: &str, argument: &Value) -> Result<Self> {
        let module = declaration.module;
        let content = &declaration.content;
        let lowercase = name.to_ascii_lowercase();
        Ok(match &*lowercase {
            "optimize" | "flush" => Self::Tune,
            "integrity-check" => Self::IntegrityCheck,
            "rebuild" if *content == Content::Hidden => bail!(
                Invalid,
                "'rebuild' may not be used with a contentless {} table",
                module.name()
            ),
            "rebuild" => Self::Rebuild,
            _ if module != Module::Fts5 => match lowercase.split_once('=') {
                Some(("merge" | "automerge", numbers))
                    if numbers
                        .split(',')
                        .all(|number| number.parse::<u64>().is_ok()) =>
                {
                    Self::Tune
                }
                _ => bail!(Invalid, "unknown {} command: '{name}'", module.name()),
            },
            "delete" | "delete-all" if *content == Content::Own => bail!(
                Invalid,
                "'{lowercase}' may only be used with a contentless or external content fts5 table"
            ),
            "delete" if declaration.contentless_delete => bail!(
                Invalid,
                "'delete' may not be used with a contentless_delete=1 table"
            ),
            "delete" => Self::Delete,
            "delete-all" => Self::DeleteAll,
            "merge" => Self::Tune,
            "rank" => {
                let call = argument.as_str().unwrap_or_default();
                Weights::parse(call)?;
                Self::SetRank(call.into())
            }
            setting => {
                check_setting(setting, argument)?;
                Self::Tune
            }
        })
    }
}

fn check_setting(name: &str, value: &Value) -> Result<()> {
    let allowed = match name {
        "pgsz" => 32..=65_536,
        "automerge" => 0..=64,
        "usermerge" => 2..=16,
        "hashsize" => 1..=i64::MAX,
        "crisismerge" | "secure-delete" | "insttoken" => 0..=i64::MAX,
        "deletemerge" => i64::MIN..=i64::MAX,
        _ => bail!(Invalid, "unknown fts5 command: '{name}'"),
    };
    if !Affinity::Numeric
        .apply(value)
        .as_i64()
        .is_some_and(|number| allowed.contains(&number))
    {
        bail!(
            Invalid,
            "the fts5 setting '{name}' cannot be {}",
            value.brief()
        );
    }
    Ok(())
}
