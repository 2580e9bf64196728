//! Reading claims with no table: lossless views, views written in Rust, and patterns.

use crate::db::Database;
use crate::delta::{NearMiss, Pattern, PatternMatch};
use crate::entity::links::{self, Hop, LinkEvent};
use crate::entity::{self, Entities, EntityView, ResolverMap, View};
use crate::error::Result;
use crate::resolve::ResolverSpec;

impl Database {
    /// The lossless view of one entity, under this handle's perspective. It is empty for an entity
    /// that has no live claim.
    pub fn entity(&self, id: &str) -> Result<EntityView> {
        self.read(|reader| EntityView::read(reader, None, id))
    }

    /// The lossless view of each of `entities`.
    pub fn entities(&self, entities: &Entities) -> Result<Vec<EntityView>> {
        self.read(|reader| entities.read(reader)?.collect())
    }

    /// Runs `view` over `entities`, under this handle's perspective.
    pub fn view<V: View>(&self, view: &V, entities: &Entities) -> Result<V::Output> {
        self.read(|reader| entity::run(reader, view, entities))
    }

    /// Makes a map of property to resolver, which may name this database's plugins.
    ///
    /// An unknown resolver, a bad option, a cycle or a missing dependency is an error here.
    pub fn resolver_map(
        &self,
        resolvers: impl IntoIterator<Item = (impl Into<String>, ResolverSpec)>,
    ) -> Result<ResolverMap> {
        let specs = resolvers
            .into_iter()
            .map(|(property, spec)| (property.into(), spec));
        ResolverMap::new(self.engine().resolvers().clone(), specs.collect())
    }

    /// The live deltas that match `pattern`, in canonical order.
    ///
    /// They are found by index, through the entity of a [fixed](Pattern::with) role where there is one.
    pub fn pattern_matches(&self, pattern: &Pattern) -> Result<Vec<PatternMatch>> {
        self.read(|reader| links::matches(reader, pattern))
    }

    /// The live deltas that seem meant to match `pattern` and do not, in canonical order.
    pub fn near_misses(&self, pattern: &Pattern) -> Result<Vec<NearMiss>> {
        self.read(|reader| links::near_misses(reader, pattern))
    }

    /// The ids of those of `entities` that play `role` in no live match of `pattern`. Deleted rows
    /// are left out.
    pub fn lacking(
        &self,
        entities: &Entities,
        pattern: &Pattern,
        role: &str,
    ) -> Result<Vec<String>> {
        self.read(|reader| links::lacking(reader, entities, pattern, role))
    }

    /// The ids of the entities that a chain of patterns and relations leads to from `start`, in order.
    pub fn follow_links(&self, start: &str, hops: &[Hop]) -> Result<Vec<String>> {
        self.read(|reader| links::follow(reader, start, hops))
    }

    /// When each match of `pattern` was made, negated and restored, in order of time.
    pub fn timeline(&self, pattern: &Pattern) -> Result<Vec<LinkEvent>> {
        self.read(|reader| links::timeline(reader, pattern))
    }
}
