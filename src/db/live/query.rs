//! Watching a query.

use std::sync::Arc;

use super::changes::{Changes, DeliveredRows};
use super::one_table::{OneTable, Refreshed};
use super::run::{Rows, run};
use super::{Interest, Step, Watch, Watcher};
use crate::db::statement::Slots;
use crate::db::{Database, Params, Row};
use crate::error::{Result, bail};
use crate::expr::{Expr, Functions};
use crate::read::Reader;
use crate::schema::Catalog;
use crate::schema::DatabaseName;
use crate::sql::context::Context;
use crate::sql::context::Mode;
use crate::sql::parse::ParameterNames;
use crate::sql::plan::{Inner, Plan, Query, optimize};
use crate::sql::{self, Command};
use crate::value::{Text, Value};

/// A query as it is bound to one schema.
struct Bound {
    query: Query,
    mode: Mode,
    columns: Arc<[String]>,
    parameters: ParameterNames,
    /// The stable names of the tables that it reads, unless it also reads the log or the schema.
    tables: Option<Arc<[Text]>>,
}

impl Bound {
    fn new(text: &str, reader: &Reader, functions: &Functions, mode: Mode) -> Result<Self> {
        let prepared = sql::prepare(text, reader, functions, mode)?;
        let Command::Query(query) = prepared.command else {
            bail!(Invalid, "only a query can be watched, such as a SELECT");
        };
        if reads_another_database(&query) {
            bail!(
                Unsupported,
                "a query that reads a TEMP or an attached database cannot be watched"
            );
        }
        Ok(Self {
            mode,
            tables: tables_read(&query),
            query,
            columns: prepared.columns.into(),
            parameters: prepared.parameters,
        })
    }

    fn named(&self, rows: Rows) -> Vec<Row> {
        rows.into_iter()
            .map(|mut values| {
                if self.mode.compatible {
                    values.iter_mut().for_each(Value::turn_boolean_into_integer);
                }
                Row::new(self.columns.clone(), values)
            })
            .collect()
    }
}

fn reads_another_database(query: &Query) -> bool {
    query.subqueries.iter().chain([&query.root]).flat_map(Plan::nodes).any(|node| match node {
  Plan::Scan(scan) => scan.table.database != DatabaseName::Main,
  Plan::Source(source) => source.database != DatabaseName::Main,
  Plan::Lateral(lateral) => matches!(&lateral.inner, Inner::Source(source) if source.database != DatabaseName::Main),
  _ => false })
}

fn tables_read(query: &Query) -> Option<Arc<[Text]>> {
    let reads_database = |expr: &Expr| matches!(expr, Expr::Call { function, .. } if function.database_function().is_some());
    let mut tables = Vec::new();
    for node in query
        .subqueries
        .iter()
        .chain([&query.root])
        .flat_map(Plan::nodes)
    {
        let leaf = match node {
            _ if node.exprs().iter().any(|expr| expr.any(reads_database)) => return None,
            Plan::Lateral(lateral) => lateral.inner.clone(),
            Plan::Scan(scan) | Plan::Count(scan) => Inner::Scan(scan.clone()),
            Plan::Source(source) => Inner::Source(source.clone()),
            _ => continue,
        };
        match leaf {
            Inner::Scan(scan) if scan.as_of.is_none() => tables.push(scan.table.stable.clone()),
            Inner::Source(call) if !call.source.reads_database() => {}
            _ => return None,
        }
    }
    Some(tables.into())
}

/// What a query's meaning rests on, besides rows.
struct BindInputs {
    catalog: Arc<Catalog>,
    functions: Arc<Functions>,
}

impl BindInputs {
    fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.catalog, &other.catalog) && Arc::ptr_eq(&self.functions, &other.functions)
    }
}

struct QueryWatcher {
    text: String,
    parameters: Vec<Value>,
    bound: Bound,
    /// What the query was last bound to, or failed to be.
    inputs: BindInputs,
    /// Where the query allows it, the rows of its one table that matter to it.
    source: Option<OneTable>,
    /// `None` until the first item.
    delivered: Option<DeliveredRows>,
    /// Whether the last step failed, so that all of the above may be behind.
    is_stale: bool,
    has_perspective: bool,
}

impl Watcher<Changes> for QueryWatcher {
    fn advance(&mut self, step: &Step) -> Result<Option<Changes>> {
        let inputs = BindInputs {
            catalog: step.snapshot.reader().catalog().clone(),
            functions: step.db.connection.plans.functions(),
        };
        let starts_again = step.is_fresh_start || !inputs.is(&self.inputs);
        if !starts_again && step.arrived.is_empty() {
            return Ok(None);
        }
        let is_first = self.delivered.is_none();
        self.inputs = inputs;
        let changes = match std::mem::replace(&mut self.is_stale, true) || starts_again {
            true => self.rebind_and_read(step)?,
            false => self.catch_up(step)?,
        };
        self.is_stale = false;
        Ok((is_first || !changes.is_empty()).then_some(changes))
    }

    /// A commit says which tables it touched only as the default perspective sees them.
    fn interest(&self) -> Interest {
        let tables = if !self.has_perspective && !self.is_stale {
            self.bound.tables.clone()
        } else {
            None
        };
        tables.map_or(Interest::Everything, Interest::Tables)
    }

    fn columns(&self) -> &[String] {
        &self.bound.columns
    }

    #[cfg(feature = "server")]
    fn memory_size(&self) -> usize {
        self.source.as_ref().map_or(0, OneTable::memory_size)
            + self
                .delivered
                .as_ref()
                .map_or(0, DeliveredRows::memory_size)
    }
}

impl Step<'_> {
    /// Lends `work` what a query needs to run on the latest state.
    fn execute<T>(
        &self,
        parameters: &[Value],
        work: impl FnOnce(&Context) -> Result<T>,
    ) -> Result<T> {
        self.read(|reader| {
            work(&Context {
                reader: *reader,
                parameters,
                cancel: self.token.flag(),
                memory_budget: self.db.connection.settings().query_memory,
                counters: self.db.connection.counters(),
                pragmas: Some(&*self.db.connection),
            })
        })
    }
}

impl QueryWatcher {
    fn rebind_and_read(&mut self, step: &Step) -> Result<Changes> {
        self.bound = Bound::new(
            &self.text,
            &step.snapshot.reader(),
            &self.inputs.functions,
            self.bound.mode,
        )?;
        self.source = OneTable::of(&self.bound.query);
        self.read_all(step)
    }

    fn read_all(&mut self, step: &Step) -> Result<Changes> {
        let rows = step.execute(&self.parameters, |context| {
            if let Some(source) = &mut self.source {
                source.load(context)?;
                if !source.is_too_big() {
                    return source.result(context);
                }
            }
            self.source = None;
            run(optimize(self.bound.query.clone(), &context.reader), context)
        })?;
        Ok(self
            .delivered
            .get_or_insert_default()
            .replace(self.bound.named(rows)))
    }

    fn catch_up(&mut self, step: &Step) -> Result<Changes> {
        let Some(source) = &mut self.source else {
            return if self.is_touched(step)? {
                self.read_all(step)
            } else {
                Ok(Changes::default())
            };
        };
        let Some(keys) = source.touched_keys(step)? else {
            return self.read_all(step);
        };
        if keys.is_empty() {
            return Ok(Changes::default());
        }
        match step.execute(&self.parameters, |context| source.refresh(keys, context))? {
            Refreshed::Same => Ok(Changes::default()),
            Refreshed::Whole(rows) => Ok(self
                .delivered
                .get_or_insert_default()
                .replace(self.bound.named(rows))),
            Refreshed::TooMany => self.read_all(step),
            Refreshed::Part { old, new } => Ok(self
                .delivered
                .get_or_insert_default()
                .swap(&self.bound.named(old), &self.bound.named(new))),
        }
    }

    fn is_touched(&self, step: &Step) -> Result<bool> {
        let Some(names) = &self.bound.tables else {
            return Ok(true);
        };
        let tables: Vec<_> = names
            .iter()
            .filter_map(|name| self.inputs.catalog.table_by_stable(name))
            .collect();
        step.touches(|delta| {
            delta
                .rows()
                .iter()
                .any(|(collection_key, _)| tables.iter().any(|table| table.reads(collection_key)))
        })
    }
}

impl Database {
    /// Follows a query, under this handle's perspective. The first item adds its whole result, even
    /// an empty one, and each later item is what commits, merges and undos have changed since.
    ///
    /// ```
    /// let db = rhizome::Database::open_in_memory()?;
    /// db.execute("CREATE TABLE bed (name TEXT PRIMARY KEY, moisture INTEGER)", ())?;
    /// let mut dry = db.watch("SELECT name FROM bed WHERE moisture < ?", [20])?;
    /// assert_eq!(dry.try_next()?.map(|all| all.added.len()), Some(0));
    ///
    /// db.execute("INSERT INTO bed VALUES ('north', 12), ('south', 45)", ())?;
    /// let changes = dry.try_next()?.expect("one bed is dry");
    /// assert_eq!(changes.added[0].get::<&str>("name")?, "north");
    /// # Ok::<(), rhizome::Error>(())
    /// ```
    pub fn watch(&self, sql: &str, params: impl Params) -> Result<Watch<Changes>> {
        let snapshot = self.engine().snapshot()?;
        let catalog = snapshot.reader().catalog().clone();
        let inputs = BindInputs {
            catalog,
            functions: self.connection.plans.functions(),
        };
        let settings = self.connection.settings();
        let bind = |reader: &Reader| Bound::new(sql, reader, &inputs.functions, settings.mode);
        if !settings.other_databases.is_empty() {
            self.read_for_planning(&settings.other_databases, bind)?;
        }
        let bound = bind(&snapshot.reader())?;
        let mut parameters = Vec::new();
        params.bind(Slots {
            names: &bound.parameters,
            values: &mut parameters,
        })?;
        let watcher = QueryWatcher {
            text: sql.to_owned(),
            parameters,
            bound,
            inputs,
            source: None,
            delivered: None,
            is_stale: false,
            has_perspective: self.connection.settings().perspective.is_some(),
        };
        Watch::new(self, watcher)
    }
}
