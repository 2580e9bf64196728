//! From a table's definitions to a [`Table`].
//!
//! Compiling never fails. A part that cannot be used is left out, or falls back to something that
//! can, and the reason is listed in [`Table::problems`].

mod columns;
mod constraints;
mod expression;
mod relation;

use std::sync::Arc;

use serde_json::json;

pub use expression::{ExprCompiler, Expression};
pub use relation::RELATION_COLUMNS;
pub(super) use relation::all_relations;

use super::DatabaseName;
use super::record::{Life, Records, TableRecord};
use super::{Catalog, Membership, Problem, Source, Table, TableSchema, fold};
use crate::error::{Error, Result, err};
use crate::limits;
use crate::schema::definition::LaterOptions;
use crate::value::Text;

/// All that a table is compiled from.
#[derive(Clone, Debug)]
pub struct Blueprint {
    pub database: DatabaseName,
    pub name: Text,
    pub stable: Text,
    /// Its ancestors, each before its heirs, and last its own record. Each has a life.
    pub lineage: Vec<Arc<TableRecord>>,
    /// The settled names of its declared indexes, oldest first.
    pub index_names: Vec<Text>,
}

impl Blueprint {
    pub fn is_same(&self, other: &Self) -> bool {
        (&self.name, &self.index_names) == (&other.name, &other.index_names)
            && self
                .lineage
                .iter()
                .map(Arc::as_ptr)
                .eq(other.lineage.iter().map(Arc::as_ptr))
    }

    /// Each record with the life of its table.
    fn generations(&self) -> impl DoubleEndedIterator<Item = (&TableRecord, &Life<TableSchema>)> {
        self.lineage
            .iter()
            .filter_map(|record| Some((&**record, record.head.life.as_ref()?)))
    }
}

/// The ancestors of a table, each once and before its heirs, and then the table.
pub fn lineage(records: &Records, table: &Arc<TableRecord>) -> Vec<Arc<TableRecord>> {
    fn visit<'a>(
        records: &'a Records,
        record: &'a Arc<TableRecord>,
        seen: &mut Vec<&'a Arc<TableRecord>>,
        order: &mut Vec<Arc<TableRecord>>,
    ) {
        if seen.len() > limits::ANCESTORS + 1 || seen.iter().any(|known| Arc::ptr_eq(known, record))
        {
            return;
        }
        seen.push(record);
        let parents = record
            .head
            .life
            .iter()
            .flat_map(|life| &life.definition.inherits);
        for parent in parents.filter_map(|stable| records.table_or_remains(stable)) {
            visit(records, parent, seen, order);
        }
        order.push(record.clone());
    }
    let mut order = Vec::new();
    visit(records, table, &mut Vec::new(), &mut order);
    order
}

/// A table that is being compiled.
struct Draft<'a> {
    table: Table,
    compiler: &'a dyn ExprCompiler,
}

/// Compiles a table. `others` has the tables that a relation links.
pub fn table(
    blueprint: &Blueprint,
    others: Option<&Catalog>,
    compiler: &dyn ExprCompiler,
) -> Table {
    let mut draft = Draft {
        table: shell(blueprint),
        compiler,
    };
    if blueprint.lineage.len() > limits::ANCESTORS + 1 {
        draft.attempt("ancestors", None, |_| {
            Err::<(), _>(err!(
                Limit,
                "it inherits from more than the limit of {} tables",
                limits::ANCESTORS
            ))
        });
    }
    let relation = draft.table.head.relation.clone();
    if let Some(relation) = &relation {
        draft.add_relation_columns(relation, others);
    }
    draft.add_columns(blueprint);
    draft.settle_key(blueprint);
    draft.add_hidden_rowid();
    if draft.table.head.options.generated_keys.is_some() && draft.table.rowid().is_none() {
        draft.report(
            "keys",
            None,
            &err!(
                Invalid,
                "option generated_keys needs a key that is one INTEGER"
            ),
        );
    }
    draft.settle_sources();
    if let Some(relation) = &relation {
        draft.add_relation(relation);
    }
    draft.add_constraints(blueprint);
    if let Some(using) = draft.table.head.options.using.clone() {
        draft.table.module = draft.attempt("module", None, |draft| using.compile(&draft.table));
    }
    draft.table.fingerprint = row_fingerprint(&draft.table);
    draft.table
}

/// The table with none of its parts.
fn shell(blueprint: &Blueprint) -> Table {
    let mut generations = blueprint.generations();
    let own = generations.next_back();
    let mut head = own.map_or_else(
        || TableSchema::new(blueprint.name.as_str()),
        |(_, life)| life.definition.clone(),
    );
    LaterOptions::parse(own.and_then(|(record, _)| record.keys.as_deref()))
        .put_in(&mut head.options);
    let membership = match (&head.relation, head.options.collection.as_deref()) {
        (Some(_), _) => Membership::Relation,
        (None, Some("*")) => Membership::AnyCollection,
        (None, _) => Membership::Collection,
    };
    Table {
        database: blueprint.database.clone(),
        hidden_rowid: None,
        name: blueprint.name.clone(),
        stable: blueprint.stable.clone(),
        collections: own.map_or_else(
            || vec![blueprint.stable.clone()],
            |(_, life)| life.spellings.clone(),
        ),
        membership,
        cutoff: own
            .map(|(record, _)| record.head.cutoff.clone())
            .unwrap_or_default(),
        dropped_columns: Vec::new(),
        migrations: own
            .map(|(record, _)| record.migrations.clone())
            .unwrap_or_default(),
        columns: Vec::new(),
        key: Vec::new(),
        on_duplicate_key: None,
        delete_policy: head.options.concurrent_delete,
        validation: head.options.validation,
        generated: Vec::new(),
        checks: Vec::new(),
        indexes: Vec::new(),
        text_indexes: Vec::new(),
        module: None,
        foreign_keys: Vec::new(),
        relation: None,
        ancestors: generations.map(|(_, life)| life.stable().clone()).collect(),
        problems: Vec::new(),
        head,
        constraints: Vec::new(),
        positions: foldhash::HashMap::default(),
        fingerprint: String::new(),
    }
}

impl Draft<'_> {
    /// Runs one step, and lists its failure as a problem of `subject`.
    fn attempt<T>(
        &mut self,
        subject: &str,
        column: Option<usize>,
        step: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Option<T> {
        step(self)
            .map_err(|error| self.report(subject, column, &error))
            .ok()
    }

    fn report(&mut self, subject: &str, column: Option<usize>, error: &Error) {
        let table = &self.table;
        let (subject, place) = match column.map(|at| &table.columns[at]) {
            Some(column) => (
                format!("{subject} of {}", fold(&column.stable)),
                format!("{}.{}", table.name, column.name),
            ),
            None => (subject.to_owned(), format!("table {}", table.name)),
        };
        // A position would be one in stored text, which the user is not looking at.
        let error = Error::new(error.kind(), error.message()).context(place);
        self.table.problems.push(Problem {
            subject,
            column,
            error,
        });
    }
}

pub(super) fn digest(description: &serde_json::Value) -> String {
    blake3::hash(description.to_string().as_bytes()).to_hex()[..32].to_owned()
}

/// Holds all that a materialized row and its violations depend on, and no name that a rename changes.
fn row_fingerprint(table: &Table) -> String {
    let columns = table.columns.iter().map(|column| {
        let source = match &column.source {
            Source::Key => json!("key"),
            Source::Claims { spec, .. } | Source::Plugin(spec) => json!({ "resolve": spec }),
            Source::Generated(formula) => json!({ "generated": formula.stored }),
            Source::Created | Source::Updated | Source::CreatedBy => json!("derived"),
        };
        let domain = column.domain.fingerprint();
        let fallback = column.fallback.to_sql();
        json!([
            column.spellings,
            column.former_spellings,
            column.cutoff.fingerprint(),
            column.cutoff.latest().map(|_| column.added.as_micros()),
            domain,
            column.array,
            column.not_null,
            fallback,
            column.collation,
            source
        ])
    });
    let columns: Vec<_> = columns.collect();
    let dropped: Vec<_> = table
        .dropped_columns
        .iter()
        .map(|column| (&column.spellings, column.cutoff.fingerprint()))
        .collect();
    let checks: Vec<_> = table
        .checks
        .iter()
        .map(|check| &check.condition.stored)
        .collect();
    digest(&json!([
        table.collections,
        table.membership,
        table.cutoff.fingerprint(),
        dropped,
        table.migrations.fingerprint(),
        table.key,
        table.delete_policy,
        columns,
        checks
    ]))
}
