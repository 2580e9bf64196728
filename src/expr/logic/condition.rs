//! A rule as a condition on rows.
//!
//! Every expression made here is true or false, never NULL, or stands where NULL counts as false.
//! Negation is pushed down to the comparisons, so that it stays so.

use std::collections::BTreeSet;

use serde_json::Value as Json;

use super::Rule;
use super::datum::{Datum, WHOLE_NUMBERS};
use super::eval::{Data, Evaluator, first_field};
use super::node::{Node, Operator, Pure};
use crate::error::Result;
use crate::expr::{CompareOp, Comparer, Determinism, Expr, ScalarFunction, UnaryOp};
use crate::value::{Collation, Text, Value};

/// A column as a rule sees it.
#[derive(Clone, Debug)]
pub struct Field {
    pub name: Text,
    pub kind: FieldKind,
    /// What reads the column.
    pub value: Expr,
    /// Whether it may be NULL.
    pub is_optional: bool,
}

/// What every value of a column is, NULL aside.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FieldKind {
    Number,
    Text,
    Boolean,
    Any,
}

impl Rule {
    /// An expression that is true for the rows for which the rule is truthy.
    pub(crate) fn condition(&self, fields: &[Field]) -> Result<Expr> {
        self.0.root.check_condition()?;
        Ok(Translator { fields }.condition(&self.0.root, true))
    }
}

struct Translator<'a> {
    fields: &'a [Field],
}

impl Translator<'_> {
    /// Passes the rows for which the truth of `node` is `wanted`.
    fn condition(&self, node: &Node, wanted: bool) -> Expr {
        self.translated(node, wanted)
            .unwrap_or_else(|| self.evaluated(node, wanted))
    }

    fn translated(&self, node: &Node, wanted: bool) -> Option<Expr> {
        let (operator, operands) = match node {
            Node::Literal(json) => {
                return Some(Expr::literal(Datum::from(json).is_truthy() == wanted));
            }
            Node::List(_) => return None,
            Node::Apply(operator, operands) => (*operator, operands.as_slice()),
        };
        let terms = || operands.iter().map(|term| self.condition(term, wanted));
        match (operator, operands) {
            (Operator::And, _) => Some(connect(terms(), wanted)),
            (Operator::Or, _) => Some(connect(terms(), !wanted)),
            (Operator::Pure(Pure::Not), [operand]) => Some(self.condition(operand, !wanted)),
            (Operator::Pure(Pure::Truthy), [operand]) => Some(self.condition(operand, wanted)),
            (Operator::Pure(Pure::Compare(op)), _) => {
                let pairs = operands
                    .windows(2)
                    .map(|pair| self.comparison(op, &pair[0], &pair[1], wanted));
                Some(connect(pairs.collect::<Option<Vec<_>>>()?, wanted))
            }
            (Operator::Pure(Pure::In), [needle, Node::Literal(Json::Array(items))]) => {
                self.field(needle)?.among(items, wanted)
            }
            (Operator::Var, _) => self.field(node)?.truth(wanted),
            _ => None,
        }
    }

    /// The field that `node` reads, if it does nothing else.
    fn field(&self, node: &Node) -> Option<&Field> {
        let Node::Apply(Operator::Var, operands) = node else {
            return None;
        };
        match operands.first()? {
            Node::Literal(Json::String(path)) => match self.first_field(path)? {
                (at, None) => Some(&self.fields[at]),
                _ => None,
            },
            _ => None,
        }
    }

    fn first_field<'p>(&self, path: &'p str) -> Option<(usize, Option<&'p str>)> {
        first_field(self.fields.iter().map(|field| &*field.name), path)
    }

    fn comparison(&self, op: CompareOp, left: &Node, right: &Node, wanted: bool) -> Option<Expr> {
        match (left, right) {
            (_, Node::Literal(constant)) => self.field(left)?.compared(op, constant, wanted),
            (Node::Literal(constant), _) => {
                self.field(right)?.compared(op.flipped(), constant, wanted)
            }
            _ => None,
        }
    }

    /// A call that evaluates `node` for each row, over the fields that it reads.
    fn evaluated(&self, node: &Node, wanted: bool) -> Expr {
        let mut read = BTreeSet::new();
        self.collect_reads(node, &mut read);
        let (names, args): (Vec<_>, Vec<_>) = read
            .into_iter()
            .map(|at| (self.fields[at].name.clone(), self.fields[at].value.clone()))
            .unzip();
        let node = node.clone();
        let function =
            ScalarFunction::custom("jsonlogic", Determinism::Deterministic, move |values| {
                let fields: Vec<_> = names
                    .iter()
                    .map(Text::as_str)
                    .zip(values.iter().map(Datum::from))
                    .collect();
                Ok((Evaluator::new().truth(&node, Data::Fields(&fields))? == wanted).into())
            });
        Expr::call(function, args, Collation::Binary)
    }

    fn collect_reads(&self, node: &Node, read: &mut BTreeSet<usize>) {
        let operands = match node {
            Node::Literal(_) => return,
            Node::List(operands) | Node::Apply(_, operands) => operands,
        };
        match node {
            Node::Apply(Operator::Var, _) => self.collect_named(
                operands.first().unwrap_or(&Node::Literal(Json::Null)),
                false,
                read,
            ),
            Node::Apply(Operator::Missing, _) => operands
                .iter()
                .for_each(|paths| self.collect_named(paths, true, read)),
            Node::Apply(Operator::MissingSome, _) => self.collect_named(&operands[1], true, read),
            _ => {}
        }
        // The second operand of a loop reads the elements, and not the row.
        let is_loop = matches!(node, Node::Apply(Operator::Each(_) | Operator::Reduce, _));
        for (_, operand) in operands
            .iter()
            .enumerate()
            .filter(|(at, _)| !(is_loop && *at == 1))
        {
            self.collect_reads(operand, read);
        }
    }

    /// Adds the fields that a path, or a list of them, starts with: all, if that cannot be told.
    fn collect_named(&self, operand: &Node, may_be_list: bool, read: &mut BTreeSet<usize>) {
        let paths = match operand {
            Node::Literal(Json::Array(paths)) if may_be_list => paths,
            Node::Literal(path) => std::slice::from_ref(path),
            _ => &[Json::Null],
        };
        for path in paths {
            match path.as_str().filter(|path| !path.is_empty()) {
                Some(path) => read.extend(self.first_field(path).map(|(at, _)| at)),
                None => return read.extend(0..self.fields.len()),
            }
        }
    }
}

fn connect(terms: impl IntoIterator<Item = Expr>, needs_all: bool) -> Expr {
    if !needs_all {
        return Expr::or(terms);
    }
    // Where another term rules NULL out, `x < 5 OR x IS NULL` is `x < 5`, which an index can answer.
    let mut terms = Expr::and(terms).into_conjuncts();
    let present: BTreeSet<_> = terms.iter().filter_map(required_column).collect();
    for term in &mut terms {
        if let Expr::Or(either) = term
            && let [test, Expr::Unary(UnaryOp::IsNull, column)] = either.as_mut_slice()
            && column
                .as_column()
                .is_some_and(|column| present.contains(&column))
        {
            *term = std::mem::take(test);
        }
    }
    Expr::and(terms)
}

/// The column that one of our tests fails on wherever it is NULL.
fn required_column(test: &Expr) -> Option<usize> {
    match test {
        Expr::Compare { left: operand, .. }
        | Expr::InSet { operand, .. }
        | Expr::Unary(UnaryOp::IsNotNull, operand) => operand.as_column(),
        _ => None,
    }
}

impl Field {
    /// A constant as a value of this field's own kind, if it is one.
    fn own(&self, constant: &Json) -> Option<Value> {
        match (self.kind, constant) {
            (FieldKind::Number, Json::Number(_))
            | (FieldKind::Text, Json::String(_))
            | (FieldKind::Boolean, Json::Bool(_)) => Some(constant.into()),
            _ => None,
        }
    }

    /// The number that a text stands for beside this field's numbers, as forms often send them.
    fn converted(&self, op: CompareOp, constant: &Json) -> Option<Value> {
        let converts = self.kind == FieldKind::Number
            && constant.is_string()
            && !matches!(op, CompareOp::Is | CompareOp::IsNot);
        let number = Datum::from(constant).to_number();
        (converts && number.abs() < WHOLE_NUMBERS).then(|| Datum::from(number).into_json().into())
    }

    fn test(&self, op: CompareOp, constant: Value) -> Expr {
        Expr::compare(
            op,
            Comparer::PLAIN,
            self.value.clone(),
            Expr::Literal(constant),
        )
    }

    /// `test`, which no NULL passes, and the NULLs too if the rule passes them: `null < 1` is true.
    fn with_nulls(&self, test: Expr, passes_null: bool) -> Expr {
        match passes_null && self.is_optional {
            true => Expr::or([test, Expr::unary(UnaryOp::IsNull, self.value.clone())]),
            false => test,
        }
    }

    fn compared(&self, op: CompareOp, constant: &Json, wanted: bool) -> Option<Expr> {
        let plain = match if wanted { op } else { op.negated() } {
            CompareOp::Is => CompareOp::Eq,
            CompareOp::IsNot => CompareOp::Ne,
            other => other,
        };
        if constant.is_null() && self.kind != FieldKind::Any {
            return match plain {
                CompareOp::Eq => Some(Expr::unary(UnaryOp::IsNull, self.value.clone())),
                CompareOp::Ne => Some(Expr::unary(UnaryOp::IsNotNull, self.value.clone())),
                _ => None,
            };
        }
        let passes_null = Datum::NULL.compare(op, &constant.into()) == wanted;
        Some(
            self.with_nulls(
                self.test(
                    plain,
                    self.own(constant)
                        .or_else(|| self.converted(op, constant))?,
                ),
                passes_null,
            ),
        )
    }

    /// `in` is strict, so an item of another kind equals nothing.
    fn among(&self, items: &[Json], wanted: bool) -> Option<Expr> {
        let members: Vec<_> = items
            .iter()
            .filter_map(|item| self.own(item))
            .map(Expr::Literal)
            .collect();
        if members.is_empty() {
            return None;
        }
        let test = Expr::in_list(self.value.clone(), Comparer::PLAIN, members);
        Some(self.with_nulls(
            if wanted { test } else { test.negated() },
            items.contains(&Json::Null) == wanted,
        ))
    }

    fn truth(&self, wanted: bool) -> Option<Expr> {
        let test = match (
            self.kind,
            if wanted { CompareOp::Ne } else { CompareOp::Eq },
        ) {
            (FieldKind::Boolean, _) => self.test(CompareOp::Eq, wanted.into()),
            (FieldKind::Number, op) => self.test(op, 0.into()),
            (FieldKind::Text, op) => self.test(op, "".into()),
            (FieldKind::Any, _) => return None,
        };
        Some(self.with_nulls(test, !wanted))
    }
}
