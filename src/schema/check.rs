//! CHECK constraints, and whether a write makes a broken one worse.

use super::Expression;
use crate::error::Result;
use crate::expr::{CompareOp, Expr, NoContext};
use crate::value::Value;

/// A condition that no row may make false.
#[derive(Clone, Debug)]
pub struct Check {
    pub name: Option<String>,
    /// The column that it was declared on, or else the only one that it reads.
    pub column: Option<usize>,
    pub condition: Expression,
}

impl Check {
    /// Whether `row` passes. As in SQL, NULL does.
    pub fn passes(&self, row: &[Value]) -> Result<bool> {
        Ok(self.condition.eval(row)?.truth() != Some(false))
    }

    /// Whether `new` fails some part that `old` passed, or lies farther past a numeric bound.
    pub fn is_worsened(&self, old: &[Value], new: &[Value]) -> bool {
        is_worsened(&self.condition.expr, old, new)
    }

    /// Its name, or else its text.
    pub fn label(&self) -> &str {
        self.name.as_deref().unwrap_or(&self.condition.sql)
    }
}

fn is_worsened(condition: &Expr, old: &[Value], new: &[Value]) -> bool {
    let holds = |row| {
        condition
            .eval(row, &NoContext)
            .is_ok_and(|value| value.truth() != Some(false))
    };
    match condition {
        _ if holds(new) => false,
        _ if holds(old) => true,
        Expr::And(terms) => terms.iter().any(|term| is_worsened(term, old, new)),
        _ => excess(condition, old)
            .zip(excess(condition, new))
            .is_some_and(|(old, new)| new > old),
    }
}

/// How far `row` is from meeting a comparison of numbers.
fn excess(condition: &Expr, row: &[Value]) -> Option<f64> {
    let number = |expr: &Expr| expr.eval(row, &NoContext).ok()?.as_f64();
    match condition {
        Expr::Compare {
            op, left, right, ..
        } => {
            let above = number(left)? - number(right)?;
            match op {
                CompareOp::Lt | CompareOp::Le => Some(above),
                CompareOp::Gt | CompareOp::Ge => Some(-above),
                _ => None,
            }
        }
        Expr::Between { operand, low, high } => {
            let operand = number(operand)?;
            Some((number(&low.1)? - operand).max(operand - number(&high.1)?))
        }
        _ => None,
    }
}
