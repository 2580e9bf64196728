//! One SELECT or VALUES: its result columns and its clauses.

use sqlparser::ast::{
    self, Distinct, GroupByExpr, Ident, OrderByExpr, Select, SelectFlavor, SelectItem,
    SelectItemQualifiedWildcardKind, WildcardAdditionalOptions,
};
use sqlparser::tokenizer::Span;

use super::frame::{Clause, Frame};
use super::order::bare;
use super::scope::is_rowid;
use super::stages::{Core, Grouping, Naming, ResultValue};
use super::typed::{Traits, Typed};
use super::{Binder, Output, Relation, span};
use crate::error::{Result, err, unknown};
use crate::expr::Expr;
use crate::sql::plan::{Plan, SortKey};
use crate::value::Text;

impl Binder<'_> {
    pub(super) fn select(&mut self, select: &Select) -> Result<Core> {
        let group_by = self.check_select(select)?;
        let from = self.from(&select.from)?;
        let frame = Frame::new(from.scope, Clause::Result);
        let ((results, filter, grouping), frame) = self.in_frame(frame, |binder| {
            binder.name_windows(&select.named_window)?;
            let results = binder.results(select)?;
            let conditions = from.deferred.into_iter().chain(&select.selection);
            let filter = binder.in_clause(Clause::Where, |binder| binder.all_typed(conditions))?;
            let grouping = binder.grouping(group_by, select.having.as_ref(), &results)?;
            Ok((results, filter, grouping))
        })?;
        let input = match filter.is_empty() {
            true => from.plan,
            false => from.plan.filter(Typed::combine(filter, Expr::and).expr),
        };
        let distinct = select.distinct == Some(Distinct::Distinct);
        Ok(Core {
            input,
            frame,
            results,
            grouping,
            distinct,
        })
    }

    /// Refuses other dialects' clauses, and gives the terms of the GROUP BY.
    fn check_select<'s>(&mut self, select: &'s Select) -> Result<&'s [ast::Expr]> {
        let Select {
            select_token,
            optimizer_hints,
            distinct,
            select_modifiers,
            top,
            top_before_distinct: _,
            projection: _,
            exclude,
            into,
            from: _,
            lateral_views,
            prewhere,
            selection: _,
            connect_by,
            group_by,
            cluster_by,
            distribute_by,
            sort_by,
            having: _,
            named_window: _,
            qualify,
            window_before_qualify: _,
            value_table_mode,
            flavor,
        } = select;
        let at = select_token.0.span;
        self.count_part(at)?;
        self.refuse(
            at,
            &[
                (matches!(distinct, Some(Distinct::On(_))), "DISTINCT ON"),
                (
                    !optimizer_hints.is_empty() || select_modifiers.is_some(),
                    "an optimizer hint",
                ),
                (top.is_some(), "TOP"),
                (exclude.is_some(), "EXCLUDE"),
                (into.is_some(), "SELECT INTO"),
                (!lateral_views.is_empty(), "LATERAL VIEW"),
                (prewhere.is_some(), "PREWHERE"),
                (!connect_by.is_empty(), "CONNECT BY"),
                (!cluster_by.is_empty(), "CLUSTER BY"),
                (!distribute_by.is_empty(), "DISTRIBUTE BY"),
                (!sort_by.is_empty(), "SORT BY"),
                (qualify.is_some(), "QUALIFY"),
                (value_table_mode.is_some(), "SELECT AS"),
                (*flavor != SelectFlavor::Standard, "FROM before SELECT"),
            ],
        )?;
        match group_by {
            GroupByExpr::Expressions(terms, modifiers) if modifiers.is_empty() => Ok(terms),
            other => Err(self.unsupported(at, other)),
        }
    }

    /// Binds the result columns, and makes their aliases known to the other clauses.
    fn results(&mut self, select: &Select) -> Result<Vec<ResultValue>> {
        let at = select.select_token.0.span;
        let texts = self.source.result_texts(at);
        let mut results = Vec::new();
        for (number, item) in select.projection.iter().enumerate() {
            self.result_item(item, texts.get(number).unwrap_or(&""), &mut results)?;
            self.check_width(at, results.len())?;
        }
        let aliased = results
            .iter()
            .filter(|result| result.naming == Naming::Alias);
        self.frame.aliases = aliased
            .map(|result| (result.name.clone(), result.value.clone()))
            .collect();
        Ok(results)
    }

    /// Adds the columns of one item of a SELECT or a RETURNING, which is written as `text`.
    pub(super) fn result_item(
        &mut self,
        item: &SelectItem,
        text: &str,
        results: &mut Vec<ResultValue>,
    ) -> Result<()> {
        let (value, name, naming) = match item {
            SelectItem::ExprWithAlias { expr, alias } => (
                self.typed(expr)?,
                alias.value.as_str().into(),
                Naming::Alias,
            ),
            SelectItem::UnnamedExpr(expr) => (
                self.typed(expr)?,
                self.column_name(expr).unwrap_or_else(|| text.into()),
                Naming::Expression,
            ),
            SelectItem::Wildcard(options) => return self.star(None, options, results),
            SelectItem::QualifiedWildcard(
                SelectItemQualifiedWildcardKind::ObjectName(table),
                options,
            ) => {
                let (database, table) = self.table_name(table)?;
                let table = Ident::with_span(table.span, self.qualifier(database, table)?);
                return self.star(Some(&table), options, results);
            }
            other => return Err(self.unsupported(Span::empty(), other)),
        };
        results.push(ResultValue {
            name,
            value,
            naming,
        });
        Ok(())
    }

    /// The name of the column that `expr` is, if it is one.
    fn column_name(&self, expr: &ast::Expr) -> Option<Text> {
        let (table, name) = self.column_reference(bare(expr))?;
        let is_quoted_text = self.mode.compatible
            && table.is_none()
            && name.quote_style.is_some()
            && self.declared_name(None, &name.value).is_none()
            && !is_rowid(&name.value);
        if is_quoted_text {
            return None;
        }
        Some(
            self.declared_name(table.as_deref(), &name.value)
                .unwrap_or_else(|| name.value.as_str().into()),
        )
    }

    fn star(
        &self,
        table: Option<&Ident>,
        options: &WildcardAdditionalOptions,
        results: &mut Vec<ResultValue>,
    ) -> Result<()> {
        let WildcardAdditionalOptions {
            wildcard_token,
            opt_ilike,
            opt_exclude,
            opt_except,
            opt_replace,
            opt_rename,
            opt_alias,
        } = options;
        let at = wildcard_token.0.span;
        self.refuse(
            at,
            &[
                (opt_ilike.is_some(), "* ILIKE"),
                (
                    opt_exclude.is_some() || opt_except.is_some(),
                    "leaving columns out of *",
                ),
                (
                    opt_replace.is_some() || opt_rename.is_some() || opt_alias.is_some(),
                    "changing the columns of *",
                ),
            ],
        )?;
        let scope = &self.frame.scope;
        let before = results.len();
        results.extend(
            scope
                .visible(table.map(|table| &*table.value))
                .map(|entry| ResultValue {
                    name: entry.name.clone(),
                    value: entry.value.clone(),
                    naming: Naming::Star,
                }),
        );
        match table {
            _ if results.len() > before => Ok(()),
            Some(table) => Err(self.error(
                table.span,
                unknown("table", &table.value, scope.table_names()),
            )),
            None => Err(self.error(at, err!(Invalid, "* needs a table: the SELECT has no FROM"))),
        }
    }

    fn grouping(
        &mut self,
        terms: &[ast::Expr],
        having: Option<&ast::Expr>,
        results: &[ResultValue],
    ) -> Result<Option<Grouping>> {
        let keys = self.in_clause(Clause::GroupBy, |binder| binder.group_by(terms, results))?;
        let condition = self.in_clause(Clause::Having, |binder| {
            having.map(|having| binder.typed(having))
        });
        let condition = condition.transpose()?.map(|condition| condition.expr);
        if !keys.is_empty() || !self.frame.aggregates.is_empty() {
            return Ok(Some(Grouping {
                keys,
                having: condition,
            }));
        }
        match having {
            Some(having) => Err(self.error(
                span::of(having),
                err!(Invalid, "HAVING needs a GROUP BY or an aggregate"),
            )),
            None => Ok(None),
        }
    }

    pub(super) fn values(&mut self, values: &ast::Values) -> Result<Core> {
        // The two flags tell how other dialects spell the same list.
        let ast::Values {
            explicit_row: _,
            value_keyword: _,
            rows,
        } = values;
        let width = rows.first().map_or(0, |row| row.content.len());
        let mut traits: Option<Vec<Traits>> = None;
        let mut bound = Vec::with_capacity(rows.len());
        for row in rows {
            let at = row.opening_token.0.span;
            let given = row.content.len();
            self.check_width(at, given)?;
            if given != width {
                let error = err!(
                    Invalid,
                    "all VALUES must have the same number of terms: this row has {given}, and the first {width}"
                );
                return Err(self.error(at, error));
            }
            let row = self.without_row(|binder| binder.all_typed(&row.content))?;
            traits.get_or_insert_with(|| row.iter().map(|value| value.traits).collect());
            bound.push(row.into_iter().map(|value| value.expr).collect());
        }
        let columns = traits.into_iter().flatten().enumerate();
        Ok(Core::over(Relation {
            plan: Plan::values(width, bound),
            columns: columns
                .map(|(at, traits)| Output::numbered(at, traits))
                .collect(),
        }))
    }

    /// Binds the ORDER BY of a query that is this one SELECT.
    pub(super) fn order_of(
        &mut self,
        core: &mut Core,
        terms: &[OrderByExpr],
    ) -> Result<Vec<SortKey>> {
        let mut frame = std::mem::take(&mut core.frame);
        frame.clause = if core.grouping.is_some() {
            Clause::Result
        } else {
            Clause::RowOrder
        };
        let (keys, frame) = self.in_frame(frame, |binder| binder.order_by(terms, &core.results))?;
        // A window lets an aggregate into a clause that would have refused it.
        if let (None, [_, ..], [first, ..]) = (&core.grouping, &frame.aggregates[..], terms) {
            let error = Clause::RowOrder.misuse("an aggregate");
            return Err(self.error(span::of(&first.expr), error));
        }
        core.frame = frame;
        Ok(keys)
    }
}
