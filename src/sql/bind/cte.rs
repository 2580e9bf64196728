//! Common table expressions, plain and recursive.
//!
//! A CTE is bound where it is defined, and its readers share those rows. A reader that the shared
//! plan cannot serve binds a copy of its own from the tree: one that comes before the definition, one
//! in a subquery where the definition may be correlated, and one that runs apart from the plan.

use std::iter::repeat;
use std::mem;
use std::rc::Rc;

use hashbrown::HashSet;
use sqlparser::ast::{self, CteAsMaterialized, Ident, TableAlias, With};

use super::query::{Clauses, collations, compound};
use super::stages::{Core, cut};
use super::{Binder, Output, Relation, span};
use crate::error::{Result, bail, err};
use crate::sql::plan::{CteId, Plan, Recursive, SetOperator};
use crate::value::Text;

/// The CTEs that are in sight.
#[derive(Default)]
pub(super) struct Ctes {
    /// Outermost first.
    entries: Vec<Entry>,
    /// How many of the first entries have shared rows that are out of reach.
    detached: usize,
    next_id: usize,
}

struct Entry {
    tree: Rc<ast::Cte>,
    /// How many subqueries deep it is defined.
    level: usize,
    /// How many entries its definition can see: its own WITH, and those around it.
    sight: usize,
    state: State,
}

#[derive(Clone)]
enum State {
    Unbound,
    Binding,
    /// Its own later SELECTs are being bound, `level` subqueries deep, and read the current row.
    Recursing {
        row: Relation,
        level: usize,
        reads: usize,
    },
    Shared(Relation),
}

/// The bound CTEs of one WITH, which must be put around the plan that reads them.
#[derive(Default)]
#[must_use]
pub struct Definitions(Vec<Definition>);

struct Definition {
    id: CteId,
    name: Text,
    plan: Plan,
    materialized: bool,
}

impl Definitions {
    pub fn wrap(self, body: Plan) -> Plan {
        let wrap =
            |body: Plan, cte: Definition| body.with(cte.id, cte.name, cte.plan, cte.materialized);
        self.0.into_iter().rev().fold(body, wrap)
    }
}

impl Ctes {
    fn new_id(&mut self) -> CteId {
        self.next_id += 1;
        CteId(self.next_id - 1)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.entries
            .iter()
            .map(|entry| &*entry.tree.alias.name.value)
    }
}

impl Binder<'_> {
    /// Brings the CTEs of a WITH into sight for the rest of the statement.
    pub fn open_with(&mut self, with: Option<&With>) -> Result<Definitions> {
        // As in SQLite, a CTE that reads itself is recursive with or without the word.
        let Some(With {
            with_token: _,
            recursive: _,
            cte_tables,
        }) = with
        else {
            return Ok(Definitions::default());
        };
        let first = self.ctes.entries.len();
        let level = self.closures.len();
        let sight = first + cte_tables.len();
        let mut names = HashSet::<String>::default();
        for tree in cte_tables {
            let name = &tree.alias.name;
            self.count_part(name.span)?;
            if !names.insert(name.value.to_ascii_lowercase()) {
                return Err(self.error(
                    name.span,
                    err!(AlreadyExists, "duplicate WITH table name: {}", name.value),
                ));
            }
            self.ctes.entries.push(Entry {
                tree: Rc::new(tree.clone()),
                level,
                sight,
                state: State::Unbound,
            });
        }
        let definitions = cte_tables
            .iter()
            .zip(first..)
            .map(|(tree, index)| self.share(tree, index));
        definitions.collect::<Result<_>>().map(Definitions)
    }

    /// Runs `bind` in sight of the CTEs of a WITH.
    pub(super) fn under_with(
        &mut self,
        with: Option<&With>,
        bind: impl FnOnce(&mut Self) -> Result<Relation>,
    ) -> Result<Relation> {
        let before = self.ctes.entries.len();
        let bound = self.open_with(with).and_then(|definitions| {
            let Relation { plan, columns } = bind(self)?;
            Ok(Relation {
                plan: definitions.wrap(plan),
                columns,
            })
        });
        self.ctes.entries.truncate(before);
        bound
    }

    /// Runs `bind` for expressions that will not run beneath the CTEs now in sight.
    pub(super) fn apart_from_plan<T>(&mut self, bind: impl FnOnce(&mut Self) -> T) -> T {
        let before = mem::replace(&mut self.ctes.detached, self.ctes.entries.len());
        let bound = bind(self);
        self.ctes.detached = before;
        bound
    }

    /// Runs `bind` in sight of only the first `sight` CTEs.
    pub(super) fn seeing_ctes<T>(&mut self, sight: usize, bind: impl FnOnce(&mut Self) -> T) -> T {
        let hidden = self.ctes.entries.split_off(sight);
        let detached = self.ctes.detached;
        self.ctes.detached = detached.min(sight);
        let bound = bind(self);
        self.ctes.detached = detached;
        self.ctes.entries.extend(hidden);
        bound
    }

    /// The rows of the CTE called `name`, if one is in sight.
    pub(super) fn read_cte(&mut self, name: &Ident) -> Result<Option<Relation>> {
        let is_it = |entry: &Entry| {
            entry
                .tree
                .alias
                .name
                .value
                .eq_ignore_ascii_case(&name.value)
        };
        let Some(index) = self.ctes.entries.iter().rposition(is_it) else {
            return Ok(None);
        };
        let here = self.closures.len();
        let entry = &mut self.ctes.entries[index];
        let is_in_reach = index >= self.ctes.detached && (entry.level == 0 || entry.level == here);
        match &mut entry.state {
            State::Shared(rows) if is_in_reach => Ok(Some(rows.clone())),
            State::Shared(_) | State::Unbound => self.define(index).map(Some),
            State::Recursing { row, level, reads } if *level == here => {
                *reads += 1;
                Ok(Some(row.clone()))
            }
            State::Recursing { .. } => {
                bail!(Invalid, "recursive reference in a subquery: {}", name.value)
            }
            State::Binding => bail!(
                Invalid,
                "circular reference: {} is defined by itself",
                name.value
            ),
        }
    }

    fn share(&mut self, tree: &ast::Cte, index: usize) -> Result<Definition> {
        let Relation { plan, columns } = self.define(index)?;
        let id = self.ctes.new_id();
        let name = Text::from(tree.alias.name.value.as_str());
        let reader = Plan::cte(id, name.clone(), columns.len());
        self.ctes.entries[index].state = State::Shared(Relation {
            plan: reader,
            columns,
        });
        let materialized = tree.materialized == Some(CteAsMaterialized::Materialized);
        Ok(Definition {
            id,
            name,
            plan,
            materialized,
        })
    }

    /// Binds the query of entry `index`, in sight of just what its definition can see.
    fn define(&mut self, index: usize) -> Result<Relation> {
        let entry = &mut self.ctes.entries[index];
        let tree = entry.tree.clone();
        let level = entry.level;
        let sight = entry.sight;
        let before = mem::replace(&mut entry.state, State::Binding);
        let bound = self.seeing_ctes(sight, |binder| {
            binder.veiled(level, |binder| {
                let ast::Cte {
                    alias,
                    query,
                    from,
                    materialized: _,
                    closing_paren_token: _,
                } = &*tree;
                binder.refuse(alias.name.span, &[(from.is_some(), "FROM after a CTE")])?;
                binder.query_with(query, |binder, clauses| {
                    binder.cte_body(index, alias, clauses)
                })
            })
        });
        self.ctes.entries[index].state = before;
        bound
    }

    fn cte_body(&mut self, index: usize, alias: &TableAlias, clauses: Clauses) -> Result<Relation> {
        let first = self.core(clauses.first)?;
        let id = self.ctes.new_id();
        let name = Text::from(alias.name.value.as_str());
        let columns = self.renamed(first.columns(), alias)?;
        let row = Relation {
            plan: Plan::cte(id, name.clone(), columns.len()),
            columns,
        };
        let mut initial = vec![first];
        let mut steps = Vec::new();
        for (_, body) in &clauses.rest {
            let (core, reads) = self.reading_row(index, &row, body)?;
            let problem = match reads {
                0 if steps.is_empty() => {
                    initial.push(core);
                    continue;
                }
                0 => "the SELECTs that do not read it must come first",
                1 if core.spans_rows() => "a SELECT that reads it cannot aggregate or use a window",
                1 => {
                    steps.push(core);
                    continue;
                }
                _ => "one SELECT cannot read it twice",
            };
            return Err(self.error(
                span::of_body(body),
                err!(Invalid, "recursive table {name}: {problem}"),
            ));
        }
        let Relation { plan, columns } = match steps.is_empty() {
            true => self.combine(initial, clauses)?,
            false => self.recursion(id, name, initial, steps, clauses)?,
        };
        Ok(Relation {
            plan,
            columns: self.renamed(columns, alias)?,
        })
    }

    /// Binds a later SELECT of a CTE, and counts how often it reads the CTE's own current row.
    fn reading_row(
        &mut self,
        index: usize,
        row: &Relation,
        body: &ast::SetExpr,
    ) -> Result<(Core, usize)> {
        let row = row.clone();
        let level = self.closures.len();
        self.ctes.entries[index].state = State::Recursing {
            row,
            level,
            reads: 0,
        };
        let core = self.core(body);
        match mem::replace(&mut self.ctes.entries[index].state, State::Binding) {
            State::Recursing { reads, .. } => Ok((core?, reads)),
            _ => Ok((core?, 0)),
        }
    }

    fn recursion(
        &mut self,
        id: CteId,
        name: Text,
        mut cores: Vec<Core>,
        steps: Vec<Core>,
        clauses: Clauses,
    ) -> Result<Relation> {
        let initial_count = cores.len();
        let (before, after) = clauses.rest.split_at(initial_count - 1);
        let all_are = |wanted| after.iter().all(|(operator, _)| *operator == wanted);
        if !all_are(SetOperator::Union) && !all_are(SetOperator::UnionAll) {
            let error = err!(
                Invalid,
                "recursive table {name}: every SELECT that reads it must follow UNION, or every one UNION ALL"
            );
            return Err(self.error(span::of_body(clauses.first), error));
        }
        cores.extend(steps);
        let columns = self.compound_columns(&cores, &clauses)?;
        let order_by = self.compound_order(clauses.order_by, &mut cores, &columns)?;
        let steps = cores.split_off(initial_count);
        let rows = Plan::from(Recursive {
            id,
            name,
            initial: compound(
                cores,
                before.iter().map(|(operator, _)| *operator),
                &columns,
            ),
            step: compound(steps, repeat(SetOperator::UnionAll), &columns),
            distinct: all_are(SetOperator::Union).then(|| collations(&columns)),
            order_by,
        });
        Ok(Relation {
            plan: cut(rows, clauses.span),
            columns,
        })
    }

    /// Gives columns the names that an alias lists, if it lists any.
    pub(super) fn renamed(&self, columns: Vec<Output>, alias: &TableAlias) -> Result<Vec<Output>> {
        let TableAlias {
            explicit: _,
            name,
            columns: listed,
            at,
        } = alias;
        let has_types = listed.iter().any(|column| column.data_type.is_some());
        self.refuse(
            name.span,
            &[
                (has_types, "a type in a list of column names"),
                (at.is_some(), "AT after an alias"),
            ],
        )?;
        let names: Vec<&str> = listed.iter().map(|column| &*column.name.value).collect();
        rename(columns, &name.value, &names).map_err(|error| self.error(name.span, error))
    }
}

/// Gives the columns of `table` new names, unless there are none to give.
pub(super) fn rename(
    mut columns: Vec<Output>,
    table: &str,
    names: &[impl AsRef<str>],
) -> Result<Vec<Output>> {
    if !names.is_empty() && names.len() != columns.len() {
        bail!(
            Invalid,
            "{table} names {} columns, but its query gives {}",
            names.len(),
            columns.len()
        );
    }
    for (column, name) in columns.iter_mut().zip(names) {
        column.name = name.as_ref().into();
    }
    Ok(columns)
}
