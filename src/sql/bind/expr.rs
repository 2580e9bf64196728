//! Expressions: literals, names, operators, CASE, CAST and subqueries.

use std::borrow::Cow;

use sqlparser::ast::{
    self, BinaryOperator, CaseWhen, CastKind, DataType, Ident, ObjectName, UnaryOperator,
};

use super::call::scalar_call;
use super::frame::Subquery;
use super::typed::{Traits, Typed};
use super::{Binder, span};
use crate::error::{Result, err};
use crate::expr::{BinaryOp, Case, CompareOp, Expr, ScalarFunction, SubqueryKind, UnaryOp};
use crate::limits::EXPRESSION_DEPTH;
use crate::sql::parse::{self, literal};
use crate::sql::plan::with_stack;
use crate::value::{Affinity, Collation, Value};

impl Binder<'_> {
    /// Binds an expression of one value, in the current frame.
    pub(super) fn typed(&mut self, expr: &ast::Expr) -> Result<Typed> {
        self.spent.expression_depth += 1;
        let bound = self
            .check_depth(0)
            .and_then(|()| with_stack(|| self.node(without_parentheses(expr))));
        self.spent.expression_depth -= 1;
        bound.map_err(|error| self.error(span::of(expr), error))
    }

    /// Refuses an expression that would reach `more` levels below the one being bound.
    pub(super) fn check_depth(&self, more: usize) -> Result<()> {
        if self.spent.expression_depth + more > EXPRESSION_DEPTH {
            return Err(parse::too_deep());
        }
        Ok(())
    }

    pub(super) fn all_typed<'e>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e ast::Expr>,
    ) -> Result<Vec<Typed>> {
        exprs.into_iter().map(|expr| self.typed(expr)).collect()
    }

    /// Binds an expression that reads no column of the current SELECT, such as a LIMIT.
    pub(super) fn constant(&mut self, expr: &ast::Expr) -> Result<Expr> {
        self.without_row(|binder| Ok(binder.typed(expr)?.expr))
    }

    fn node(&mut self, node: &ast::Expr) -> Result<Typed> {
        use ast::Expr as E;
        match node {
            E::Value(value) => Ok(literal_or_parameter(&value.value, false)?.into()),
            E::Identifier(name) => self.column(None, name),
            E::CompoundIdentifier(names) => {
                let (table, name) = self.qualified(names)?;
                self.column(Some(&table), name)
            }
            E::UnaryOp { op, expr } => self.unary(*op, expr),
            E::BinaryOp { left, op, right } => self.binary(node, left, op, right),
            E::IsNull(operand) => self.apply(UnaryOp::IsNull, operand),
            E::IsNotNull(operand) => self.apply(UnaryOp::IsNotNull, operand),
            E::IsNotDistinctFrom(left, right) => self.identity(left, right, false),
            E::IsDistinctFrom(left, right) => self.identity(left, right, true),
            E::Between {
                expr,
                negated,
                low,
                high,
            } => Ok(self.between(expr, low, high)?.negated_if(*negated)),
            E::In {
                expr,
                target,
                negated,
                global: false,
            } => Ok(self.membership(expr, target)?.negated_if(*negated)),
            E::Like {
                negated,
                any: false,
                expr,
                pattern,
                escape_char,
            } => Ok(self
                .matches("like", expr, pattern, escape_char.as_deref())?
                .negated_if(*negated)),
            E::RLike {
                negated,
                expr,
                pattern,
                regexp: true,
            } => Ok(self
                .matches("regexp", expr, pattern, None)?
                .negated_if(*negated)),
            E::Cast {
                kind: CastKind::Cast,
                expr,
                data_type: DataType::Custom(name, _),
                format: None,
            } => self.cast(expr, name),
            E::Collate { expr, collation } => self.collate(expr, collation),
            E::Case {
                case_token: _,
                end_token: _,
                operand,
                conditions,
                else_result,
            } => self.case(operand.as_deref(), conditions, else_result.as_deref()),
            E::Function(call) => self.call(call),
            E::Exists { subquery, negated } => Ok(self.exists(subquery)?.negated_if(*negated)),
            E::Subquery(_) | E::Tuple(_) => self.single(node),
            E::AllOp { .. } | E::AnyOp { .. } => Err(err!(
                Unsupported,
                "comparing with ALL or ANY is not supported"
            )),
            other => Err(err!(Unsupported, "the expression {other} is not supported")),
        }
    }

    /// The table, if one is named, and the column, where `expr` is the name of a column.
    pub(super) fn column_reference<'e>(
        &self,
        expr: &'e ast::Expr,
    ) -> Option<(Option<Cow<'e, str>>, &'e Ident)> {
        match expr {
            ast::Expr::Identifier(name) => Some((None, name)),
            ast::Expr::CompoundIdentifier(names) => self
                .qualified(names)
                .map(|(table, name)| (Some(table), name))
                .ok(),
            _ => None,
        }
    }

    /// The table and the column of `table.column` or `database.table.column`.
    pub(super) fn qualified<'n>(&self, names: &'n [Ident]) -> Result<(Cow<'n, str>, &'n Ident)> {
        match names {
            [table, name] => Ok((self.qualifier(None, table)?, name)),
            [database, table, name] => Ok((self.qualifier(Some(database), table)?, name)),
            _ => Err(err!(Syntax, "a column's name has at most three parts")),
        }
    }

    /// The name under which the columns of `database.table` are in scope.
    pub(super) fn qualifier<'n>(
        &self,
        database: Option<&Ident>,
        table: &'n Ident,
    ) -> Result<Cow<'n, str>> {
        if let Some(database) = database {
            let whole = format!("{}.{}", self.database(database)?.database(), table.value);
            if self
                .frames_in_sight()
                .flat_map(|(_, frame)| frame.scope.table_names())
                .any(|known| known.eq_ignore_ascii_case(&whole))
            {
                return Ok(whole.into());
            }
        }
        Ok(table.value.as_str().into())
    }

    fn column(&mut self, table: Option<&str>, name: &Ident) -> Result<Typed> {
        if let Some(column) = self.find_column(table, &name.value)? {
            self.note_mention(table, name);
            return Ok(column);
        }
        if let Some(column) = self.renamed_column(table, name)? {
            return Ok(column);
        }
        if let Some(table) = table
            && let Some(column) = self.column_of_trigger_row(table, name)?
        {
            return Ok(column);
        }
        if table.is_none()
            && self.source.text_at(name.span).starts_with('"')
            && self.takes_double_quoted_text()
        {
            return Ok(Expr::literal(name.value.as_str()).into());
        }
        match literal::truth(&name.value) {
            Some(truth) if table.is_none() && name.quote_style.is_none() => {
                Ok(Expr::literal(truth).into())
            }
            _ => Err(self.unknown_column(table, name)),
        }
    }

    fn apply(&mut self, op: UnaryOp, operand: &ast::Expr) -> Result<Typed> {
        Ok(self.typed(operand)?.map(|operand| Expr::unary(op, operand)))
    }

    fn unary(&mut self, op: UnaryOperator, operand: &ast::Expr) -> Result<Typed> {
        match (op, without_parentheses(operand)) {
            (UnaryOperator::Minus, ast::Expr::Value(value))
                if matches!(value.value, ast::Value::Number(..)) =>
            {
                Ok(literal_or_parameter(&value.value, true)?.into())
            }
            (UnaryOperator::Minus, _) => self.apply(UnaryOp::Negate, operand),
            (UnaryOperator::BitwiseNot, _) => self.apply(UnaryOp::BitNot, operand),
            (UnaryOperator::Not, _) => self.apply(UnaryOp::Not, operand),
            // Unary plus changes no value. It only takes a column's affinity away.
            (UnaryOperator::Plus, _) => {
                let mut value = self.typed(operand)?;
                value.traits.affinity = None;
                Ok(value)
            }
            _ => Err(err!(Unsupported, "the operator {op} is not supported")),
        }
    }

    fn binary(
        &mut self,
        whole: &ast::Expr,
        left: &ast::Expr,
        op: &BinaryOperator,
        right: &ast::Expr,
    ) -> Result<Typed> {
        use BinaryOperator as B;
        if let Some(op) = comparison(op) {
            return self.comparison(op, left, right);
        }
        if let Some(op) = arithmetic(op) {
            let left = self.typed(left)?;
            let right = self.typed(right)?;
            let traits = Traits::computed([left.traits, right.traits]);
            return Ok(Typed {
                expr: Expr::binary(op, left.expr, right.expr),
                traits,
            });
        }
        match op {
            B::And => Ok(Typed::combine(self.all_typed(chain(whole, op))?, Expr::and)),
            B::Or => Ok(Typed::combine(self.all_typed(chain(whole, op))?, Expr::or)),
            B::Is | B::IsNot => self.identity(left, right, *op == B::IsNot),
            B::Glob => self.matches("glob", left, right, None),
            B::Match => self.text_match(left, right),
            B::Arrow => builtin("->", self.all_typed([left, right])?),
            B::LongArrow => builtin("->>", self.all_typed([left, right])?),
            _ => Err(err!(Unsupported, "the operator {op} is not supported")),
        }
    }

    /// `left IS right`. A bare TRUE or FALSE on the right tests for truth, so `2 IS TRUE`.
    fn identity(&mut self, left: &ast::Expr, right: &ast::Expr, negated: bool) -> Result<Typed> {
        let truth = match without_parentheses(right) {
            ast::Expr::Value(value) if value.value == ast::Value::Null => {
                return self.apply(
                    if negated {
                        UnaryOp::IsNotNull
                    } else {
                        UnaryOp::IsNull
                    },
                    left,
                );
            }
            ast::Expr::Identifier(name)
                if name.quote_style.is_none()
                    && self.declared_name(None, &name.value).is_none() =>
            {
                literal::truth(&name.value)
            }
            _ => None,
        };
        match truth {
            Some(true) => Ok(self.apply(UnaryOp::IsTrue, left)?.negated_if(negated)),
            Some(false) => Ok(self.apply(UnaryOp::IsFalse, left)?.negated_if(negated)),
            None if negated => self.comparison(CompareOp::IsNot, left, right),
            None => self.comparison(CompareOp::Is, left, right),
        }
    }

    fn matches(
        &mut self,
        function: &str,
        text: &ast::Expr,
        pattern: &ast::Expr,
        escape: Option<&ast::Expr>,
    ) -> Result<Typed> {
        let mut arguments = self.all_typed([text, pattern].into_iter().chain(escape))?;
        arguments.swap(0, 1);
        if function == "like" && self.mode.case_sensitive_like {
            return Ok(super::call::scalar_call(
                crate::expr::ScalarFunction::exact_like(),
                arguments,
            ));
        }
        builtin(function, arguments)
    }

    fn cast(&mut self, operand: &ast::Expr, type_name: &ObjectName) -> Result<Typed> {
        let affinity = match type_name.0.is_empty() {
            true => Affinity::Numeric,
            false => Affinity::of_type_name(&type_name.to_string()),
        };
        let Typed { expr, traits } = self.typed(operand)?;
        Ok(Typed {
            expr: expr.cast(affinity),
            traits: Traits {
                affinity: Some(affinity),
                spelling: None,
                ..traits
            },
        })
    }

    fn collate(&mut self, operand: &ast::Expr, name: &ObjectName) -> Result<Typed> {
        let mut value = self.typed(operand)?;
        value.traits.collation = Some(self.collation(name)?);
        value.traits.is_explicit = true;
        Ok(value)
    }

    pub(super) fn collation(&self, name: &ObjectName) -> Result<Collation> {
        let name = self.plain_name(name)?;
        self.functions
            .collation(&name.value)
            .map_err(|error| self.error(name.span, error))
    }

    /// The name of something that no database qualifies.
    pub(super) fn plain_name<'n>(&self, name: &'n ObjectName) -> Result<&'n Ident> {
        match name.0.as_slice() {
            [ast::ObjectNamePart::Identifier(only)] => Ok(only),
            _ => Err(self.unsupported(span::of_name(name), format!("the qualified name {name}"))),
        }
    }

    fn case(
        &mut self,
        operand: Option<&ast::Expr>,
        whens: &[CaseWhen],
        otherwise: Option<&ast::Expr>,
    ) -> Result<Typed> {
        let operand = operand.map(|operand| self.row(operand)).transpose()?;
        let mut parts: Vec<Traits> = operand.iter().flatten().map(|part| part.traits).collect();
        let mut branches = Vec::new();
        let mut comparers = Vec::new();
        for CaseWhen { condition, result } in whens {
            let when = match operand.as_deref() {
                None => self.typed(condition)?,
                Some([operand]) => {
                    let when = self.comparand(condition, operand.traits)?;
                    comparers.push(operand.traits.comparer(when.traits));
                    when
                }
                Some(row) => {
                    let left = self.repeat_row(row)?;
                    let right = self.row(condition)?;
                    self.compare_rows(CompareOp::Eq, left, right)?
                }
            };
            let then = self.typed(result)?;
            parts.extend([when.traits, then.traits]);
            branches.push((when.expr, then.expr));
        }
        let otherwise =
            otherwise.map_or(Ok(Expr::NULL.into()), |otherwise| self.typed(otherwise))?;
        parts.push(otherwise.traits);
        let operand = operand.and_then(|row| <[Typed; 1]>::try_from(row).ok());
        let operand = operand.map(|[only]| (only.expr, comparers));
        Ok(Typed {
            expr: Expr::Case(Box::new(Case {
                operand,
                branches,
                otherwise: otherwise.expr,
            })),
            traits: Traits::computed(parts),
        })
    }

    fn exists(&mut self, query: &ast::Query) -> Result<Typed> {
        let Subquery { relation, args } = self.subquery(|binder| binder.query(query))?;
        let id = self.register(relation);
        let kind = SubqueryKind::Exists;
        Ok(Expr::Subquery { id, kind, args }.into())
    }

    /// A subquery or a row value, where one value is wanted.
    fn single(&mut self, expr: &ast::Expr) -> Result<Typed> {
        match (<[Typed; 1]>::try_from(self.row(expr)?), expr) {
            (Ok([only]), _) => Ok(only),
            (Err(row), ast::Expr::Subquery(_)) => Err(err!(
                Invalid,
                "the subquery gives {} columns, where 1 is expected",
                row.len()
            )),
            (Err(row), _) => Err(err!(
                Invalid,
                "row value misused: {} values, where 1 is expected",
                row.len()
            )),
        }
    }
}

pub(super) fn without_parentheses(mut expr: &ast::Expr) -> &ast::Expr {
    while let ast::Expr::Nested(inner) = expr {
        expr = inner;
    }
    expr
}

/// A call of the built-in function that an operator stands for.
pub(super) fn builtin(name: &str, arguments: Vec<Typed>) -> Result<Typed> {
    let function = ScalarFunction::builtin(name, arguments.len())?;
    Ok(scalar_call(function, arguments))
}

/// The terms of a run of one operator, found without recursion.
fn chain<'e>(mut expr: &'e ast::Expr, operator: &BinaryOperator) -> Vec<&'e ast::Expr> {
    let mut terms = Vec::new();
    while let ast::Expr::BinaryOp { left, op, right } = expr
        && op == operator
    {
        terms.push(&**right);
        expr = left;
    }
    terms.push(expr);
    terms.reverse();
    terms
}

fn literal_or_parameter(value: &ast::Value, negative: bool) -> Result<Expr> {
    let value = match value {
        ast::Value::Null => Ok(Value::Null),
        ast::Value::Number(digits, _) => literal::number(digits, negative),
        ast::Value::SingleQuotedString(text) => Ok(text.into()),
        ast::Value::HexStringLiteral(digits) => literal::blob(digits),
        ast::Value::Placeholder(token) if let Some(index) = parse::parameter_index(token) => {
            return Ok(Expr::Parameter(index));
        }
        other => return Err(err!(Unsupported, "the literal {other} is not supported")),
    };
    value
        .map(Expr::Literal)
        .map_err(|problem| err!(Syntax, "syntax error: {problem}"))
}

fn comparison(op: &BinaryOperator) -> Option<CompareOp> {
    Some(match op {
        BinaryOperator::Eq => CompareOp::Eq,
        BinaryOperator::NotEq => CompareOp::Ne,
        BinaryOperator::Lt => CompareOp::Lt,
        BinaryOperator::LtEq => CompareOp::Le,
        BinaryOperator::Gt => CompareOp::Gt,
        BinaryOperator::GtEq => CompareOp::Ge,
        _ => return None,
    })
}

fn arithmetic(op: &BinaryOperator) -> Option<BinaryOp> {
    Some(match op {
        BinaryOperator::Plus => BinaryOp::Add,
        BinaryOperator::Minus => BinaryOp::Subtract,
        BinaryOperator::Multiply => BinaryOp::Multiply,
        BinaryOperator::Divide => BinaryOp::Divide,
        BinaryOperator::Modulo => BinaryOp::Remainder,
        BinaryOperator::StringConcat => BinaryOp::Concat,
        BinaryOperator::BitwiseAnd => BinaryOp::BitAnd,
        BinaryOperator::BitwiseOr => BinaryOp::BitOr,
        BinaryOperator::PGBitwiseShiftLeft => BinaryOp::ShiftLeft,
        BinaryOperator::PGBitwiseShiftRight => BinaryOp::ShiftRight,
        _ => return None,
    })
}
