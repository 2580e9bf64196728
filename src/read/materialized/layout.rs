//! Where each table of the catalog is kept.

use std::sync::Arc;

use foldhash::HashMap;

use crate::delta::names::DATABASE;
use crate::delta::names::SCHEMA;
use crate::delta::{RELATIONS, RowName};
use crate::error::{Result, bail};
use crate::read::InsertColumn;
use crate::read::perspective::negation::is_pending;
use crate::resolve::Registry;
use crate::schema::DatabaseName;
use crate::schema::Sequences;
use crate::schema::{Catalog, ExprCompiler, KeyValues, Membership, Table};
use crate::schema::{SchemaDelta, SchemaDeltaState, UserVersion};
use crate::store::{LastBlock, NegationState, SeqSet, Store, TreeId};
use crate::value::Timestamp;
use crate::value::{Key, Text, Value};

/// The catalog, and the trees of its tables.
pub struct Layout {
    pub catalog: Arc<Catalog>,
    pub tables: Vec<Arc<MaterializedTable>>,
    pub resolvers: Arc<Registry>,
    pub user_version: UserVersion,
    pub sequences: Arc<Sequences>,
    by_stable: HashMap<Text, usize>,
    by_collection_key: HashMap<Text, Vec<usize>>,
    /// The tables that read claims under any label.
    of_any_collection: Vec<usize>,
}

/// A table and its trees. Their ids follow from its definition, so a new one is built afresh.
pub struct MaterializedTable {
    pub table: Arc<Table>,
    /// The rows that are shown: key → the row's values, then its [`RowMeta`](crate::read::RowMeta).
    pub rows: TreeId,
    /// The rows that have deltas and are not shown: key → the `RowMeta` alone.
    pub absent: TreeId,
    /// The rows with conflicts or violations: kind of issue, key → a code for each issue.
    pub issues: TreeId,
    /// For each index: an entry's values, the row's key → nothing.
    pub indexes: Vec<TreeId>,
    /// For each full-text index: see [`IndexTree`](crate::read::IndexTree).
    pub text_indexes: Vec<TreeId>,
    /// Whether each row is one entity of one collection. Then a key that is in neither `rows` nor
    /// `absent` has no deltas.
    pub is_single_collection: bool,
    /// See [`Table::last_drop`]. The fast paths take only later deltas.
    pub last_drop: Option<Timestamp>,
    /// What the fast insert needs to know of each column, or `None` if it cannot serve the table.
    pub insert_columns: Option<Box<[InsertColumn]>>,
}

impl Layout {
    pub fn new(catalog: Catalog, resolvers: Arc<Registry>) -> Self {
        Self::with(catalog, resolvers, UserVersion::default(), |_| None)
    }

    /// The layout of a later catalog, which shares the tables that have not changed.
    pub fn succeeded_by(&self, catalog: Catalog) -> Self {
        let next = Self::with(
            catalog,
            self.resolvers.clone(),
            self.user_version.clone(),
            |table| {
                self.by_stable(&table.stable)
                    .filter(|materialized| Arc::ptr_eq(&materialized.table, table))
                    .cloned()
            },
        );
        Self {
            sequences: self.sequences.clone(),
            ..next
        }
    }

    fn with(
        catalog: Catalog,
        resolvers: Arc<Registry>,
        user_version: UserVersion,
        known: impl Fn(&Arc<Table>) -> Option<Arc<MaterializedTable>>,
    ) -> Self {
        let materialized =
            |table| known(table).unwrap_or_else(|| Arc::new(MaterializedTable::new(table)));
        let tables: Vec<_> = catalog.materialized_tables().map(materialized).collect();
        let mut by_collection_key = HashMap::<Text, Vec<usize>>::default();
        let mut of_any_collection = Vec::new();
        for (at, materialized) in tables.iter().enumerate() {
            match materialized.table.membership {
                Membership::Collection => {
                    materialized
                        .table
                        .collections
                        .iter()
                        .for_each(|collection_key| {
                            by_collection_key
                                .entry(collection_key.clone())
                                .or_default()
                                .push(at)
                        })
                }
                Membership::AnyCollection => of_any_collection.push(at),
                Membership::Relation | Membership::AllRelations => by_collection_key
                    .entry(RELATIONS.into())
                    .or_default()
                    .push(at),
            }
        }
        let by_stable = tables
            .iter()
            .enumerate()
            .map(|(at, materialized)| (materialized.table.stable.clone(), at))
            .collect();
        Self {
            catalog: Arc::new(catalog),
            tables,
            resolvers,
            user_version,
            sequences: Arc::default(),
            by_stable,
            by_collection_key,
            of_any_collection,
        }
    }

    /// The layout that the live schema deltas of `store` call for.
    pub fn read(
        database: DatabaseName,
        store: &Store,
        compiler: &dyn ExprCompiler,
        resolvers: Arc<Registry>,
    ) -> Result<Self> {
        let catalog = Catalog::from_deltas(database, &deltas_in(store, SCHEMA)?, compiler);
        let settings = deltas_in(store, DATABASE)?;
        Ok(Self {
            sequences: Arc::new(Sequences::of(&settings)),
            ..Self::with(catalog, resolvers, UserVersion::of(&settings), |_| None)
        })
    }

    pub fn resolvers(&self) -> &Arc<Registry> {
        &self.resolvers
    }

    #[inline]
    pub fn by_stable(&self, stable: &str) -> Option<&Arc<MaterializedTable>> {
        self.by_stable.get(stable).map(|at| &self.tables[*at])
    }

    /// The trees of `table`, which must not come from a catalog that defines it otherwise.
    #[inline]
    pub fn of(&self, table: &Table) -> Result<&Arc<MaterializedTable>> {
        Ok(&self.tables[self.position_of(table)?])
    }

    /// As [`Self::of`], among [`Self::tables`].
    #[inline]
    pub fn position_of(&self, table: &Table) -> Result<usize> {
        debug_assert_eq!(&table.database, self.catalog.database());
        let is_same = |materialized: &MaterializedTable| {
            std::ptr::eq(&*materialized.table, table)
                || materialized
                    .trees()
                    .eq(MaterializedTable::new(&Arc::new(table.clone())).trees())
        };
        match self.by_stable.get(&table.stable) {
            Some(&at) if is_same(&self.tables[at]) => Ok(at),
            _ => bail!(
                Transaction,
                "table {} changed while it was in use",
                table.name
            ),
        }
    }

    /// The tables whose rows a claim in `collection_key` can be about.
    #[inline]
    pub fn reading(&self, collection_key: &str) -> impl Iterator<Item = &Arc<MaterializedTable>> {
        let of_any_collection = self
            .of_any_collection
            .iter()
            .filter(move |at| self.tables[**at].table.reads(collection_key));
        self.by_collection_key
            .get(collection_key)
            .into_iter()
            .flatten()
            .chain(of_any_collection)
            .map(|at| &self.tables[*at])
    }

    /// Whether one table alone reads a plain table's collection key.
    #[inline]
    pub fn is_sole_reader(&self, materialized: &MaterializedTable) -> bool {
        materialized.is_single_collection && self.of_any_collection.is_empty()
    }

    pub fn trees(&self) -> impl Iterator<Item = TreeId> + '_ {
        self.tables
            .iter()
            .flat_map(|materialized| materialized.trees())
    }

    /// Stands for the set of trees.
    pub fn digest(&self) -> u64 {
        self.trees().map(TreeId::bits).fold(0, u64::wrapping_add)
    }
}

impl MaterializedTable {
    pub fn new(table: &Arc<Table>) -> Self {
        let tree = |role: &str, name: &str, definition: &str| {
            TreeId::named(&[
                role,
                &table.stable,
                table.row_fingerprint(),
                name,
                definition,
            ])
        };

        let rows = tree("rows", "", "");
        Self {
            // A search fetches the rows of a full-text table from all over it.
            rows: if table.full_text().is_some() {
                rows.with_small_leaves()
            } else {
                rows
            },
            absent: tree("absent", "", ""),
            issues: tree("troubled", "", ""),
            indexes: table
                .indexes
                .iter()
                .map(|index| tree("index", &index.stable, index.fingerprint()))
                .collect(),
            text_indexes: table
                .text_indexes
                .iter()
                .map(|index| tree("text", &index.owner, &index.fingerprint))
                .collect(),
            is_single_collection: table.membership == Membership::Collection
                && table.collections.len() == 1,
            last_drop: table.last_drop(),
            insert_columns: InsertColumn::columns_of(table),
            table: table.clone(),
        }
    }

    pub fn trees(&self) -> impl Iterator<Item = TreeId> + '_ {
        [self.rows, self.absent, self.issues]
            .into_iter()
            .chain(self.indexes.iter().chain(&self.text_indexes).copied())
    }

    /// The collection keys that can hold claims on its rows.
    pub fn collection_keys(&self, store: &Store) -> Result<Vec<Text>> {
        Ok(match self.table.membership {
            Membership::Collection => self.table.collections.clone(),
            Membership::AnyCollection => store
                .collection_keys()?
                .into_iter()
                .filter(|collection_key| self.table.reads(collection_key))
                .collect(),
            Membership::Relation | Membership::AllRelations => vec![RELATIONS.into()],
        })
    }

    /// Every delta that can be about one of its rows.
    pub fn deltas(&self, store: &Store) -> Result<SeqSet> {
        self.collection_keys(store)?.iter().try_fold(
            SeqSet::default(),
            |mut all, collection_key| {
                all |= &store.in_collection(collection_key)?;
                Ok(all)
            },
        )
    }

    /// The key of the row that an entity is. One of the table's own collection whose id is no key
    /// is a stray: it goes by NULL and its id, so that it can be listed as a violation.
    #[inline]
    pub fn key_of(&self, collection_key: &str, name: &RowName) -> Option<KeyValues> {
        let stray = || {
            [Value::Null, name.entity(collection_key).as_ref().into()]
                .into_iter()
                .collect()
        };
        self.table
            .key_of_name(collection_key, name)
            .or_else(|| (self.table.membership == Membership::Collection).then(stray))
    }

    /// The values that a tree's key was made of, unless no row or stray can have it.
    pub fn decode_key(&self, key: &Key) -> Result<Option<KeyValues>> {
        let values = Key::decode(key)?;
        if stray_id(&values).is_some() {
            return Ok(Some(values.into()));
        }
        let fit = |(column, value): (&usize, &Value)| {
            self.table.columns[*column]
                .fit(value)
                .ok()
                .filter(|fitted| fitted == value && !fitted.is_null())
        };
        if values.len() != self.table.key.len() {
            return Ok(None);
        }
        Ok(self.table.key.iter().zip(&values).map(fit).collect())
    }
}

/// The entity id in a stray's key.
pub fn stray_id(key: &[Value]) -> Option<&Text> {
    match key {
        [Value::Null, Value::Text(id)] => Some(id),
        _ => None,
    }
}

/// The deltas of one of the database's own collections, in canonical order.
fn deltas_in(store: &Store, collection_key: &str) -> Result<Vec<SchemaDelta>> {
    let mut deltas = Vec::new();
    let mut last_block = LastBlock::default();
    for seq in store.in_collection(collection_key)?.iter() {
        let delta = store.delta(seq, &mut last_block)?;
        let state = if is_pending(store, &delta)? {
            SchemaDeltaState::Pending
        } else if store.negation_state(seq)? == NegationState::Negated {
            SchemaDeltaState::Negated
        } else {
            SchemaDeltaState::Live
        };
        let version = store.version_of(&delta)?.unwrap_or(0);
        deltas.push(SchemaDelta {
            delta,
            state,
            version,
        });
    }
    deltas.sort_by(|a, b| a.delta.canonical_cmp(&b.delta));
    Ok(deltas)
}
