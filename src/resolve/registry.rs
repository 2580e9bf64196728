//! Resolvers by name.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::RwLock;

use super::plugin::guarded;
use super::resolver::{Domain, Resolver};
use super::{Plugin, ResolverOptions, ResolverSpec, builtin};
use crate::error::{Result, bail, err, unknown};

type Factory = dyn Fn(&ResolverOptions) -> Result<Resolver> + Send + Sync;

/// The built-in resolvers and the registered plugins.
///
/// A resolver keeps the plugin that it was compiled with, so one that is not built in is compiled
/// anew for each read, or kept only for as long as [`Self::generation`] stays the same.
#[derive(Default)]
pub struct Registry {
    plugins: RwLock<BTreeMap<String, Arc<Factory>>>,
    generation: AtomicU64,
}

impl Registry {
    /// Registers the function that makes a plugin from its options, in place of any of that name.
    pub fn register<P: Plugin>(
        &self,
        name: &str,
        make: impl Fn(&ResolverOptions) -> Result<P> + Send + Sync + 'static,
    ) -> Result<()> {
        let name = name.to_ascii_lowercase();
        if name.is_empty() {
            bail!(Invalid, "a plugin needs a name");
        }
        if builtin::NAMES.contains(&name.as_str()) {
            bail!(
                AlreadyExists,
                "{name} is a built-in resolver, and cannot be replaced"
            );
        }
        let own_name = name.clone();
        let factory = move |options: &ResolverOptions| {
            guarded(|| Ok(Resolver::plugin(&own_name, make(options)?)))
        };
        self.plugins.write().insert(name, Arc::new(factory));
        self.generation.fetch_add(1, Ordering::Release);
        Ok(())
    }

    /// A number that changes whenever a plugin is registered.
    pub fn generation(&self) -> u64 {
        self.generation.load(Ordering::Acquire)
    }

    /// The name of every resolver: the built-in ones, then the plugins.
    pub fn names(&self) -> Vec<String> {
        let built_in = builtin::NAMES.into_iter().map(String::from);
        built_in
            .chain(self.plugins.read().keys().cloned())
            .collect()
    }

    /// Compiles `spec`, and refuses an unknown name or a bad option.
    pub fn compile(&self, spec: &ResolverSpec, domain: Domain) -> Result<Resolver> {
        let name = spec.name();
        let options = ResolverOptions::new(spec);
        // The lock is let go first, because the factory is the application's code.
        let factory = self.plugins.read().get(name).cloned();
        let made = match factory {
            Some(factory) => factory(&options),
            None => builtin::compile(name, &options, domain)
                .transpose()
                .ok_or_else(|| {
                    unknown("resolver", name, self.names().iter().map(String::as_str))
                })?,
        };
        made.and_then(|resolver| options.finish().map(|()| resolver))
            .map_err(|error| error.context(format_args!("resolver {name}")))
    }

    /// Compiles a stored `spec`. One that [`Self::compile`] refuses fails only when it is used,
    /// so that a file opened without its plugin still serves its other columns.
    pub fn load(&self, spec: &ResolverSpec, domain: Domain) -> Resolver {
        self.compile(spec, domain).unwrap_or_else(|error| {
            let name = spec.name();
            let is_known = self.names().iter().any(|known| known == name);
            Resolver::unavailable(match is_known {
                true => err!(Plugin, "{error}"),
                false => err!(Plugin, "the plugin {name} is not registered"),
            })
        })
    }
}

impl fmt::Debug for Registry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.plugins.read().keys()).finish()
    }
}
