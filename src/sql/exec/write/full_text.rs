//! An INSERT into a full-text table whose rows may be commands.

use std::sync::Arc;

use super::{WriteExecution, read_all, visit_each};
use crate::error::{Result, bail};
use crate::fulltext::Command;
use crate::schema::{Alteration, Change, Edit};
use crate::sql::plan::optimize;
use crate::sql::plan::statement::{Commands, Insert};
use crate::value::{Affinity, Value};

impl WriteExecution<'_, '_> {
    pub(super) fn insert_commands(&mut self, insert: &Insert, commands: &Commands) -> Result<()> {
        let table = &self.write.constraints.table;
        let full_text = table
            .full_text()
            .expect("only a full-text table takes commands");
        self.each_row(|run, row| {
            let argument = row.pop().unwrap_or_default();
            let name = row.pop().unwrap_or_default();
            if name.is_null() && table.keeps_texts() {
                return run.insert_row(insert, std::mem::take(row));
            }
            // The index leaves out a row of its content that has such a rowid, which must not go unsaid.
            let rowid = &row[table.key[0]];
            if name.is_null()
                && !rowid.is_null()
                && Affinity::Integer.apply(rowid).as_i64().is_none()
            {
                bail!(
                    Type,
                    "datatype mismatch: a rowid of {} must be an integer, not {}",
                    table.name,
                    rowid.brief()
                );
            }
            let changes = run.written.changes;
            if !name.is_null() {
                let command = Command::parse(&full_text.declaration, &name.to_text(), &argument)?;
                run.obey(command, rowid, insert, commands)?;
            }
            run.written.changes = changes + 1;
            Ok(())
        })
    }

    fn obey(
        &mut self,
        command: Command,
        rowid: &Value,
        insert: &Insert,
        commands: &Commands,
    ) -> Result<()> {
        let table = &self.write.constraints.table;
        match command {
            Command::Tune => Ok(()),
            Command::SetRank(call) => self.set_rank(call),
            Command::IntegrityCheck => {
                let context = self.context();
                let reader = context.reader;
                let (holder, at) = reader
                    .catalog()
                    .text_index(table)
                    .expect("a full-text table has an index");
                reader
                    .text_index(holder, at, &|| context.check_cancelled())?
                    .verify(&table.name)
            }
            // An index on another table is always that table's.
            _ if !table.keeps_texts() => Ok(()),
            Command::Delete => self.delete_row(&[Affinity::Integer.apply(rowid).into_owned()]),
            Command::DeleteAll => self.delete_texts(),
            Command::Rebuild => {
                let Some(content) = &commands.content else {
                    return Ok(());
                };
                let context = self.context();
                let query = Arc::new(optimize(content.clone()?, &context.reader));
                let rows = read_all(&mut self.statement.cursor(&query), &context)?;
                self.delete_texts()?;
                visit_each(rows, |row| self.insert_row(insert, std::mem::take(row)))
            }
        }
    }

    fn delete_texts(&mut self) -> Result<()> {
        let table = &self.write.constraints.table;
        let mut rowids = Vec::new();
        self.checked_writer
            .reader()
            .each_materialized_row(table, |mut row| {
                rowids.push(row.swap_remove(table.key[0]));
                Ok(())
            })?;
        rowids
            .into_iter()
            .try_for_each(|rowid| self.delete_row(&[rowid]))
    }

    /// The definition of `rank` is part of the schema, so that all copies agree on it.
    fn set_rank(&mut self, call: String) -> Result<()> {
        let name = &self.write.constraints.table.name;
        let writer = &mut *self.checked_writer.writers.writer;
        let using = &writer.catalog().require_table(name)?.options().using;
        // Programs often give the command each time that they start.
        if using
            .as_ref()
            .is_some_and(|using| using.rank.as_ref() == Some(&call))
        {
            return Ok(());
        }
        let edit = Edit::AlterTable(
            name.to_string(),
            Alteration::SetOptions(vec![("rank".into(), call.into())]),
        );
        let change = Change::none(writer.catalog()).then(&edit, writer.compiler())?;
        writer.define(&change)
    }
}
