//! Bound statements that write rows or change the schema: what the binder hands to the executor.

use std::sync::Arc;

use super::Query;
use super::{Plan, optimize};
use crate::error::Position;
use crate::error::Result;
use crate::expr::Expr;
use crate::read::Reader;
use crate::schema::{Change, Edit, OnConflict, TableSchema};
use crate::schema::{DatabaseName, Object};
use crate::value::Text;
use crate::write::constraints::{Event, Timing};
use crate::write::constraints::{TableConstraints, Unique};

/// A bound INSERT, CLAIM, UPDATE, DELETE or ERASE.
#[derive(Debug)]
pub enum Write {
    Table(Box<BoundWrite>),
    View(Box<ViewWrite>),
}

impl Write {
    pub fn database(&self) -> &DatabaseName {
        match self {
            Self::Table(write) => &write.constraints.table.database,
            Self::View(write) => &write.database,
        }
    }

    pub fn query(&self) -> &Arc<Query> {
        match self {
            Self::Table(write) => &write.query,
            Self::View(write) => &write.query,
        }
    }

    /// Makes its query cheaper for tables of the sizes that `reader` sees.
    pub fn optimize(&mut self, reader: &Reader) {
        let query = match self {
            Self::Table(write) => &mut write.query,
            Self::View(write) => &mut write.query,
        };
        let plain = std::mem::replace(
            Arc::make_mut(query),
            Query::new(Plan::default(), Vec::new()),
        );
        *Arc::make_mut(query) = optimize(plain, reader);
    }

    /// The names of the columns of RETURNING.
    pub fn columns(&self) -> Vec<String> {
        let returning = match self {
            Self::Table(write) => &write.returning,
            Self::View(write) => &write.returning,
        };
        returning
            .as_ref()
            .map_or_else(Vec::new, |returning| returning.names.clone())
    }
}

/// A write to a view, which only fires its INSTEAD OF triggers, or to `sqlite_sequence`.
#[derive(Debug)]
pub struct ViewWrite {
    pub database: DatabaseName,
    pub view: Text,
    pub is_sqlite_sequence: bool,
    pub event: Event,
    /// The columns that an UPDATE sets.
    pub columns: Vec<usize>,
    pub or: Option<OnConflict>,
    /// Gives the whole row OLD, and then the whole row NEW.
    pub query: Arc<Query>,
    /// It reads the query's rows.
    pub returning: Option<Returning>,
}

/// A trigger, ready to fire. Its parameters are the row OLD and then the row NEW.
#[derive(Debug)]
pub struct BoundTrigger {
    pub timing: Timing,
    pub event: Event,
    /// The columns of `UPDATE OF`, if it has that clause.
    pub columns: Option<Vec<usize>>,
    /// A trigger that names what is not there fails only the statements that would fire it.
    pub body: Result<TriggerBody>,
}

#[derive(Debug)]
pub struct TriggerBody {
    /// Gives a row if the WHEN clause is true.
    pub when: Option<Arc<Query>>,
    pub steps: Vec<BoundStep>,
}

#[derive(Debug)]
pub enum BoundStep {
    Query(Arc<Query>),
    Write(Box<Write>),
}

impl BoundTrigger {
    /// Whether a statement of this kind, which sets these columns, sets it off.
    pub fn answers(&self, event: Event, set: &[usize]) -> bool {
        self.event == event
            && self
                .columns
                .as_ref()
                .is_none_or(|columns| columns.iter().any(|column| set.contains(column)))
    }

    pub fn optimize(&mut self, reader: &Reader) {
        let Ok(body) = &mut self.body else { return };
        let optimized = |query: &Query| Arc::new(optimize(query.clone(), reader));
        body.when = body.when.as_deref().map(optimized);
        for step in &mut body.steps {
            match step {
                BoundStep::Query(query) => *query = optimized(query),
                BoundStep::Write(write) => write.optimize(reader),
            }
        }
    }

    /// See [`Query::is_outgrown`].
    pub fn is_outgrown(&self, reader: &Reader) -> bool {
        let Ok(body) = &self.body else { return false };
        let steps = body.steps.iter().map(|step| match step {
            BoundStep::Query(query) => query,
            BoundStep::Write(write) => write.query(),
        });
        body.when
            .iter()
            .chain(steps)
            .any(|query| query.is_outgrown(reader))
    }
}

/// A write to a table.
#[derive(Debug)]
pub struct BoundWrite {
    pub constraints: TableConstraints,
    /// Whether the table has a trigger, which no fast path may skip.
    pub has_triggers: bool,
    pub or: Option<OnConflict>,
    pub action: Action,
    /// Gives the rows that the action describes, and holds all of the statement's subqueries.
    pub query: Arc<Query>,
    pub returning: Option<Returning>,
}

impl BoundWrite {
    /// The insert, if its one row is the statement's parameters and may turn out to be fresh.
    pub fn parameter_insert(&self) -> Option<&Insert> {
        match &self.action {
            Action::Insert(insert)
                if insert.is_of_parameters
                    && self.returning.is_none()
                    && !self.has_triggers
                    && self.constraints.is_self_contained() =>
            {
                Some(insert)
            }
            _ => None,
        }
    }
}

#[derive(Debug)]
pub enum Action {
    /// The query gives a value for each of `columns`.
    Insert(Insert),
    /// The query gives a value for each field.
    Claim(Vec<Field>),
    /// The query gives a row's key, and then a value for each of `columns` unless `values` does.
    Update {
        columns: Vec<usize>,
        direct: Option<DirectUpdate>,
        /// Set where a trigger may change a row before its turn, so that its values must wait until then.
        values: Option<RowExprs>,
    },
    /// The query gives a row's key.
    Delete { key: Option<Vec<Expr>> },
    /// The query gives the key of a row that is shown.
    Erase(Erase),
}

#[derive(Debug)]
pub struct Erase {
    pub key: Option<Vec<Expr>>,
    /// Chooses among the rows that are not shown, by their keys alone.
    pub absent: Option<Expr>,
    /// The whole condition, over a whole row.
    pub condition: Expr,
    pub includes_history: bool,
}

#[derive(Debug)]
pub struct Insert {
    pub columns: Vec<usize>,
    /// The omitted columns that do not start as NULL.
    pub defaults: Vec<usize>,
    /// The omitted key column, if it has no default.
    pub generated_key: Option<usize>,
    /// The rows, where they are written out and read no table.
    pub values: Option<Vec<Vec<Expr>>>,
    pub upserts: Vec<Upsert>,
    /// Whether `values` is just `(?1, ?2, ...)`, with no upsert and only literal defaults.
    pub is_of_parameters: bool,
    /// Set where the query gives two more values after `columns`: a command, and its argument.
    pub commands: Option<Box<Commands>>,
}

/// What the commands of a full-text table need.
#[derive(Debug)]
pub struct Commands {
    /// Reads the external content for `rebuild`, where the index cannot follow that.
    pub content: Option<Result<Query>>,
}

/// One `ON CONFLICT` clause. Its expressions read the existing row, and then the excluded one.
#[derive(Debug)]
pub struct Upsert {
    pub targets: Vec<Unique>,
    /// Empty for `DO NOTHING`.
    pub assignments: Vec<(usize, Expr)>,
    pub filter: Option<Expr>,
    /// The columns that they read of the existing row.
    pub reads: Vec<usize>,
}

/// What a value of a CLAIM is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Column(usize),
    Creator,
    Time,
}

/// An UPDATE of the one row whose key it names.
#[derive(Debug)]
pub struct DirectUpdate {
    pub key: Vec<Expr>,
    pub values: RowExprs,
}

#[derive(Debug)]
pub struct Returning {
    pub values: RowExprs,
    pub names: Vec<String>,
}

/// Expressions over the few columns of a row that they need.
#[derive(Debug)]
pub struct RowExprs {
    pub reads: Vec<usize>,
    /// A column is a position in `reads`.
    pub exprs: Vec<Expr>,
}

impl RowExprs {
    pub fn new(mut exprs: Vec<Expr>) -> Self {
        let reads = columns_read(&exprs);
        for expr in &mut exprs {
            expr.map_columns(|column| reads.partition_point(|read| *read < column));
        }
        Self { reads, exprs }
    }
}

/// The columns that `exprs` read, in order and each once.
pub fn columns_read<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> Vec<usize> {
    let mut columns: Vec<_> = exprs.into_iter().flat_map(Expr::columns).collect();
    columns.sort_unstable();
    columns.dedup();
    columns
}

/// A change of schema, which holds only for the catalog that it was bound to.
#[derive(Debug)]
pub struct BoundDdl {
    pub database: DatabaseName,
    pub work: Work,
    /// The statements to keep for what it creates or alters.
    pub texts: Vec<(Object, String)>,
    /// What it does to the TEMP views and triggers that name a table of another database.
    pub temp_edits: Vec<Edit>,
    /// Where the statement names what it changes.
    pub position: Option<Position>,
}

#[derive(Debug)]
pub enum Work {
    Nothing,
    /// What was asked for, and the change that does it.
    Edit(Edit, Box<Change>),
    /// `CREATE TABLE ... AS`. The rows have a say in the types, so it is planned when it runs.
    Copy(Box<TableSchema>, Query),
}
