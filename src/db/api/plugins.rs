//! Resolvers written in Rust, and the order in which a table's columns are resolved.

use crate::db::Database;
use crate::error::Result;
use crate::resolve::{Plugin, ResolverOptions, ResolverSpec};
use crate::schema::Source;

/// One column in a table's dependency graph.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct GraphNode {
    /// The column's name.
    pub column: String,
    /// Its resolver or plugin. A key or a generated column has none.
    pub resolver: Option<ResolverSpec>,
    /// The columns that it reads. An optional dependency that the table lacks is not among them.
    pub depends_on: Vec<String>,
}

impl Database {
    /// Makes a plugin usable as `RESOLVE name(option => ...)`, on every connection to this database.
    ///
    /// `make` is given the options, and an option that it does not ask for is an error. Registering
    /// a name again replaces the plugin. A plugin's values are never stored, so none can be stale.
    pub fn register_plugin<P: Plugin>(
        &self,
        name: &str,
        make: impl Fn(&ResolverOptions) -> Result<P> + Send + Sync + 'static,
    ) -> Result<()> {
        self.engine().resolvers().register(name, make)
    }

    /// The names of the built-in resolvers, then those of the registered plugins.
    pub fn resolver_names(&self) -> Vec<String> {
        self.engine().resolvers().names()
    }

    /// The columns of `table` in the order in which they are resolved: each after all that it reads.
    ///
    /// A cycle or a missing dependency, which only a merge or a replaced plugin can bring, is an
    /// error that names the path.
    pub fn dependency_graph(&self, table: &str) -> Result<Vec<GraphNode>> {
        let catalog = self.catalog()?;
        let table = catalog.require_table(table)?;
        let graph = table.evaluation(self.engine().resolvers()).graph;
        graph.check()?;
        let name = |at: &usize| table.columns[*at].name.to_string();
        let node = |at: &usize| GraphNode {
            column: name(at),
            resolver: match &table.columns[*at].source {
                Source::Claims { spec, .. } | Source::Plugin(spec) => Some(spec.clone()),
                _ => None,
            },
            depends_on: graph.inputs(*at).iter().flatten().map(name).collect(),
        };
        Ok(graph
            .order()
            .iter()
            .filter(|at| !table.columns[**at].hidden)
            .map(node)
            .collect())
    }
}
