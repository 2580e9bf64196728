//! Plans as `EXPLAIN` shows them: a line for each step, indented beneath the step that reads it.

mod leaves;

use foldhash::{HashMap, HashSet};

use super::*;
use crate::error::counted;
use crate::expr::{Expr, SubqueryId};
use crate::value::Collation;

/// A computed column is called by its expression, cut to this many characters.
const LONGEST_NAME: usize = 60;

/// The lines of a query's plan. `remark` may give text to end a node's line with.
pub fn describe(query: &Query, remark: &dyn Fn(NodeId) -> Option<String>) -> Vec<String> {
    let nodes = query
        .subqueries
        .iter()
        .chain([&query.root])
        .flat_map(Plan::nodes);
    let reads_table = |node: &&Plan| {
        matches!(
            node,
            Plan::Scan(_) | Plan::Source(_) | Plan::Lateral(_) | Plan::Cte(_)
        )
    };
    let mut writer = Writer {
        query,
        remark,
        qualifies: nodes.filter(reads_table).count() > 1,
        lines: Vec::new(),
        shown: HashSet::default(),
        ctes: HashMap::default(),
        outer: Vec::new(),
    };
    writer.node(&query.root, 0);
    writer.lines
}

type Names = Vec<String>;

struct Writer<'a> {
    query: &'a Query,
    remark: &'a dyn Fn(NodeId) -> Option<String>,
    /// Whether a column's name needs its table's before it.
    qualifies: bool,
    lines: Vec<String>,
    shown: HashSet<SubqueryId>,
    ctes: HashMap<CteId, Names>,
    /// The names of the arguments of the subquery that is being shown.
    outer: Names,
}

impl Writer<'_> {
    /// Writes a node and all beneath it, and gives the names of its columns.
    fn node(&mut self, plan: &Plan, depth: usize) -> Names {
        // Choosing columns costs nothing, so it gets no line.
        if let Some((input, columns)) = plan.as_choice() {
            let names = with_stack(|| self.node(input, depth));
            return columns.into_iter().map(|at| names[at].clone()).collect();
        }
        let line = self.lines.len();
        self.lines.push(String::new());
        let mut inputs: Vec<Names> = Vec::new();
        for input in plan.inputs() {
            inputs.push(with_stack(|| self.node(input, depth + 1)));
            match plan {
                Plan::With(node) => self.ctes.insert(node.id, inputs[0].clone()),
                Plan::Recursive(node) => self.ctes.insert(node.id, inputs[0].clone()),
                _ => None,
            };
        }
        if let Plan::Lateral(node) = plan {
            let (text, names) = self.step(&node.inner.clone().into(), &inputs);
            self.lines.push(indented(depth + 1, &text));
            inputs.push(names);
        }
        let (text, names) = self.step(plan, &inputs);
        self.lines[line] = indented(depth, &text) + &(self.remark)(plan.id()).unwrap_or_default();
        self.subqueries(plan, &inputs.concat(), depth + 1);
        names
    }

    fn subqueries(&mut self, plan: &Plan, columns: &[String], depth: usize) {
        for id in plan.subqueries() {
            if !self.shown.insert(id) {
                continue;
            }
            let args = plan
                .exprs()
                .into_iter()
                .flat_map(Expr::nodes)
                .find_map(|node| match node {
                    Expr::Subquery { id: own, args, .. } if *own == id => Some(args),
                    _ => None,
                });
            let args = args
                .into_iter()
                .flatten()
                .map(|arg| self.name(arg, columns))
                .collect();
            let around = std::mem::replace(&mut self.outer, args);
            self.lines
                .push(indented(depth, &format!("Subquery #{}", id.0)));
            with_stack(|| self.node(&self.query.subqueries[id.0], depth + 1));
            self.outer = around;
        }
    }

    /// A node's own line, and the names of its columns.
    fn step(&self, plan: &Plan, inputs: &[Names]) -> (String, Names) {
        let input = inputs.first().cloned().unwrap_or_default();
        let text = match plan {
            Plan::Values(node) => {
                let names = (1..=node.width).map(|at| format!("column{at}"));
                return (
                    format!("Values: {}", counted(node.rows.len() as u64, "row")),
                    names.collect(),
                );
            }
            Plan::Scan(node) => return self.scan(node, &input),
            Plan::Count(node) => {
                return (
                    format!("Count {}", self.table(node)),
                    vec!["count(*)".into()],
                );
            }
            Plan::Source(node) => return self.source(node, &input),
            Plan::Filter(node) => format!("Filter {}", self.show(&node.predicate, &input)),
            Plan::Project(node) => {
                let names: Names = node
                    .exprs
                    .iter()
                    .map(|expr| self.name(expr, &input))
                    .collect();
                return (format!("Compute {}", names.join(", ")), names);
            }
            Plan::Join(node) => {
                let method = if node.keys.is_empty() { "Loop" } else { "Hash" };
                let (mut text, names) =
                    self.join(method, node.kind, &node.keys, node.on.as_ref(), inputs);
                text += if node.keeps_table {
                    " (built once)"
                } else {
                    ""
                };
                return (text, names);
            }
            Plan::Lateral(node) => {
                let method = if matches!(node.inner, Inner::Scan(_)) {
                    "Index"
                } else {
                    "Lateral"
                };
                return self.join(method, node.kind, &[], node.on.as_ref(), inputs);
            }
            Plan::Aggregate(node) => return self.aggregate(node, &input),
            Plan::Window(node) => return self.window(node, input),
            Plan::Sort(node) => {
                let verb = if node.top.is_some() { "Top" } else { "Sort" };
                format!("{verb} by {}", self.order(&node.keys, &input))
            }
            Plan::Limit(node) => {
                let offset = node.span.offset.iter().map(|offset| self.show(offset, &[]));
                format!(
                    "Limit {}{}",
                    self.show(&node.span.limit, &[]),
                    clause(" offset ", offset)
                )
            }
            Plan::Distinct(node) => {
                format!("Distinct {}", input[..node.collations.len()].join(", "))
            }
            Plan::Concat(_) => "Union all".into(),
            Plan::With(node) => return (format!("With {}", node.name), inputs[1].clone()),
            Plan::Cte(node) => return (format!("Read {}", node.name), self.cte_columns(node)),
            Plan::Recursive(node) => format!("Recurse {}", node.name),
        };
        (text, input)
    }

    /// A column keeps the name that it has in the definition, if that is a plain one.
    fn cte_columns(&self, node: &Cte) -> Names {
        let is_plain = |name: &&str| {
            name.starts_with(char::is_alphabetic)
                && name.chars().all(|c| c == '_' || c.is_alphanumeric())
        };
        let name = |at: usize| {
            let defined = self
                .ctes
                .get(&node.id)
                .and_then(|names| names.get(at)?.rsplit('.').next());
            defined
                .filter(is_plain)
                .map_or_else(|| format!("column{}", at + 1), str::to_owned)
        };
        (0..node.width)
            .map(|at| self.column(&node.name, &name(at)))
            .collect()
    }

    fn show(&self, expr: &Expr, columns: &[String]) -> String {
        let mut expr = expr.clone();
        expr.replace(&mut |node| match node {
            Expr::Outer(at) if *at < self.outer.len() => Some(Expr::Column(columns.len() + at)),
            _ => None,
        });
        let names: Vec<_> = columns.iter().chain(&self.outer).collect();
        expr.display(&names).to_string()
    }

    fn name(&self, expr: &Expr, columns: &[String]) -> String {
        let mut name = self.show(expr, columns);
        if let Some((end, _)) = name.char_indices().nth(LONGEST_NAME) {
            name.replace_range(end.., "...");
        }
        name
    }

    fn list<'e>(&self, exprs: impl IntoIterator<Item = &'e Expr>, columns: &[String]) -> String {
        clause("", exprs.into_iter().map(|expr| self.name(expr, columns)))
    }

    fn column(&self, table: &str, name: &str) -> String {
        if self.qualifies {
            format!("{table}.{name}")
        } else {
            name.to_owned()
        }
    }

    fn join(
        &self,
        method: &str,
        kind: JoinKind,
        keys: &[JoinKey],
        on: Option<&Expr>,
        sides: &[Names],
    ) -> (String, Names) {
        let both = sides.concat();
        let keys = keys.iter().map(|key| {
            let symbol = if key.nulls_match { "IS" } else { "=" };
            let left = self.name(&key.left, &sides[0]);
            let right = self.name(&key.right, &sides[1]);
            format!(
                "{left} {symbol} {right}{}",
                collated(key.comparer.collation)
            )
        });
        let keys = keys.collect::<Names>().join(" AND ");
        let kind_name = match kind {
            JoinKind::Inner => String::new(),
            other => format!("{other:?} ").to_lowercase(),
        };
        let keys = clause(" on ", Some(keys).filter(|keys| !keys.is_empty()));
        let on = clause(" where ", on.map(|on| self.show(on, &both)));
        let names = if kind.gives_right_columns() {
            both
        } else {
            sides[0].clone()
        };
        (format!("{method} {kind_name}join{keys}{on}"), names)
    }

    fn aggregate(&self, node: &Aggregate, input: &[String]) -> (String, Names) {
        let keys: Names = node
            .group_by
            .iter()
            .map(|key| self.name(&key.expr, input))
            .collect();
        let calls = node.calls.iter().map(|call| {
            let distinct = if call.distinct { "DISTINCT " } else { "" };
            let arguments = if call.arguments.is_empty() {
                "*".into()
            } else {
                self.list(&call.arguments, input)
            };
            let filter = clause(
                " FILTER ",
                call.filter
                    .iter()
                    .map(|filter| format!("({})", self.name(filter, input))),
            );
            format!("{}({distinct}{arguments}){filter}", call.function.name())
        });
        let calls: Names = calls.collect();
        let text = format!(
            "Aggregate{}{}",
            clause(" ", calls.clone()),
            clause(" by ", keys.clone())
        );
        let bare = node.bare.iter().map(|expr| self.name(expr, input));
        (text, keys.into_iter().chain(calls).chain(bare).collect())
    }

    fn window(&self, node: &Window, mut names: Names) -> (String, Names) {
        let call = |call: &WindowCall| {
            format!(
                "{}({})",
                call.function.name(),
                self.list(&call.arguments, &names)
            )
        };
        let calls: Names = node.calls.iter().map(call).collect();
        let partitions = node
            .partition_by
            .iter()
            .map(|key| self.name(&key.expr, &names));
        let text = format!(
            "Window {}{}",
            calls.join(", "),
            clause(" for each ", partitions)
        );
        names.extend(calls);
        (text, names)
    }

    fn order(&self, keys: &[SortKey], input: &[String]) -> String {
        let key = |key: &SortKey| {
            let direction = match (key.descending, key.nulls_first) {
                (false, true) => "",
                (false, false) => " NULLS LAST",
                (true, false) => " DESC",
                (true, true) => " DESC NULLS FIRST",
            };
            self.name(&key.expr, input) + &collated(key.collation) + direction
        };
        clause("", keys.iter().map(key))
    }
}

/// `lead` and then the items between commas, or nothing if there are none.
fn clause(lead: &str, items: impl IntoIterator<Item = String>) -> String {
    let items: Names = items.into_iter().collect();
    if items.is_empty() {
        String::new()
    } else {
        lead.to_owned() + &items.join(", ")
    }
}

fn collated(collation: Collation) -> String {
    match collation {
        Collation::Binary => String::new(),
        other => format!(" COLLATE {}", other.name()),
    }
}

fn indented(depth: usize, text: &str) -> String {
    "  ".repeat(depth) + text
}
