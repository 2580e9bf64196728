//! The lines for reading a table or a source.

use super::{Names, Writer, clause};
use crate::expr::Expr;
use crate::read::Path;
use crate::sql::plan::{Edge, Probe, Scan, Source};
use crate::sql::source::Comparison;

impl Writer<'_> {
    pub(super) fn table(&self, scan: &Scan) -> String {
        let as_of = scan.as_of.iter().map(|time| self.show(time, &[]));
        aliased(&scan.table.name, &scan.alias) + &clause(" as of ", as_of)
    }

    pub(super) fn scan(&self, scan: &Scan, left: &[String]) -> (String, Names) {
        let table = &scan.table;
        let access = &scan.access;
        let name = |at: &usize| table.columns[*at].name.to_string();
        let (path, parts): (_, Names) = match access.path {
            Path::Key => ("key".to_owned(), table.key.iter().map(name).collect()),
            Path::Index(at) => {
                let index = &table.indexes[at];
                (
                    format!("index {}", index.name),
                    index
                        .parts
                        .iter()
                        .map(|part| part.value.sql.clone())
                        .collect(),
                )
            }
        };
        let fixed = parts.iter().zip(&access.equal);
        let mut bounds: Names = fixed
            .map(|(part, probe)| self.probe(part, "=", probe, left))
            .collect();
        for (edge, symbol) in [(&access.lower, ">"), (&access.upper, "<")] {
            bounds.extend(edge.as_ref().map(|Edge { term, inclusive }| {
                let or_equal = if *inclusive { "=" } else { "" };
                format!(
                    "{} {symbol}{or_equal} {}",
                    parts[access.equal.len()],
                    self.name(&term.expr, left)
                )
            }));
        }
        let mut text = match access.path {
            _ if !bounds.is_empty() => format!(
                "Search {} by {path} ({})",
                self.table(scan),
                bounds.join(" AND ")
            ),
            Path::Key => format!("Scan {}", self.table(scan)),
            Path::Index(_) => format!("Scan {} by {path}", self.table(scan)),
        };
        text += if access.reverse { " backwards" } else { "" };
        text += &clause(": ", scan.columns.iter().map(name));
        (
            text,
            scan.columns
                .iter()
                .map(|at| self.column(&scan.alias, &name(at)))
                .collect(),
        )
    }

    pub(super) fn source(&self, node: &Source, left: &[String]) -> (String, Names) {
        let name = |at: &usize| node.source.columns()[*at].name.to_string();
        let mut text = node.source.name().to_owned();
        if !node.arguments.is_empty() {
            text += &format!("({})", self.list(&node.arguments, left));
        }
        if !node.alias.eq_ignore_ascii_case(node.source.name()) {
            text += &format!(" as {}", node.alias);
        }
        text += &clause(
            " as of ",
            node.as_of.iter().map(|time| self.show(time, &[])),
        );
        let hints = node.hints.iter().map(|hint| {
            let symbol = match hint.comparison {
                Comparison::Equal => "=",
                Comparison::Less => "<",
                Comparison::LessOrEqual => "<=",
                Comparison::Greater => ">",
                Comparison::GreaterOrEqual => ">=",
            };
            self.probe(&name(&hint.column), symbol, &hint.values, left)
        });
        let text = match hints.collect::<Names>() {
            hints if hints.is_empty() => format!("Scan {text}"),
            hints => format!("Search {text} by index ({})", hints.join(" AND ")),
        };
        let names = node
            .columns
            .iter()
            .map(|at| self.column(&node.alias, &name(at)));
        (
            text + &clause(": ", node.columns.iter().map(name)),
            names.collect(),
        )
    }

    fn probe(&self, part: &str, symbol: &str, probe: &Probe, left: &[String]) -> String {
        match probe {
            Probe::Equal(term) => format!("{part} {symbol} {}", self.name(&term.expr, left)),
            Probe::Is(term) => format!("{part} IS {}", self.name(&term.expr, left)),
            Probe::AnyOf(terms) => format!(
                "{part} IN ({})",
                self.list(terms.iter().map(|term| &term.expr), left)
            ),
            Probe::InSet(set) => {
                let operand = Box::new(Expr::Column(0));
                let set = set.clone();
                Expr::InSet { operand, set }.display(&[part]).to_string()
            }
            Probe::InSubquery(id, _) => format!("{part} IN subquery#{}", id.0),
        }
    }
}

fn aliased(name: &str, alias: &str) -> String {
    if name.eq_ignore_ascii_case(alias) {
        name.to_owned()
    } else {
        format!("{name} as {alias}")
    }
}
