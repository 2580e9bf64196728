//! Resolvers by name.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use super::plugin::guarded;
use super::resolver::{Domain, Resolver};
use super::{Plugin, ResolverOptions, ResolverSpec, builtin};
use crate::error::{Result, bail, err, unknown};

type Factory = dyn Fn(&ResolverOptions) -> Result<Resolver> + Send + Sync;

/// The built-in resolvers and the registered plugins.
///
/// A registry is a value. Resolvers compiled from it keep the plugin that they were made with, so
/// whoever registers a name again compiles its schema again.
#[derive(Clone, Default)]
pub struct Registry {
    plugins: BTreeMap<String, Arc<Factory>>,
}

impl Registry {
    /// Registers the function that makes a plugin from its options, in place of any of that name.
    pub fn register<P: Plugin>(
        &mut self,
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
        self.plugins.insert(name, Arc::new(factory));
        Ok(())
    }

    /// The name of every resolver: the built-in ones, then the plugins.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let plugins = self.plugins.keys().map(String::as_str);
        builtin::NAMES.into_iter().chain(plugins)
    }

    /// Compiles `spec`, and refuses an unknown name or a bad option.
    pub fn compile(&self, spec: &ResolverSpec, domain: Domain) -> Result<Resolver> {
        let name = spec.name();
        let options = ResolverOptions::new(spec);
        let made = match self.plugins.get(name) {
            Some(factory) => factory(&options),
            None => builtin::compile(name, &options, domain)
                .transpose()
                .ok_or_else(|| unknown("resolver", name, self.names()))?,
        };
        made.and_then(|resolver| options.finish().map(|()| resolver))
            .map_err(|error| error.context(format_args!("resolver {name}")))
    }

    /// Compiles a stored `spec`. One that [`Self::compile`] refuses fails only when it is used,
    /// so that a file opened without its plugin still serves its other columns.
    pub fn load(&self, spec: &ResolverSpec, domain: Domain) -> Resolver {
        self.compile(spec, domain).unwrap_or_else(|error| {
            let name = spec.name();
            let is_known = self.names().any(|known| known == name);
            Resolver::unavailable(match is_known {
                true => err!(Plugin, "{error}"),
                false => err!(Plugin, "the plugin {name} is not registered"),
            })
        })
    }
}

impl fmt::Debug for Registry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.plugins.keys()).finish()
    }
}
