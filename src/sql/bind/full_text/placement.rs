//! Turning each MATCH into an argument of the full-text table that it is about.
//!
//! While a statement is bound, a full-text table is a source with no arguments, and a MATCH is a
//! call like any other. When the plan is whole, each MATCH that all rows must pass is followed down to
//! its source. A source that gets none becomes a scan of the table that holds its texts.

use std::any::Any;
use std::ops::Range;
use std::sync::Arc;

use crate::error::{Error, Result, err};
use crate::expr::{CompareOp, Determinism, Expr, ScalarFunction};
use crate::fulltext::Module;
use crate::sql::plan::{Concat, Inner, JoinKind, Plan, SortKey, Source, with_stack};
use crate::sql::source::TableSource;
use crate::sql::sources::full_text::{Hidden, Operand, SearchSource};
use crate::value::Collation;

/// No function that a user can name is called so.
const MARKER: &str = "MATCH ";

pub(super) fn misplaced() -> Error {
    err!(
        Invalid,
        "unable to use function MATCH in the requested context: it takes a full-text table or one of its columns, in a condition that every row must pass"
    )
}

/// `operand MATCH query`, until it is placed.
pub(super) fn marker(operand: Expr, query: Expr) -> Expr {
    let function = ScalarFunction::custom(MARKER, Determinism::Volatile, |_| Err(misplaced()));
    Expr::call(function, vec![operand, query], Collation::Binary)
}

fn is_marker(expr: &Expr) -> bool {
    matches!(expr, Expr::Call { function, .. } if function.name() == MARKER)
}

fn search_of(source: &Source) -> Option<&SearchSource> {
    (&*source.source as &dyn Any).downcast_ref()
}

/// Places every MATCH in `plan`, or refuses one that has no place.
pub fn place_matches(plan: Plan) -> Result<Plan> {
    let plan = place(plan).rewrite(&mut |node| match &node {
        Plan::Source(source)
            if let Some(search) = search_of(source)
                && search.operands.is_empty() =>
        {
            scan(source, search)
        }
        _ => node,
    });
    if plan
        .nodes()
        .flat_map(Plan::exprs)
        .any(|expr| expr.any(is_marker))
    {
        return Err(misplaced());
    }
    Ok(plan)
}

fn place(mut plan: Plan) -> Plan {
    let mut terms = Vec::new();
    lift(&mut plan, &mut terms);
    // A query that reads another table changes the joins, so it comes after those that leave them alone.
    terms.sort_by_key(|term| {
        as_match(term, &plan).is_none_or(|(_, query)| query.columns().next().is_some())
    });
    let mut rest = Vec::new();
    for term in terms {
        let placed = match as_match(&term, &plan) {
            Some((column, query)) => add_argument(plan.clone(), column, query),
            None => split_or(plan.clone(), &term),
        };
        match placed {
            Some(placed) => plan = placed,
            None => rest.push(marker(term, Expr::NULL)),
        }
    }
    let plan = place_in_outer_join(plan).map_inputs(|input| with_stack(|| place(input)));
    filtered(plan, rest)
}

fn filtered(plan: Plan, terms: Vec<Expr>) -> Plan {
    if terms.is_empty() {
        plan
    } else {
        plan.filter(Expr::and(terms))
    }
}

/// Takes the terms that search out of the conditions that all of `plan`'s rows pass.
fn lift(plan: &mut Plan, terms: &mut Vec<Expr>) {
    let condition = match &*plan {
        Plan::Filter(node) => Some(&node.predicate),
        Plan::Join(node) if node.kind == JoinKind::Inner => node.on.as_ref(),
        Plan::Lateral(node) if node.kind == JoinKind::Inner => node.on.as_ref(),
        Plan::Join(node) if node.kind == JoinKind::Left => None,
        Plan::Lateral(_) => None,
        _ => return,
    };
    let (searching, others): (Vec<_>, Vec<_>) = condition
        .map_or(&[][..], Expr::conjuncts)
        .iter()
        .cloned()
        .partition(|term| searches(term, plan));
    with_stack(|| lift(plan.inputs_mut().remove(0), terms));
    if !searching.is_empty() {
        terms.extend(searching);
        set_condition(plan, others);
    }
}

fn set_condition(plan: &mut Plan, terms: Vec<Expr>) {
    let condition = (!terms.is_empty()).then(|| Expr::and(terms));
    match (&mut *plan, condition) {
        (Plan::Filter(node), Some(condition)) => Arc::make_mut(node).predicate = condition,
        (Plan::Filter(node), None) => *plan = node.input.clone(),
        (Plan::Join(node), on) => Arc::make_mut(node).on = on,
        (Plan::Lateral(node), on) => Arc::make_mut(node).on = on,
        _ => unreachable!("only filters and joins have conditions"),
    }
}

/// Whether `term` holds a MATCH, or a comparison that stands for one.
fn searches(term: &Expr, plan: &Plan) -> bool {
    let is_table = |operand: &Expr| {
        operand
            .as_column()
            .and_then(|column| operand_of(plan, column))
            == Some(Operand::Table)
    };
    term.any(|node| match node {
        Expr::InSet { operand, .. } | Expr::InList { operand, .. } => is_table(operand),
        _ => is_marker(node) || as_match(node, plan).is_some(),
    })
}

/// The column and the query of `column MATCH query`. FTS5 also spells it with `=`, for its two hidden columns.
fn as_match(term: &Expr, plan: &Plan) -> Option<(usize, Expr)> {
    let is_equality = |column: &usize| {
        matches!(
            operand_of(plan, *column),
            Some(Operand::Table | Operand::Rank)
        ) && origin(plan, *column)
            .is_some_and(|(_, search, _)| search.full_text().declaration.module == Module::Fts5)
    };
    match term {
        Expr::Call { args, .. } if is_marker(term) => Some((args[0].as_column()?, args[1].clone())),
        Expr::Compare {
            op: CompareOp::Eq,
            left,
            right,
            ..
        } => [(left, right), (right, left)]
            .into_iter()
            .find_map(|(operand, query)| {
                Some((operand.as_column().filter(is_equality)?, (**query).clone()))
            }),
        _ => None,
    }
}

/// Which input of `plan` gives `column` unchanged, and as which column of its own.
fn below(plan: &Plan, column: usize) -> Option<(usize, usize)> {
    match plan {
        Plan::Filter(_) | Plan::Sort(_) => Some((0, column)),
        Plan::Project(node) => Some((0, node.exprs[column].as_column()?)),
        Plan::Lateral(node) => (column < node.input.width()).then_some((0, column)),
        Plan::Join(node) if node.kind.keeps_unmatched_right() => None,
        Plan::Join(node) => Some(
            column
                .checked_sub(node.left.width())
                .map_or((0, column), |column| (1, column)),
        ),
        _ => None,
    }
}

/// The full-text table that a column of `plan` comes from, and its position there.
fn origin(mut plan: &Plan, mut column: usize) -> Option<(&Source, &SearchSource, usize)> {
    while let Some((input, own)) = below(plan, column) {
        (plan, column) = (plan.inputs()[input], own);
    }
    match plan {
        Plan::Source(source) => Some((source, search_of(source)?, column)),
        Plan::Lateral(node) if let Inner::Source(source) = &node.inner => {
            Some((source, search_of(source)?, column - node.input.width()))
        }
        _ => None,
    }
}

fn operand_of(plan: &Plan, column: usize) -> Option<Operand> {
    let (_, search, at) = origin(plan, column)?;
    match at {
        _ if at < search.position_of(Hidden::Rowid) => Some(Operand::Column(at)),
        _ if at == search.position_of(Hidden::Table) => Some(Operand::Table),
        _ => (at == search.position_of(Hidden::Rank)).then_some(Operand::Rank),
    }
}

/// The node that is the [`origin`] of `column`. Its rows must match, so no join on the way adds NULLs for it.
fn origin_mut(plan: &mut Plan, column: usize) -> &mut Plan {
    let Some((input, own)) = below(plan, column) else {
        if let Plan::Lateral(node) = plan {
            Arc::make_mut(node).kind = JoinKind::Inner;
        }
        return plan;
    };
    if let (Plan::Join(node), 1) = (&mut *plan, input) {
        Arc::make_mut(node).kind = JoinKind::Inner;
    }
    with_stack(|| origin_mut(plan.inputs_mut().remove(input), own))
}

fn with_argument(source: &Source, operand: Operand, query: Expr) -> Option<Source> {
    let mut search = search_of(source)?.clone();
    search.operands.push(operand);
    let mut source = Source {
        source: Arc::new(search),
        ..source.clone()
    };
    source.arguments.push(query);
    Some(source)
}

/// `plan`, less the rows that fail `column MATCH query`.
fn add_argument(mut plan: Plan, column: usize, query: Expr) -> Option<Plan> {
    let operand = operand_of(&plan, column)?;
    let (source, _, at) = origin(&plan, column)?;
    let reads_row = query.columns().next().is_some();
    let source = with_argument(source, operand, query)?;
    if reads_row {
        return join_last(plan, source, column.checked_sub(at)?);
    }
    match origin_mut(&mut plan, column) {
        Plan::Lateral(node) => Arc::make_mut(node).inner = Inner::Source(Arc::new(source)),
        leaf => *leaf = source.into(),
    }
    Some(plan)
}

/// Joins `source`, whose arguments read other tables of `plan`, after them all. Its columns stay at `start`.
fn join_last(mut plan: Plan, source: Source, start: usize) -> Option<Plan> {
    let width = plan.width();
    let own = start..start + source.columns.len();
    if source
        .arguments
        .iter()
        .any(|argument| reads(argument, &own))
    {
        return None;
    }
    let mut conditions = Vec::new();
    detach(&mut plan, &own, &mut conditions)?;
    let columns = (0..width).map(|at| {
        Expr::Column(if own.contains(&at) {
            width + at - start
        } else {
            at
        })
    });
    Some(filtered(
        plan.lateral(source, JoinKind::Inner, None)
            .project(columns.collect()),
        conditions,
    ))
}

fn reads(expr: &Expr, columns: &Range<usize>) -> bool {
    expr.columns().any(|at| columns.contains(&at))
}

/// Puts a row of NULLs in the place of the source that has `columns`, and takes out the conditions that read it.
fn detach(plan: &mut Plan, columns: &Range<usize>, conditions: &mut Vec<Expr>) -> Option<()> {
    let nulls = || Plan::values(columns.len(), vec![vec![Expr::NULL; columns.len()]]);
    let (kind, condition) = match &*plan {
        Plan::Source(_) => {
            *plan = nulls();
            return Some(());
        }
        // `join_last` has left such a step. If it did so for this source, that is undone.
        Plan::Project(node)
            if let Plan::Lateral(last) = &node.input
                && last.on.is_none()
                && last.input.width() == node.exprs.len() =>
        {
            let moved_to = node.exprs[columns.start].as_column()?;
            if moved_to == columns.start {
                return with_stack(|| detach(plan.inputs_mut().remove(0), columns, conditions));
            }
            if moved_to != node.exprs.len() {
                return None;
            }
            *plan = last.input.clone();
            return Some(());
        }
        Plan::Filter(node) => (JoinKind::Inner, Some(node.predicate.clone())),
        Plan::Join(node) => (node.kind, node.on.clone()),
        Plan::Lateral(node) if !matches!(&node.inner, Inner::Source(call) if call.arguments.iter().any(|argument| reads(argument, columns))) => {
            (node.kind, node.on.clone())
        }
        _ => return None,
    };
    let left_width = plan.inputs()[0].width();
    let (reading, others): (Vec<_>, Vec<_>) = condition
        .into_iter()
        .flat_map(Expr::into_conjuncts)
        .partition(|term| reads(term, columns));
    if columns.start < left_width {
        if kind != JoinKind::Inner && !reading.is_empty() {
            return None;
        }
        with_stack(|| detach(plan.inputs_mut().remove(0), columns, conditions))?;
        set_condition(plan, others);
    } else {
        if matches!(&*plan, Plan::Join(node) if !matches!(node.right, Plan::Source(_))) {
            return None;
        }
        let left = plan.inputs()[0].clone();
        *plan = filtered(left.join(nulls(), JoinKind::Inner, None), others);
    }
    conditions.extend(reading);
    Some(())
}

/// `a LEFT JOIN t ON t MATCH ...` searches `t` for each row of `a`, or once if the query does not depend on it.
fn place_in_outer_join(plan: Plan) -> Plan {
    let (left, mut source, on) = match &plan {
        Plan::Join(node)
            if let (JoinKind::Left, Plan::Source(source), Some(on)) =
                (node.kind, &node.right, &node.on) =>
        {
            (&node.left, (**source).clone(), on)
        }
        Plan::Lateral(node)
            if let (JoinKind::Left, Inner::Source(source), Some(on)) =
                (node.kind, &node.inner, &node.on) =>
        {
            (&node.input, (**source).clone(), on)
        }
        _ => return plan,
    };
    let own = left.width()..plan.width();
    let mut rest = Vec::new();
    for term in on.conjuncts() {
        let found = as_match(term, &plan)
            .filter(|(column, query)| own.contains(column) && !reads(query, &own));
        match found
            .and_then(|(column, query)| with_argument(&source, operand_of(&plan, column)?, query))
        {
            Some(searched) => source = searched,
            None => rest.push(term.clone()),
        }
    }
    if rest.len() == on.conjuncts().len() {
        return plan;
    }
    let on = (!rest.is_empty()).then(|| Expr::and(rest));
    if source
        .arguments
        .iter()
        .any(|argument| argument.columns().next().is_some())
    {
        left.clone().lateral(source, JoinKind::Left, on)
    } else {
        left.clone().join(source.into(), JoinKind::Left, on)
    }
}

/// `plan`, less the rows that fail an OR over one full-text table. Each branch is searched in turn,
/// and as in SQLite a row has the hits of the first that finds it.
fn split_or(mut plan: Plan, term: &Expr) -> Option<Plan> {
    let Expr::Or(branches) = term else {
        return None;
    };
    let column = term.columns().next()?;
    let (source, search, _) = origin(&plan, column)?;
    let own = |at| {
        origin(&plan, at)
            .filter(|(other, ..)| std::ptr::eq(*other, source))
            .map(|(.., at)| at)
    };
    if !term.columns().all(|at| own(at).is_some()) {
        return None;
    }
    // DISTINCT compares leading columns, so the rowid is put before the others for it.
    let width = search.columns().len();
    let keyed: Vec<_> = [search.position_of(Hidden::Rowid)]
        .into_iter()
        .chain(0..width)
        .map(Expr::Column)
        .collect();
    let searched = |branch: &Expr| {
        let mut branch = branch.clone();
        branch.map_columns(|at| own(at).unwrap_or(at));
        Plan::from(source.clone())
            .filter(branch)
            .project(keyed.clone())
    };
    let all = Plan::from(Concat {
        inputs: branches.iter().map(searched).collect(),
    });
    let leaf = origin_mut(&mut plan, column);
    if !matches!(leaf, Plan::Source(_)) {
        return None;
    }
    *leaf = all
        .distinct(vec![Collation::Binary])
        .project((1..=width).map(Expr::Column).collect());
    Some(plan)
}

/// Every row of a full-text table, with NULL in the columns that only a search fills.
fn scan(source: &Source, search: &SearchSource) -> Plan {
    let index = search.index();
    let declaration = &search.full_text().declaration;
    let shown = index.columns.iter().enumerate().map(|(at, held)| {
        if declaration.shows(at) {
            Expr::Column(*held)
        } else {
            Expr::NULL
        }
    });
    let mut columns: Vec<_> = shown.chain([Expr::Column(index.rowid)]).collect();
    columns.resize(search.columns().len(), Expr::NULL);
    let mut rows = Plan::scan(
        search.holder.clone(),
        source.alias.clone(),
        source.as_of.clone(),
    );
    if declaration.is_descending || search.holder.key != [index.rowid] {
        rows = rows.sort(vec![SortKey {
            expr: Expr::Column(index.rowid),
            collation: Collation::Binary,
            descending: declaration.is_descending,
            nulls_first: !declaration.is_descending,
        }]);
    }
    rows.project(columns)
}
