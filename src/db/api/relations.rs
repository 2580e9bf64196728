//! Following references and relations.

use crate::db::Database;
use crate::entity::expand::{self, ExpandedView, Expansion};
use crate::entity::relations::{RelationPage, RelationQuery};
use crate::error::Result;
use crate::value::Value;
use crate::write::constraints::{Referrer, referrers};

impl Database {
    /// A page of one entity's relations, declared or not. It costs what the page holds, however
    /// many relations the file has.
    ///
    /// ```
    /// use rhizome::{Database, RelationQuery};
    ///
    /// let db = Database::open_in_memory()?;
    /// db.execute_batch(
    ///     "CREATE TABLE task (id TEXT PRIMARY KEY);
    ///      CREATE RELATION blocks FROM task TO task (why TEXT);
    ///      INSERT INTO task VALUES ('dig'), ('plant');
    ///      INSERT INTO blocks (source, target, why) VALUES ('dig', 'plant', 'no hole yet')",
    /// )?;
    /// let page = db.relations(&RelationQuery::inbound("plant").of_type("blocks").limit(20))?;
    /// assert_eq!(page.relations[0].source.as_str(), Some("dig"));
    /// assert!(page.next.is_none());
    /// # Ok::<(), rhizome::Error>(())
    /// ```
    pub fn relations(&self, query: &RelationQuery) -> Result<RelationPage> {
        self.read(|reader| query.read(reader))
    }

    /// The rows that refer to the row with this key: by a foreign key, by an element of an array,
    /// or as links of a relation. They are found by index.
    pub fn referrers(&self, table: &str, key: impl Into<Value>) -> Result<Vec<Referrer>> {
        self.read(|reader| referrers(reader, reader.catalog().require_table(table)?, &key.into()))
    }

    /// The row with this key as a JSON object, with references replaced by their rows, or `None`
    /// if there is no such row. A reference that closes a cycle, or has no target, stays as it is.
    pub fn expand(
        &self,
        table: &str,
        key: impl Into<Value>,
        expansion: &Expansion,
    ) -> Result<Option<serde_json::Value>> {
        self.read(|reader| expand::row(reader, table, &key.into(), expansion))
    }

    /// An entity's lossless view with those of the entities that it refers to, or `None` if it has
    /// no claims.
    ///
    /// A claim refers to the row that its value names, where its column has a REFERENCES, and to
    /// the other entities that its delta points at in place of a value.
    pub fn expand_entity(&self, id: &str, expansion: &Expansion) -> Result<Option<ExpandedView>> {
        self.read(|reader| expand::entity(reader, id, expansion))
    }
}
