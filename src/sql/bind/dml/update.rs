//! UPDATE, DELETE and ERASE: the statements that choose rows.

use super::Subject;
use crate::error::Result;
use crate::expr::Expr;
use crate::schema::Table;
use crate::sql::bind::Binder;
use crate::sql::parse::ast::{Assignment, RowChoice};
use crate::sql::plan::Plan;
use crate::sql::plan::SortKey;
use crate::sql::plan::exact_key;
use crate::sql::plan::statement::Erase;
use crate::sql::plan::statement::{Action, DirectUpdate, RowExprs};
use crate::value::Collation;

impl Binder<'_> {
    pub(super) fn update(
        &mut self,
        subject: &Subject,
        assignments: &[Assignment],
        rows: &RowChoice,
    ) -> Result<(Action, Plan)> {
        let table = &subject.table;
        let (chosen, scope) = self.changed_rows(subject, rows, "UPDATE")?;
        let (columns, values): (Vec<_>, Vec<_>) = self
            .assignments(table, assignments, &scope)?
            .into_iter()
            .unzip();
        let key = if rows.from.is_empty() {
            exact_key(table, &chosen)
        } else {
            None
        };
        let direct = key.map(|key| DirectUpdate {
            key,
            values: RowExprs::new(values.clone()),
        });
        let chosen = in_rowid_order(subject, chosen);
        if subject.has_triggers && rows.from.is_empty() {
            let values = Some(RowExprs::new(values));
            return Ok((
                Action::Update {
                    columns,
                    direct,
                    values,
                },
                chosen.project(key_columns(table).collect()),
            ));
        }
        let mut plan = chosen.project(key_columns(table).chain(values).collect());
        // A row that the join matches twice is still updated once.
        if !rows.from.is_empty() {
            plan = plan.distinct(vec![Collation::Binary; table.key.len()]);
        }
        Ok((
            Action::Update {
                columns,
                direct,
                values: None,
            },
            plan,
        ))
    }

    pub(super) fn delete(&mut self, subject: &Subject, rows: &RowChoice) -> Result<(Action, Plan)> {
        let (chosen, _) = self.changed_rows(subject, rows, "DELETE from")?;
        let key = exact_key(&subject.table, &chosen);
        Ok((
            Action::Delete { key },
            in_rowid_order(subject, chosen).project(key_columns(&subject.table).collect()),
        ))
    }

    pub(super) fn erase(
        &mut self,
        subject: &Subject,
        rows: &RowChoice,
        includes_history: bool,
    ) -> Result<(Action, Plan)> {
        let table = &subject.table;
        let (chosen, scope) = self.chosen_rows(table, subject.alias, rows)?;
        let condition = match &rows.filter {
            Some(filter) => self.expr(filter, &scope)?,
            None => Expr::TRUE,
        };
        let absent = on_key_alone(table, condition.clone());
        let key = exact_key(table, &chosen);
        Ok((
            Action::Erase(Erase {
                key,
                absent,
                condition,
                includes_history,
            }),
            chosen.project(key_columns(table).collect()),
        ))
    }
}

/// SQLite changes rows in the order of their rowids. Triggers can tell, and so can the RETURNING of
/// a compatible table that is stored in another order.
fn in_rowid_order(subject: &Subject, chosen: Plan) -> Plan {
    match subject.table.rowid() {
        Some(rowid) if subject.has_triggers || subject.table.hidden_rowid.is_some() => {
            chosen.sort(vec![SortKey::of_column(rowid)])
        }
        _ => chosen,
    }
}

fn key_columns(table: &Table) -> impl Iterator<Item = Expr> {
    table.key.iter().copied().map(Expr::Column)
}

/// The part of a condition that the key alone can make true, if any. A deleted row has no more.
fn on_key_alone(table: &Table, condition: Expr) -> Option<Expr> {
    let part = |term| on_key_alone(table, term);
    match condition {
        _ if condition.columns().all(|at| table.key.contains(&at)) => Some(condition),
        Expr::And(terms) => terms
            .into_iter()
            .map(part)
            .collect::<Option<Vec<_>>>()
            .map(Expr::and),
        Expr::Or(terms) => Some(terms.into_iter().filter_map(part).collect::<Vec<_>>())
            .filter(|terms| !terms.is_empty())
            .map(Expr::or),
        _ => None,
    }
}
