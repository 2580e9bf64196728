//! What a user can ask of a schema, under today's names.

use crate::schema::{ColumnSchema, ColumnType, Constraint, IndexSchema, TableSchema, ViewSchema};
use crate::schema::{Object, TriggerSchema};
use crate::value::Value;

/// One CREATE, ALTER or DROP.
#[derive(Clone, Debug)]
pub enum Edit {
    /// A table or a relation.
    CreateTable(Box<TableSchema>),
    AlterTable(String, Alteration),
    DropTable(String),
    CreateIndex(IndexSchema),
    DropIndex(String),
    CreateView(ViewSchema),
    /// Gives a view that exists another query.
    ReplaceView(ViewSchema),
    DropView(String),
    CreateTrigger(TriggerSchema),
    /// Gives a trigger that exists another text.
    ReplaceTrigger(TriggerSchema),
    DropTrigger(String),
    /// Keeps the statement that a definition was written as, for as long as it stays the same.
    KeepText(Object, String),
}

/// What follows `ALTER TABLE name`.
#[derive(Clone, Debug)]
pub enum Alteration {
    Rename(String),
    /// With the constraints that were written on the column and are not part of its definition.
    AddColumn(Box<ColumnSchema>, Vec<Constraint>),
    DropColumn(String),
    RenameColumn {
        from: String,
        to: String,
    },
    AlterColumn(String, ColumnEdit),
    AddConstraint(Constraint),
    DropConstraint(String),
    SetOptions(Vec<(String, Value)>),
}

/// What follows `ALTER COLUMN name`. `None` is the clause's DROP.
#[derive(Clone, Debug)]
pub enum ColumnEdit {
    Resolve(Option<String>),
    Default(Option<String>),
    NotNull(bool),
    Type(WrittenType),
    Options(Vec<(String, Value)>),
}

/// All that the name of a type says.
#[derive(Clone, Debug, Default)]
pub struct WrittenType {
    pub kind: ColumnType,
    /// See [`ColumnSchema::declared_as`].
    pub declared_as: Option<String>,
    pub array: bool,
    /// The `n` of `VARCHAR(n)`.
    pub max_length: Option<u64>,
}

impl WrittenType {
    /// Gives `column` this type. A length that came with its old type goes with it.
    pub fn apply_to(&self, column: &mut ColumnSchema) {
        let own_length = if column.declared_length() != column.options.max_length {
            column.options.max_length
        } else {
            None
        };
        column.options.max_length = self.max_length.or(own_length);
        column.kind = self.kind.clone();
        column.array = self.array;
        column.declared_as.clone_from(&self.declared_as);
    }
}

impl Edit {
    /// The column or index that it drops, as a message names it.
    pub(super) fn removal(&self) -> Option<String> {
        match self {
            Self::AlterTable(table, Alteration::DropColumn(column)) => {
                Some(format!("{table}.{column}"))
            }
            Self::AlterTable(_, Alteration::DropConstraint(name)) => {
                Some(format!("constraint {name}"))
            }
            Self::DropIndex(name) => Some(format!("index {name}")),
            _ => None,
        }
    }
}
