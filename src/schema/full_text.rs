//! Virtual tables, and the full-text indexes that they call for.
//!
//! A virtual table is stored as an ordinary one with untyped columns, and with the module that it
//! uses among its options. Its index is on the table that holds the texts: on its external content
//! if that is a table with the same columns, and otherwise on itself.

use std::sync::Arc;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::compile::digest;
use super::{Catalog, ColumnSchema, ColumnType, Table};
use crate::error::{Result, bail, err};
use crate::fulltext::functions::Weights;
use crate::fulltext::{Content, Declaration, Module, Vocabulary};
use crate::value::Text;

/// What follows the `USING` of `CREATE VIRTUAL TABLE`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Using {
    pub module: String,
    /// Each as it was written.
    pub arguments: Vec<String>,
    /// What the `rank` command has set.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rank: Option<String>,
}

/// What a virtual table does.
#[derive(Clone, Debug)]
pub enum Virtual {
    FullText(Arc<FullText>),
    Vocabulary(Vocabulary),
}

#[derive(Debug)]
pub struct FullText {
    /// Its columns are the first of the table's, in order.
    pub declaration: Declaration,
    /// The weights by which `rank` is computed.
    pub weights: Weights,
}

/// A full-text index, on the table that holds its texts.
#[derive(Clone, Debug)]
pub struct TextIndex {
    /// The stable name of the virtual table.
    pub owner: Text,
    pub full_text: Arc<FullText>,
    /// The position of each declared column.
    pub columns: Vec<usize>,
    /// The position of the column that holds the rowid.
    pub rowid: usize,
    /// Text that changes when the same rows would give other entries.
    pub fingerprint: String,
}

impl Using {
    fn declaration(&self) -> Result<Declaration> {
        let module = Module::named(&self.module).ok_or_else(|| {
            err!(
                Unsupported,
                "no such module: {}; a virtual table can use fts5, fts5vocab, fts4 or fts3",
                self.module
            )
        })?;
        Declaration::parse(module, &self.arguments)
    }

    fn vocabulary(&self) -> Option<Result<Vocabulary>> {
        self.module
            .eq_ignore_ascii_case(Vocabulary::MODULE)
            .then(|| Vocabulary::parse(&self.arguments))
    }

    /// The columns of a new virtual table called `name`. Those that it takes from its content are added
    /// to its arguments, so that it can be made again without that table.
    pub fn columns(&mut self, name: &str, catalog: &Catalog) -> Result<Vec<ColumnSchema>> {
        let column = |name: &str| ColumnSchema::new(name, ColumnType::Any);
        if let Some(vocabulary) = self.vocabulary() {
            return Ok(vocabulary?.columns().iter().copied().map(column).collect());
        }
        let mut declaration = self.declaration()?;
        if let (Content::External(content), []) = (&declaration.content, &declaration.columns[..]) {
            let columns = catalog.require_table(content)?.visible_columns();
            self.arguments.extend(
                columns.map(|(_, column)| format!("\"{}\"", column.name.replace('"', "\"\""))),
            );
            declaration = self.declaration()?;
        }
        let is_fts5 = declaration.module == Module::Fts5;
        if is_fts5 && name.eq_ignore_ascii_case("rank") {
            bail!(Invalid, "reserved fts5 table name: {name}");
        }
        for hidden in [name, if is_fts5 { "rank" } else { "docid" }] {
            if declaration.column(hidden).is_some() {
                bail!(
                    AlreadyExists,
                    "table {name}: a column cannot be called {hidden}, since a hidden one is"
                );
            }
        }
        Ok(declaration
            .columns
            .iter()
            .map(|declared| column(&declared.name))
            .collect())
    }

    /// What `table`, whose columns are compiled, does by this module.
    pub(super) fn compile(&self, table: &Table) -> Result<Virtual> {
        let names = || {
            table
                .visible_columns()
                .map(|(_, column)| column.name.as_str())
        };
        let check_columns = |declared: Vec<&str>| {
            let is_same = |(own, declared): (&str, &&str)| own.eq_ignore_ascii_case(declared);
            let is_keyless =
                table.columns.len() == declared.len() + 1 && table.key == [declared.len()];
            if !is_keyless
                || names().count() != declared.len()
                || !names().zip(&declared).all(is_same)
            {
                bail!(
                    Invalid,
                    "its columns are not those that it gives to {}",
                    self.module
                );
            }
            Ok(())
        };
        if let Some(vocabulary) = self.vocabulary() {
            let vocabulary = vocabulary?;
            check_columns(vocabulary.columns().to_vec())?;
            return Ok(Virtual::Vocabulary(vocabulary));
        }
        let declaration = self.declaration()?;
        if declaration.columns.is_empty() {
            bail!(Invalid, "it has no columns");
        }
        check_columns(
            declaration
                .columns
                .iter()
                .map(|column| column.name.as_str())
                .collect(),
        )?;
        let weights = self
            .rank
            .as_deref()
            .map(Weights::parse)
            .transpose()?
            .unwrap_or_default();
        Ok(Virtual::FullText(Arc::new(FullText {
            declaration,
            weights,
        })))
    }
}

impl Table {
    pub fn full_text(&self) -> Option<&Arc<FullText>> {
        match &self.module {
            Some(Virtual::FullText(full_text)) => Some(full_text),
            _ => None,
        }
    }

    /// Whether `docid` is a name for its rowid.
    pub fn has_docid(&self) -> bool {
        self.full_text()
            .is_some_and(|full_text| full_text.declaration.module != Module::Fts5)
    }

    /// Whether it is a full-text table whose index is on its own rows.
    pub fn keeps_texts(&self) -> bool {
        self.text_indexes
            .iter()
            .any(|index| index.owner == self.stable)
    }

    /// Refuses to do something, such as to be `indexed`, that no virtual table can.
    pub fn refuse_if_virtual(&self, done: &str) -> Result<()> {
        if self.options().using.is_some() {
            bail!(
                Invalid,
                "virtual tables may not be {done}, and {} is one",
                self.name
            );
        }
        Ok(())
    }
}

impl Catalog {
    /// The table that holds the texts of a full-text table, and a position among its text indexes.
    pub fn text_index(&self, table: &Table) -> Option<(&Arc<Table>, usize)> {
        table.full_text()?;
        self.tables().find_map(|holder| {
            Some((
                holder,
                holder
                    .text_indexes
                    .iter()
                    .position(|index| index.owner == table.stable)?,
            ))
        })
    }

    /// Whether the index of `table` follows another table, which its declaration names as that is named today.
    pub fn follows_as_declared(&self, table: &Table) -> bool {
        let Some((holder, at)) = self.text_index(table).filter(|_| !table.keeps_texts()) else {
            return false;
        };
        let index = &holder.text_indexes[at];
        let declaration = &index.full_text.declaration;
        matches!(&declaration.content, Content::External(name) if holder.name.eq_ignore_ascii_case(name))
            && declaration
                .columns
                .iter()
                .zip(&index.columns)
                .all(|(column, at)| holder.column(&column.name) == Some(*at))
            && rowid_of(holder, declaration, |name| holder.column(name)) == Some(index.rowid)
    }

    /// The text indexes that the virtual tables call for, by the stable name of the table that each is on.
    pub(super) fn wanted_text_indexes(&self) -> HashMap<Text, Vec<TextIndex>> {
        let mut wanted: HashMap<Text, Vec<TextIndex>> = HashMap::default();
        for table in self.tables() {
            let Some(full_text) = table.full_text() else {
                continue;
            };
            let own = || {
                (
                    table,
                    (0..full_text.declaration.columns.len()).collect(),
                    table.key[0],
                )
            };
            let (holder, columns, rowid) =
                self.content_of(&full_text.declaration).unwrap_or_else(own);
            let using = table
                .options()
                .using
                .as_ref()
                .map(|using| (using.module.to_ascii_lowercase(), &using.arguments));
            let fingerprint = digest(&json!([using, columns, rowid]));
            let index = TextIndex {
                owner: table.stable.clone(),
                full_text: full_text.clone(),
                columns,
                rowid,
                fingerprint,
            };
            wanted.entry(holder.stable.clone()).or_default().push(index);
        }
        wanted
    }

    /// The external content that an index can follow, and the positions there of its columns and its rowid.
    /// A name that has gone in a rename still means what it did.
    fn content_of(&self, declaration: &Declaration) -> Option<(&Arc<Table>, Vec<usize>, usize)> {
        let Content::External(name) = &declaration.content else {
            return None;
        };
        let content = self
            .table_once_named(name)
            .filter(|content| content.module.is_none() && self.view(name).is_none())?;
        let column = |name: &str| {
            content
                .column(name)
                .or_else(|| content.column_of_property(name))
                .filter(|at| content.columns[*at].is_materialized)
        };
        let columns = declaration
            .columns
            .iter()
            .map(|declared| column(&declared.name))
            .collect::<Option<_>>()?;
        Some((content, columns, rowid_of(content, declaration, column)?))
    }
}

/// The column of `content` that holds the rowids of `declaration`.
fn rowid_of(
    content: &Table,
    declaration: &Declaration,
    column: impl Fn(&str) -> Option<usize>,
) -> Option<usize> {
    let name = declaration.content_rowid.as_deref().unwrap_or("rowid");
    column(name).or_else(|| content.rowid().filter(|_| super::is_rowid(name)))
}

impl PartialEq for TextIndex {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.full_text, &other.full_text) && self.fingerprint == other.fingerprint
    }
}
