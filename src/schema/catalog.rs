//! The schema in force.

use std::sync::Arc;

use foldhash::HashMap;

use super::compile::{self, Blueprint};
use super::record::{Life, Records, STABLE_SUFFIX, TableRecord, living, settle_names};
use super::record::{NamesThen, SchemaDelta, Step, records_of};
use super::{DatabaseName, Subject, Trigger, unescaped};
use super::{ExprCompiler, Index, Link, Table, TableSchema, ViewSchema, fold};
use crate::delta::Delta;
use crate::delta::IdSet;
use crate::error::{Result, err, unknown};
use crate::schema::Cutoff;
use std::collections::BTreeMap;

use crate::value::Text;

/// Every table and view. It never changes: a change of schema makes a new one.
#[derive(Clone, Debug)]
pub struct Catalog {
    database: DatabaseName,
    pub(super) records: Records,
    /// Oldest first.
    tables: Vec<Entry>,
    /// Oldest first, each with its stable name.
    views: Vec<(Text, Arc<ViewSchema>)>,
    /// Oldest first.
    pub(super) triggers: Vec<Arc<Trigger>>,
    all_relations: Arc<Table>,
    /// Each with the record that it was compiled from.
    dropped: Vec<(Arc<TableRecord>, Arc<Table>)>,
    by_name: HashMap<String, Named>,
    by_stable: HashMap<String, usize>,
}

#[derive(Clone, Debug)]
struct Entry {
    table: Arc<Table>,
    blueprint: Blueprint,
    links_from: Vec<Link>,
    links_to: Vec<Link>,
}

#[derive(Clone, Copy, Debug)]
enum Named {
    Table(usize),
    View(usize),
}

/// The catalog of an empty database.
impl Default for Catalog {
    fn default() -> Self {
        Self::of(DatabaseName::Main)
    }
}

impl Catalog {
    /// The catalog of `database` while it is empty.
    pub fn of(database: DatabaseName) -> Self {
        let all_relations = Table {
            database: database.clone(),
            ..compile::all_relations()
        };
        Self::empty(database, Records::default(), Arc::new(all_relations))
    }

    /// The schema that the deltas of `_schema` give. They are in canonical order.
    pub fn from_deltas(
        database: DatabaseName,
        deltas: &[SchemaDelta],
        compiler: &dyn ExprCompiler,
    ) -> Self {
        Self::of(database).with_records(records_of(deltas), compiler)
    }

    #[inline]
    pub fn database(&self) -> &DatabaseName {
        &self.database
    }

    /// What [`Self::from_deltas`] would give with more deltas, at the cost of the tables that they touch.
    ///
    /// They must follow every delta about those tables, as a [`Change`](super::Change)'s do.
    /// A table that did not change is the same `Arc` as before.
    pub fn extended<'a>(
        &self,
        deltas: impl IntoIterator<Item = &'a Delta>,
        compiler: &dyn ExprCompiler,
    ) -> Self {
        let mut records = self.records.clone();
        for step in deltas.into_iter().flat_map(|delta| Step::all_in(delta, 0)) {
            records.extend(&step);
        }
        self.with_records(records, compiler)
    }

    fn empty(database: DatabaseName, records: Records, all_relations: Arc<Table>) -> Self {
        Self {
            database,
            triggers: Vec::new(),
            records,
            tables: Vec::new(),
            views: Vec::new(),
            all_relations,
            dropped: Vec::new(),
            by_name: HashMap::default(),
            by_stable: HashMap::default(),
        }
    }

    pub(super) fn with_records(&self, records: Records, compiler: &dyn ExprCompiler) -> Self {
        let (blueprints, views) = settle(&self.database, &records);
        let mut next = Self::empty(self.database.clone(), records, self.all_relations.clone());
        for (at, (stable, view)) in views.into_iter().enumerate() {
            next.by_name.insert(fold(&view.name), Named::View(at));
            next.views.push((stable, Arc::new(view)));
        }
        for (at, blueprint) in blueprints.into_iter().enumerate() {
            let before = self
                .entry(&blueprint.stable)
                .filter(|entry| entry.blueprint.is_same(&blueprint));
            let table = before.map_or_else(
                || Arc::new(compile::table(&blueprint, None, compiler)),
                |entry| entry.table.clone(),
            );
            next.by_name.insert(fold(&table.name), Named::Table(at));
            next.by_stable.insert(fold(&table.stable), at);
            for joined in &table.collections {
                next.by_stable.entry(fold(joined)).or_insert(at);
            }
            next.tables.push(Entry {
                table,
                blueprint,
                links_from: Vec::new(),
                links_to: Vec::new(),
            });
        }
        next.complete_relations(compiler);
        next.add_text_indexes();
        next.link();
        next.triggers = next.find_triggers();
        next.dropped = next.compile_dropped(self, compiler);
        next
    }

    /// A relation's columns depend on the tables that it links, which are only now known.
    fn complete_relations(&mut self, compiler: &dyn ExprCompiler) {
        for at in 0..self.tables.len() {
            if self.tables[at].table.relation.is_some() {
                self.tables[at].table = Arc::new(compile::table(
                    &self.tables[at].blueprint,
                    Some(self),
                    compiler,
                ));
            }
        }
    }

    /// A full-text index may be on another table than the one that declares it.
    fn add_text_indexes(&mut self) {
        let mut wanted = self.wanted_text_indexes();
        for Entry { table, .. } in &mut self.tables {
            let indexes = wanted.remove(&table.stable).unwrap_or_default();
            if table.text_indexes != indexes {
                Arc::make_mut(table).text_indexes = indexes;
            }
        }
    }

    fn link(&mut self) {
        for at in 0..self.tables.len() {
            let child = self.tables[at].table.clone();
            for key in &child.foreign_keys {
                let link = Link::new(self, &child, key);
                if let Ok(parent) = &link.parent {
                    self.tables[self.by_stable[&fold(&parent.table.stable)]]
                        .links_to
                        .push(link.clone());
                }
                self.tables[at].links_from.push(link);
            }
        }
    }

    fn entry(&self, stable: &str) -> Option<&Entry> {
        self.by_stable
            .get(&fold(stable))
            .map(|&at| &self.tables[at])
    }

    /// The users' tables and relations, oldest first.
    pub fn tables(&self) -> impl Iterator<Item = &Arc<Table>> {
        self.tables.iter().map(|entry| &entry.table)
    }

    /// Every table whose rows are kept: the users' and [`Self::all_relations`].
    pub fn materialized_tables(&self) -> impl Iterator<Item = &Arc<Table>> {
        self.tables().chain([&self.all_relations])
    }

    /// The built-in table over every relation, declared or not, with the columns `id`, `type`,
    /// `source`, `target`, `source_table`, `target_table` and `_updated`. Its two indexes are on
    /// `(source, type, id)` and `(target, type, id)`.
    pub fn all_relations(&self) -> &Arc<Table> {
        &self.all_relations
    }

    /// The table or relation that users call `name`, in any case.
    pub fn table(&self, name: &str) -> Option<&Arc<Table>> {
        match self.by_name.get(&fold(name))? {
            Named::Table(at) => Some(&self.tables[*at].table),
            Named::View(_) => None,
        }
    }

    /// Like [`Self::table`], with an error that suggests a near name.
    pub fn require_table(&self, name: &str) -> Result<&Arc<Table>> {
        self.table(name).ok_or_else(|| match self.view(name) {
            Some(view) => err!(Invalid, "{} is a view, not a table", view.name),
            None => unknown("table", name, self.names()),
        })
    }

    /// The table with this stable name, in any case; also the built-in one.
    pub fn table_by_stable(&self, stable: &str) -> Option<&Arc<Table>> {
        let built_in = Some(&self.all_relations).filter(|table| table.stable == stable);
        self.entry(stable).map(|entry| &entry.table).or(built_in)
    }

    /// The table called `name`, or else one that was before a rename. It serves what a peer
    /// wrote without knowing of the rename: a view's text, or a relation's `_table` column.
    pub fn table_once_named(&self, name: &str) -> Option<&Arc<Table>> {
        let bore_it = |table: &&Arc<Table>| {
            self.former_names(table)
                .any(|former| former.eq_ignore_ascii_case(name))
        };
        self.table(name).or_else(|| self.tables().find(bore_it))
    }

    pub fn former_names(&self, table: &Table) -> impl Iterator<Item = &str> {
        let life = self
            .records
            .table_or_remains(&table.stable)
            .and_then(|record| record.head.life.as_ref());
        life.into_iter()
            .flat_map(|life| life.renames.iter().chain([&life.definition.name]))
            .map(String::as_str)
    }

    /// The table that a reference to this stable name reaches: its holder, or once that is dropped,
    /// the table that took a name that it had. The last name comes first.
    pub fn referenced(&self, stable: &str) -> Option<&Arc<Table>> {
        if let Some(entry) = self.entry(stable) {
            return Some(&entry.table);
        }
        self.table(self.name_of(stable)).or_else(|| {
            let life = self.records.table_or_remains(stable)?.head.life.as_ref()?;
            // A rebuild may rename the old table aside before it drops it.
            let before_last = life
                .renames
                .iter()
                .rev()
                .nth(1)
                .unwrap_or(&life.definition.name);
            self.table(before_last)
        })
    }

    /// Whether [`Self::extended`] would miss something: a table or column whose creation was undone is
    /// accounted for after all the live steps, so a new step has to be folded with the rest.
    pub fn has_undone_definitions(&self) -> bool {
        !self.records.undone.is_empty()
    }

    /// The schema deltas that no other follows.
    pub fn heads(&self) -> &IdSet {
        &self.records.heads
    }

    /// The names that the writer of a view knew, if it had missed a rename.
    pub fn names_in_view(&self, name: &str) -> Option<&NamesThen> {
        let (stable, _) = self.stable_view(name)?;
        self.records
            .names_then
            .get(&Subject::View(fold(stable)))
            .map(Arc::as_ref)
    }

    /// The tables that were dropped, or whose creation was undone, and whose collections no table
    /// reads. Each is as it last was, with the cut-off that it has now.
    pub fn dropped_tables(&self) -> impl Iterator<Item = &Arc<Table>> {
        self.dropped.iter().map(|(_, table)| table)
    }

    fn compile_dropped(
        &self,
        before: &Catalog,
        compiler: &dyn ExprCompiler,
    ) -> Vec<(Arc<TableRecord>, Arc<Table>)> {
        let known: HashMap<_, _> = before
            .dropped
            .iter()
            .map(|(record, table)| (Arc::as_ptr(record), table))
            .collect();
        let mut gone: BTreeMap<_, _> = self.records.undone.iter().collect();
        gone.extend(
            self.records
                .tables
                .iter()
                .filter(|(_, record)| record.remains.is_some()),
        );
        gone.retain(|stable, _| self.entry(stable).is_none());
        let compile = |(stable, record): (&String, &Arc<TableRecord>)| {
            if let Some(&table) = known.get(&Arc::as_ptr(record)) {
                return Some((record.clone(), table.clone()));
            }
            let last = record.remains.as_ref().unwrap_or(record);
            let life = last.head.life.as_ref()?;
            let blueprint = Blueprint {
                database: self.database.clone(),
                name: life.name().into(),
                stable: life.stable().clone(),
                lineage: compile::lineage(&self.records, last),
                index_names: Vec::new(),
            };
            let table = Table {
                cutoff: self.cutoff(stable),
                ..compile::table(&blueprint, Some(self), compiler)
            };
            Some((record.clone(), Arc::new(table)))
        };
        gone.into_iter().filter_map(compile).collect()
    }

    /// The cut-off of a column of the table with this stable name, even if the column is gone.
    pub fn column_cutoff(&self, table: &str, column: &str) -> Cutoff {
        let slot = self
            .records
            .table(table)
            .and_then(|record| record.columns.get(&fold(column)));
        slot.map(|slot| slot.cutoff.clone()).unwrap_or_default()
    }

    pub(super) fn stable_views(&self) -> impl Iterator<Item = &(Text, Arc<ViewSchema>)> {
        self.views.iter()
    }

    /// What users call the table with this stable name, or last did.
    pub fn name_of<'a>(&'a self, stable: &'a str) -> &'a str {
        let last = || {
            Some(
                self.records
                    .table_or_remains(stable)?
                    .head
                    .life
                    .as_ref()?
                    .name(),
            )
        };
        self.entry(stable)
            .map(|entry| entry.table.name.as_str())
            .or_else(last)
            .unwrap_or_else(|| match stable.rsplit_once(STABLE_SUFFIX) {
                Some((name, number)) if number.parse::<u32>().is_ok() => unescaped(name),
                _ => unescaped(stable),
            })
    }

    /// The cut-off of a dropped relation with this stable name, even if no table has the name now.
    pub fn relation_cutoff(&self, stable: &str) -> Cutoff {
        let was_relation = |record: &TableRecord| {
            let dropped = record
                .remains
                .as_ref()
                .and_then(|remains| remains.head.life.as_ref());
            dropped.is_some_and(|life| life.definition.relation.is_some())
        };
        match self.records.table(stable) {
            Some(record) if was_relation(record) => record.head.cutoff.clone(),
            _ => Cutoff::default(),
        }
    }

    /// The cut-off of the table with this stable name, even if no table has the name now.
    pub fn cutoff(&self, stable: &str) -> Cutoff {
        self.records
            .table(stable)
            .map(|record| record.head.cutoff.clone())
            .unwrap_or_default()
    }

    /// The views, oldest first.
    pub fn views(&self) -> impl Iterator<Item = &Arc<ViewSchema>> {
        self.views.iter().map(|(_, view)| view)
    }

    /// The view that users call `name`, in any case.
    pub fn view(&self, name: &str) -> Option<&Arc<ViewSchema>> {
        self.stable_view(name).map(|(_, view)| view)
    }

    pub(super) fn stable_view(&self, name: &str) -> Option<&(Text, Arc<ViewSchema>)> {
        match self.by_name.get(&fold(name))? {
            Named::View(at) => Some(&self.views[*at]),
            Named::Table(_) => None,
        }
    }

    /// The names of all tables and views.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let tables = self.tables().map(|table| table.name.as_str());
        tables.chain(self.views().map(|view| view.name.as_str()))
    }

    /// The index that users call `name`, in any case, and its table.
    pub fn index(&self, name: &str) -> Option<(&Arc<Table>, &Index)> {
        let mut all = self
            .tables()
            .flat_map(|table| table.indexes.iter().map(move |index| (table, index)));
        all.find(|(_, index)| index.name.eq_ignore_ascii_case(name))
    }

    /// The table and the stable name of what `CREATE INDEX` called `name`, even if a merge has left
    /// it without a column.
    pub fn declared_index(&self, name: &str) -> Option<(&Arc<Table>, &Text)> {
        self.tables.iter().find_map(
            |Entry {
                 table, blueprint, ..
             }| {
                let at = blueprint
                    .index_names
                    .iter()
                    .position(|own| own.eq_ignore_ascii_case(name))?;
                Some((
                    table,
                    living(&blueprint.lineage.last()?.indexes).get(at)?.stable(),
                ))
            },
        )
    }

    /// The foreign keys of `table`, in the order of [`Table::foreign_keys`].
    pub fn links_from(&self, table: &Table) -> &[Link] {
        self.entry(&table.stable)
            .map_or(&[], |entry| &entry.links_from)
    }

    /// The foreign keys that refer to `table`. Each has its parent.
    pub fn links_to(&self, table: &Table) -> &[Link] {
        self.entry(&table.stable)
            .map_or(&[], |entry| &entry.links_to)
    }

    /// The tables that inherit from `table`, directly or not.
    pub fn heirs<'a>(&'a self, table: &'a Table) -> impl Iterator<Item = &'a Arc<Table>> {
        self.tables()
            .filter(|heir| heir.ancestors.contains(&table.stable))
    }
}

/// Settles the names of tables, views and indexes, and finds what each table inherits from.
fn settle(database: &DatabaseName, records: &Records) -> (Vec<Blueprint>, Vec<(Text, ViewSchema)>) {
    let mut tables: Vec<(&Arc<TableRecord>, &Life<TableSchema>)> = records
        .tables
        .values()
        .filter_map(|record: &Arc<TableRecord>| Some((record, record.head.life.as_ref()?)))
        .collect();
    tables.sort_by_key(|(_, life)| &life.born);
    let mut views: Vec<_> = records
        .views
        .values()
        .filter_map(|slot| slot.life.as_ref())
        .collect();
    views.sort_by_key(|life| &life.born);

    let table_wishes = tables.iter().map(|(_, life)| (life.name(), &life.named));
    let wishes: Vec<_> = table_wishes
        .chain(views.iter().map(|life| (life.name(), &life.named)))
        .collect();
    let mut names = settle_names(&wishes).into_iter();
    let indexes: Vec<_> = tables
        .iter()
        .map(|(record, _)| living(&record.indexes))
        .collect();
    let wishes: Vec<_> = indexes
        .iter()
        .flatten()
        .map(|life| (life.name(), &life.named))
        .collect();
    let mut index_names = settle_names(&wishes).into_iter();

    let blueprints =
        tables
            .iter()
            .zip(&indexes)
            .zip(names.by_ref())
            .map(|(((record, life), indexes), name)| Blueprint {
                database: database.clone(),
                name,
                stable: life.stable().clone(),
                lineage: compile::lineage(records, record),
                index_names: index_names.by_ref().take(indexes.len()).collect(),
            });
    let blueprints = blueprints.collect();
    let named = |(life, name): (&&Life<ViewSchema>, Text)| {
        (
            life.stable().clone(),
            ViewSchema {
                name: name.into(),
                ..life.definition.clone()
            },
        )
    };
    (blueprints, views.iter().zip(names).map(named).collect())
}
