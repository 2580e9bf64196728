//! Resolvers applied to entities that have no table.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{EntityView, View};
use crate::error::{Result, bail};
use crate::read::Reader;
use crate::resolve::{DependencyGraph, Domain, Registry, Resolver, ResolverSpec};
use crate::value::Value;

/// An entity's resolved values, by property.
pub type Properties = BTreeMap<String, Value>;

/// A resolver for each property: what a table declares, with no table.
///
/// [`Database::resolver_map`](crate::Database::resolver_map) makes one. As a [`View`] it gives
/// each entity's values by its id. Claims are taken as they were written, with no coercion.
#[derive(Clone, Debug)]
#[must_use]
pub struct ResolverMap {
    registry: Arc<Registry>,
    specs: Vec<(String, ResolverSpec)>,
    otherwise: Option<ResolverSpec>,
}

impl ResolverMap {
    pub(crate) fn new(registry: Arc<Registry>, specs: Vec<(String, ResolverSpec)>) -> Result<Self> {
        let mut names = foldhash::HashSet::default();
        if let Some((name, _)) = specs.iter().find(|(name, _)| !names.insert(name)) {
            bail!(AlreadyExists, "the property {name} is given two resolvers");
        }
        let map = Self {
            registry,
            specs,
            otherwise: None,
        };
        map.compile().map(|_| map)
    }

    /// Also resolves every other property that has claims, with `resolver`, which may depend on
    /// no other. Properties whose names start with `_` are left out.
    pub fn otherwise(mut self, resolver: ResolverSpec) -> Result<Self> {
        self.otherwise = Some(resolver);
        self.compile().map(|_| self)
    }

    /// The values of one entity. A property with no usable claim is NULL.
    pub fn resolve(&self, entity: &EntityView) -> Result<Properties> {
        self.apply(&self.compile()?, entity)
    }

    /// The properties in the order in which they are resolved: each after those it depends on.
    pub fn order(&self) -> Result<Vec<&str>> {
        let graph = self.compile()?.graph;
        Ok(graph
            .order()
            .iter()
            .map(|&at| self.specs[at].0.as_str())
            .collect())
    }

    /// This is done for each use, so that a plugin that was registered again is never stale.
    fn compile(&self) -> Result<Compiled> {
        let compile = |spec| self.registry.compile(spec, Domain::Untyped);
        let of_property = |(name, spec): &'_ (String, ResolverSpec)| {
            self.registry
                .compile(spec, Domain::Untyped)
                .map_err(|error| error.context(format_args!("property {name}")))
        };
        let resolvers = self
            .specs
            .iter()
            .map(of_property)
            .collect::<Result<Vec<_>>>()?;
        let names = self.specs.iter().map(|(name, _)| name.as_str());
        let graph = DependencyGraph::new(names.zip(resolvers.iter().map(Resolver::dependencies)));
        graph.check()?;
        let otherwise = self.otherwise.as_ref().map(compile).transpose()?;
        if let Some(dependency) = otherwise.iter().flat_map(Resolver::dependencies).next() {
            bail!(
                Invalid,
                "the resolver for all other properties cannot depend on {}",
                dependency.property()
            );
        }
        Ok(Compiled {
            resolvers,
            graph,
            otherwise,
        })
    }

    fn apply(&self, compiled: &Compiled, entity: &EntityView) -> Result<Properties> {
        let mut values = vec![Value::Null; self.specs.len()];
        for &at in compiled.graph.order() {
            let input =
                |input: &Option<usize>| input.map_or(Value::Null, |input| values[input].clone());
            let inputs: Vec<Value> = compiled.graph.inputs(at).iter().map(input).collect();
            values[at] =
                resolve_property(&compiled.resolvers[at], entity, &self.specs[at].0, &inputs)?;
        }
        let mut properties: Properties = self
            .specs
            .iter()
            .map(|(name, _)| name.clone())
            .zip(values)
            .collect();
        if let Some(resolver) = &compiled.otherwise {
            for (name, _) in entity.properties() {
                if !name.starts_with('_') && !properties.contains_key(name) {
                    properties.insert(
                        name.to_owned(),
                        resolve_property(resolver, entity, name, &[])?,
                    );
                }
            }
        }
        Ok(properties)
    }
}

struct Compiled {
    resolvers: Vec<Resolver>,
    graph: DependencyGraph,
    otherwise: Option<Resolver>,
}

/// The state of a [`ResolverMap`] that is run as a view.
pub struct Resolving {
    compiled: Result<Compiled>,
    entities: BTreeMap<String, Properties>,
}

impl std::fmt::Debug for Resolving {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Resolving").finish_non_exhaustive()
    }
}

impl View for ResolverMap {
    type State = Resolving;
    type Output = BTreeMap<String, Properties>;

    fn initialize(&self) -> Resolving {
        Resolving {
            compiled: self.compile(),
            entities: BTreeMap::new(),
        }
    }

    fn reduce(&self, mut state: Resolving, entity: &EntityView) -> Result<Resolving> {
        let properties = self.apply(state.compiled.as_ref().map_err(Clone::clone)?, entity)?;
        state.entities.insert(entity.id().to_owned(), properties);
        Ok(state)
    }

    fn result(&self, state: Resolving) -> Result<Self::Output> {
        state.compiled.map(|_| state.entities)
    }
}

fn resolve_property(
    resolver: &Resolver,
    entity: &EntityView,
    property: &str,
    inputs: &[Value],
) -> Result<Value> {
    let value = resolver.resolve(entity.values(property), inputs);
    let place = format_args!("property {property} of {}", entity.id());
    value
        .map(Option::unwrap_or_default)
        .map_err(|error| error.context(place))
}

/// One property of one entity under any resolver, as SQL's `resolved()` gives it.
///
/// No table says how a plugin's dependencies are resolved, so each is its latest claim.
pub fn resolved(
    reader: &Reader,
    entity: &str,
    property: &str,
    spec: &ResolverSpec,
) -> Result<Value> {
    let run = |resolver: &Resolver, property: &str, inputs: &[Value]| {
        resolve_property(
            resolver,
            &EntityView::read_property(reader, entity, property)?,
            property,
            inputs,
        )
    };
    let resolver = reader.resolvers().compile(spec, Domain::Untyped)?;
    let inputs = resolver
        .dependencies()
        .iter()
        .map(|input| run(&Resolver::default(), input.property(), &[]));
    run(&resolver, property, &inputs.collect::<Result<Vec<_>>>()?)
}
