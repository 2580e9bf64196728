//! From a compiled table back to its definition, under today's names.

use super::compile::RELATION_COLUMNS;
use super::{Catalog, Constraint, Reference, Table, TableSchema};

impl Catalog {
    /// The definition that makes `table` again, given the tables that it inherits from.
    pub fn declaration(&self, table: &Table) -> TableSchema {
        // The remains of a dropped ancestor cannot be named, so what they give is spelled out.
        let is_whole = table
            .ancestors
            .iter()
            .all(|stable| self.table_by_stable(stable).is_some());
        let mut schema = self.definition(table, !is_whole);
        let built_in = if table.relation.is_some() {
            RELATION_COLUMNS.len()
        } else {
            0
        };
        schema.columns.drain(..built_in);
        if table.relation.is_some() || (is_whole && table.head.primary_key.is_empty()) {
            schema.primary_key = Vec::new();
            schema.on_duplicate_key = None;
        }
        schema
    }

    /// The definition of `table` with all that it has: what it inherits, and a relation's own columns.
    pub fn description(&self, table: &Table) -> TableSchema {
        self.definition(table, true)
    }

    fn definition(&self, table: &Table, flatten: bool) -> TableSchema {
        let mut schema = TableSchema {
            name: table.name.to_string(),
            ..table.head.clone()
        };
        // A merge can leave a virtual table with other columns than its module has. It is then an ordinary one.
        schema.options.using.take_if(|_| table.module.is_none());
        let declared = || table.columns.iter().filter(|column| !column.is_implicit);
        let columns = declared().filter(|column| flatten || column.inherited_from.is_none());
        schema.columns = columns.map(|column| column.definition.clone()).collect();
        let key = table
            .key
            .iter()
            .map(|&at| &table.columns[at])
            .filter(|column| !column.is_implicit);
        schema.primary_key = key.map(|column| column.name.to_string()).collect();
        let constraints = table
            .constraints
            .iter()
            .filter(|(_, inherited)| flatten || !inherited);
        schema.constraints = constraints
            .map(|(constraint, _)| constraint.clone())
            .collect();
        if flatten {
            schema.inherits.clear();
        }
        schema
            .inherits
            .retain(|stable| self.referenced(stable).is_some());
        schema
            .references_mut()
            .for_each(|reference| self.name_reference(reference));
        schema
            .linked_tables_mut()
            .for_each(|stable| *stable = self.name_of(stable).to_owned());
        schema
    }

    fn name_reference(&self, reference: &mut Reference) {
        if let Some(parent) = self.referenced(&reference.table) {
            for name in &mut reference.columns {
                if let Some(at) = parent.column_of_property(name) {
                    *name = parent.columns[at].name.to_string();
                }
            }
        }
        reference.table = self.name_of(&reference.table).to_owned();
    }
}

impl TableSchema {
    /// What each of its foreign keys refers to.
    pub(crate) fn references_mut(&mut self) -> impl Iterator<Item = &mut Reference> {
        let of_columns = self
            .columns
            .iter_mut()
            .filter_map(|column| column.references.as_mut());
        of_columns.chain(
            self.constraints
                .iter_mut()
                .filter_map(Constraint::reference_mut),
        )
    }

    /// The tables that it inherits from or, as a relation, links.
    pub(crate) fn linked_tables(&self) -> impl Iterator<Item = &String> {
        let ends = self
            .relation
            .iter()
            .flat_map(|relation| relation.from.iter().chain(&relation.to));
        self.inherits.iter().chain(ends)
    }

    /// See [`Self::linked_tables`].
    pub(super) fn linked_tables_mut(&mut self) -> impl Iterator<Item = &mut String> {
        let ends = self
            .relation
            .iter_mut()
            .flat_map(|relation| relation.from.iter_mut().chain(&mut relation.to));
        self.inherits.iter_mut().chain(ends)
    }
}

impl Constraint {
    pub(super) fn reference_mut(&mut self) -> Option<&mut Reference> {
        match self {
            Constraint::ForeignKey { references, .. } => Some(references),
            _ => None,
        }
    }
}
