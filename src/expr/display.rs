//! Expressions as EXPLAIN shows them.

use std::fmt::{self, Display, Formatter};

use super::walk::with_stack;
use super::{BinaryOp, Case, Comparer, Expr, SubqueryKind, UnaryOp};
use crate::value::Collation;

/// Members of a constant IN list that are shown.
const MEMBERS_SHOWN: usize = 8;

/// How tightly a node binds, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Or,
    And,
    Not,
    Comparison,
    Bits,
    Sum,
    Product,
    Concat,
    Prefix,
    Atom,
}

impl Expr {
    /// Shows the expression with column `n` called `names[n]`, or `#n` where there is no such name.
    pub fn display<'a, N: Display>(&'a self, names: &'a [N]) -> impl Display + 'a {
        fmt::from_fn(move |f| Printer { f, names }.expr(self))
    }

    fn precedence(&self) -> Precedence {
        match self {
            Expr::Or(terms) | Expr::And(terms) if terms.len() == 1 => terms[0].precedence(),
            Expr::Or(_) => Precedence::Or,
            Expr::And(_) => Precedence::And,
            Expr::Unary(UnaryOp::Not, _) => Precedence::Not,
            Expr::Unary(UnaryOp::Negate | UnaryOp::BitNot, _) => Precedence::Prefix,
            Expr::Unary(..)
            | Expr::Compare { .. }
            | Expr::Between { .. }
            | Expr::InSet { .. }
            | Expr::InList { .. }
            | Expr::Subquery {
                kind: SubqueryKind::In { .. },
                ..
            } => Precedence::Comparison,
            Expr::Binary(BinaryOp::Add | BinaryOp::Subtract, ..) => Precedence::Sum,
            Expr::Binary(BinaryOp::Multiply | BinaryOp::Divide | BinaryOp::Remainder, ..) => {
                Precedence::Product
            }
            Expr::Binary(BinaryOp::Concat, ..) => Precedence::Concat,
            Expr::Binary(..) => Precedence::Bits,
            _ => Precedence::Atom,
        }
    }
}

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.display::<&str>(&[]).fmt(f)
    }
}

struct Printer<'a, 'f, N> {
    f: &'a mut Formatter<'f>,
    names: &'a [N],
}

impl<N: Display> Printer<'_, '_, N> {
    fn expr(&mut self, expr: &Expr) -> fmt::Result {
        with_stack(|| self.node(expr))
    }

    fn node(&mut self, expr: &Expr) -> fmt::Result {
        let level = expr.precedence();
        match expr {
            Expr::Literal(value) => self.text(&value.brief()),
            Expr::Column(at) => match self.names.get(*at) {
                Some(name) => name.fmt(self.f),
                None => write!(self.f, "#{at}"),
            },
            Expr::Parameter(index) => write!(self.f, "?{}", index + 1),
            Expr::Outer(index) => write!(self.f, "outer#{index}"),
            Expr::Aggregate(index) => write!(self.f, "aggregate#{index}"),
            Expr::Window(index) => write!(self.f, "window#{index}"),
            Expr::Unary(op, operand) => self.unary(*op, operand, level),
            Expr::Binary(op, left, right) => {
                self.grouped(left, left.precedence() < level)?;
                write!(self.f, " {} ", op.symbol())?;
                self.operand(right, level)
            }
            Expr::Compare {
                op,
                comparer,
                left,
                right,
            } => {
                self.operand(left, level)?;
                write!(self.f, " {} ", op.symbol())?;
                self.operand(right, level)?;
                self.collation(*comparer)
            }
            Expr::And(terms) => self.terms(terms, " AND ", Precedence::And),
            Expr::Or(terms) => self.terms(terms, " OR ", Precedence::Or),
            Expr::Between { operand, low, high } => {
                self.operand(operand, level)?;
                self.text(" BETWEEN ")?;
                self.terms([&low.1, &high.1], " AND ", level)
            }
            Expr::InSet { operand, set } => {
                let members = set.sorted().into_iter().take(MEMBERS_SHOWN);
                let mut shown: Vec<_> = members.map(|member| member.brief()).collect();
                if set.has_null() {
                    shown.push("NULL".into());
                }
                if set.len() > MEMBERS_SHOWN {
                    shown.push(format!("... {} in all", set.len()));
                }
                self.operand(operand, level)?;
                self.collation(set.comparer())?;
                write!(self.f, " IN ({})", shown.join(", "))
            }
            Expr::InList {
                operand,
                comparer,
                items,
            } => {
                self.operand(operand, level)?;
                self.collation(*comparer)?;
                self.call(" IN ", items)
            }
            Expr::Case(case) => self.case(case),
            Expr::Coalesce(terms) => self.call("coalesce", terms),
            Expr::Cast(operand, to) => {
                self.text("CAST(")?;
                self.expr(operand)?;
                write!(self.f, " AS {})", format!("{to:?}").to_uppercase())
            }
            Expr::Call { function, args, .. } => self.call(function.name(), args),
            Expr::Subquery { id, kind, args } => {
                match kind {
                    SubqueryKind::Scalar { .. } => {}
                    SubqueryKind::Exists => self.text("EXISTS ")?,
                    SubqueryKind::In { operands, .. } => {
                        self.call("", operands)?;
                        self.text(" IN ")?;
                    }
                }
                self.call(&format!("subquery#{}", id.0), args)
            }
        }
    }

    fn text(&mut self, text: &str) -> fmt::Result {
        self.f.write_str(text)
    }

    fn grouped(&mut self, expr: &Expr, is_grouped: bool) -> fmt::Result {
        if is_grouped {
            self.call("", std::slice::from_ref(expr))
        } else {
            self.expr(expr)
        }
    }

    fn operand(&mut self, expr: &Expr, of: Precedence) -> fmt::Result {
        self.grouped(expr, expr.precedence() <= of)
    }

    fn terms<'e>(
        &mut self,
        terms: impl IntoIterator<Item = &'e Expr>,
        between: &str,
        of: Precedence,
    ) -> fmt::Result {
        for (index, term) in terms.into_iter().enumerate() {
            self.text(if index == 0 { "" } else { between })?;
            self.operand(term, of)?;
        }
        Ok(())
    }

    fn call(&mut self, name: &str, args: &[Expr]) -> fmt::Result {
        write!(self.f, "{name}(")?;
        for (index, arg) in args.iter().enumerate() {
            self.text(if index == 0 { "" } else { ", " })?;
            self.expr(arg)?;
        }
        self.text(")")
    }

    fn unary(&mut self, op: UnaryOp, operand: &Expr, level: Precedence) -> fmt::Result {
        let (before, after) = match op {
            UnaryOp::Negate => ("-", ""),
            UnaryOp::BitNot => ("~", ""),
            UnaryOp::Not => ("NOT ", ""),
            UnaryOp::IsNull => ("", " IS NULL"),
            UnaryOp::IsNotNull => ("", " IS NOT NULL"),
            UnaryOp::IsTrue => ("", " IS TRUE"),
            UnaryOp::IsFalse => ("", " IS FALSE"),
        };
        self.text(before)?;
        self.operand(operand, level)?;
        self.text(after)
    }

    fn collation(&mut self, comparer: Comparer) -> fmt::Result {
        match comparer.collation {
            Collation::Binary => Ok(()),
            other => write!(self.f, " COLLATE {}", other.name()),
        }
    }

    fn case(&mut self, case: &Case) -> fmt::Result {
        self.text("CASE")?;
        let operand = case.operand.iter().map(|(operand, _)| (" ", operand));
        let branches = case
            .branches
            .iter()
            .flat_map(|(when, then)| [(" WHEN ", when), (" THEN ", then)]);
        for (word, part) in operand.chain(branches).chain([(" ELSE ", &case.otherwise)]) {
            self.text(word)?;
            self.expr(part)?;
        }
        self.text(" END")
    }
}
