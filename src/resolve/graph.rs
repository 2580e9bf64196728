//! The order in which properties that depend on one another are resolved.

use foldhash::HashMap;

use super::Dependency;
use crate::error::{Error, Result, err};

/// Properties, numbered as they were given, and what each depends on.
///
/// Making a graph never fails, because a merge can bring definitions that do not fit together.
/// A property on a cycle, short of a required dependency, or depending on such a property has a
/// error, and the others resolve as usual. A local definition is refused with [`Self::check`].
#[derive(Clone, Debug, Default)]
pub struct DependencyGraph {
    inputs: Vec<Vec<Option<usize>>>,
    faults: Vec<Option<Error>>,
    order: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Visit {
    Unseen,
    OnPath,
    Done,
}

impl DependencyGraph {
    /// Sorts `properties`. A dependency finds its property by exact name, or else in any case.
    pub fn new<'a>(properties: impl IntoIterator<Item = (&'a str, &'a [Dependency])>) -> Self {
        let (names, dependencies): (Vec<&str>, Vec<&[Dependency]>) = properties.into_iter().unzip();
        let exact: HashMap<&str, usize> = names.iter().copied().zip(0..).collect();
        let lowered = names.iter().map(|name| name.to_ascii_lowercase());
        let any_case: HashMap<String, usize> = lowered.zip(0..).collect();
        let find = |dependency: &Dependency| {
            let name = dependency.property();
            let found = exact
                .get(name)
                .or_else(|| any_case.get(&name.to_ascii_lowercase()));
            found.copied()
        };

        let mut graph = Self::default();
        for (name, wanted) in names.iter().zip(dependencies) {
            let missing = wanted.iter().find(|d| d.is_required() && find(d).is_none());
            graph.inputs.push(wanted.iter().map(find).collect());
            graph.faults.push(missing.map(|missing| {
                let missing = missing.property();
                err!(
                    Invalid,
                    "missing dependency: {name} -> {missing}, which is not defined"
                )
            }));
        }
        let mut visits = vec![Visit::Unseen; names.len()];
        for root in 0..names.len() {
            graph.sort_from(root, &names, &mut visits);
        }
        graph
    }

    /// Depth first, on a stack of its own, so that a chain may be of any length.
    fn sort_from(&mut self, root: usize, names: &[&str], visits: &mut [Visit]) {
        if visits[root] == Visit::Done {
            return;
        }
        visits[root] = Visit::OnPath;
        let mut path = vec![(root, 0)];
        while let Some((node, next)) = path.last_mut() {
            let node = *node;
            let Some(&input) = self.inputs[node].get(*next) else {
                self.finish(node);
                visits[node] = Visit::Done;
                path.pop();
                continue;
            };
            *next += 1;
            match input.map(|input| (input, visits[input])) {
                Some((input, Visit::Unseen)) => {
                    visits[input] = Visit::OnPath;
                    path.push((input, 0));
                }
                Some((input, Visit::OnPath)) if self.faults[node].is_none() => {
                    let cycle = path.iter().map(|step| step.0).skip_while(|&n| n != input);
                    let cycle: Vec<&str> = cycle.chain([input]).map(|n| names[n]).collect();
                    self.faults[node] =
                        Some(err!(Invalid, "dependency cycle: {}", cycle.join(" -> ")));
                }
                _ => {}
            }
        }
    }

    /// Places `node` after its inputs, or hands it the error of one of them.
    fn finish(&mut self, node: usize) {
        if self.faults[node].is_none() {
            let mut inputs = self.inputs[node].iter().flatten();
            self.faults[node] = inputs.find_map(|&input| self.faults[input].clone());
        }
        if self.faults[node].is_none() {
            self.order.push(node);
        }
    }

    /// Fails with the first error, which names the path.
    pub fn check(&self) -> Result<()> {
        self.faults
            .iter()
            .flatten()
            .next()
            .cloned()
            .map_or(Ok(()), Err)
    }

    /// Why `node` cannot be resolved, if it cannot.
    pub fn fault(&self, node: usize) -> Option<&Error> {
        self.faults.get(node)?.as_ref()
    }

    /// The nodes without an error, each after all that it depends on.
    pub fn order(&self) -> &[usize] {
        &self.order
    }

    /// The node of each dependency of `node`, as declared; `None` for an optional one not defined.
    pub fn inputs(&self, node: usize) -> &[Option<usize>] {
        self.inputs.get(node).map_or(&[], Vec::as_slice)
    }

    /// `wanted` and all that they depend on, in order. Fails if one of them has an error.
    pub fn needed(&self, wanted: impl IntoIterator<Item = usize>) -> Result<Vec<usize>> {
        let mut is_needed = vec![false; self.inputs.len()];
        for node in wanted {
            if let Some(fault) = self.fault(node) {
                return Err(fault.clone());
            }
            is_needed[node] = true;
        }
        for &node in self.order.iter().rev() {
            if is_needed[node] {
                self.inputs[node]
                    .iter()
                    .flatten()
                    .for_each(|&input| is_needed[input] = true);
            }
        }
        Ok(self
            .order
            .iter()
            .copied()
            .filter(|&node| is_needed[node])
            .collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each property with its dependencies, of which those that end in `?` are optional.
    fn graph(properties: &[(&str, &[&str])]) -> DependencyGraph {
        let dependency = |name: &&str| match name.strip_suffix('?') {
            Some(name) => Dependency::optional(name),
            None => Dependency::required(*name),
        };
        let lists: Vec<Vec<_>> = properties
            .iter()
            .map(|p| p.1.iter().map(dependency).collect())
            .collect();
        DependencyGraph::new(
            properties
                .iter()
                .zip(&lists)
                .map(|(p, list)| (p.0, list.as_slice())),
        )
    }

    #[test]
    fn dependencies_come_first_in_any_order_of_declaration() {
        let graph = graph(&[
            ("total", &["NET", "tax"]),
            ("tax", &["net", "zone?"]),
            ("net", &[]),
            ("note", &[]),
        ]);
        graph.check().unwrap();
        assert_eq!(graph.order(), [2, 1, 0, 3]);
        assert_eq!(graph.inputs(1), [Some(2), None]);
        assert_eq!(graph.needed([1]).unwrap(), [2, 1]);
    }

    #[test]
    fn a_cycle_is_named_and_spares_the_rest() {
        let graph = graph(&[
            ("top", &["a"]),
            ("a", &["b"]),
            ("b", &["free", "a?"]),
            ("free", &[]),
            ("me", &["me"]),
        ]);
        assert_eq!(
            graph.check().unwrap_err().message(),
            "dependency cycle: a -> b -> a"
        );
        assert_eq!(
            graph.fault(4).unwrap().message(),
            "dependency cycle: me -> me"
        );
        assert_eq!(graph.order(), [3]);
        assert!(graph.needed([0]).is_err());
    }

    #[test]
    fn a_missing_requirement_is_named() {
        let error = graph(&[("total", &["tax"]), ("tax", &["rate"])])
            .check()
            .unwrap_err();
        assert!(error.message().contains("tax -> rate"), "{error}");
    }

    #[test]
    fn a_long_chain_needs_no_deep_stack() {
        let names: Vec<String> = (0..100_000).map(|n| format!("p{n}")).collect();
        let lists: Vec<_> = (1..=names.len())
            .map(|n| [Dependency::optional(format!("p{n}"))])
            .collect();
        let graph = DependencyGraph::new(
            names
                .iter()
                .zip(&lists)
                .map(|(n, list)| (n.as_str(), &list[..])),
        );
        assert!(graph.order().iter().copied().eq((0..names.len()).rev()));
    }
}
