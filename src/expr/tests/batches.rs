use fastrand::Rng;

use super::{are_identical, pick, value, vector};
use crate::error::Result;
use crate::expr::{
    BinaryOp, Case, CompareOp, Comparer, Context, Expr, NoContext, ScalarFunction, UnaryOp,
};
use crate::limits::EXPRESSION_DEPTH;
use crate::value::{Affinity, Batch, Collation, Value, Vector};

const WIDTH: usize = 4;

struct Parameters(Vec<Value>);

impl Context for Parameters {
    fn parameter(&self, index: usize) -> Result<&Value> {
        Ok(&self.0[index])
    }
}

fn comparer(rng: &mut Rng) -> Comparer {
    Comparer {
        affinity: pick(rng, &[Affinity::Blob, Affinity::Numeric, Affinity::Text]),
        collation: pick(
            rng,
            &[
                Collation::Binary,
                Collation::Binary,
                Collation::NoCase,
                Collation::RTrim,
            ],
        ),
    }
}

fn expr(rng: &mut Rng, depth: u8) -> Expr {
    use {BinaryOp::*, CompareOp::*, UnaryOp::*};
    let inner = |rng: &mut Rng| {
        let depth = rng.u8(..depth);
        expr(rng, depth)
    };
    let some = |rng: &mut Rng, count: usize| (0..count).map(|_| inner(rng)).collect::<Vec<_>>();
    match if depth == 0 {
        rng.u8(..4)
    } else {
        rng.u8(4..20)
    } {
        0 | 1 => Expr::Column(rng.usize(..WIDTH)),
        2 => Expr::Literal(value(rng)),
        3 => Expr::Parameter(rng.usize(..WIDTH)),
        4 => Expr::unary(
            pick(
                rng,
                &[Negate, BitNot, Not, Not, IsNull, IsNotNull, IsTrue, IsFalse],
            ),
            inner(rng),
        ),
        5..8 => Expr::binary(
            pick(
                rng,
                &[Add, Subtract, Multiply, Divide, Remainder, Concat, BitAnd],
            ),
            inner(rng),
            inner(rng),
        ),
        8..11 => Expr::compare(
            pick(rng, &[Eq, Ne, Lt, Le, Gt, Ge, Is, IsNot]),
            comparer(rng),
            inner(rng),
            inner(rng),
        ),
        11 => Expr::And(some(rng, 3)),
        12 => Expr::Or(some(rng, 3)),
        13 => Expr::between(
            inner(rng),
            (comparer(rng), inner(rng)),
            (comparer(rng), inner(rng)),
        ),
        14 => Expr::in_list(inner(rng), comparer(rng), some(rng, 2)),
        15 => Expr::Case(Box::new(Case {
            operand: rng
                .bool()
                .then(|| (inner(rng), vec![comparer(rng), comparer(rng)])),
            branches: some(rng, 2).into_iter().zip(some(rng, 2)).collect(),
            otherwise: inner(rng),
        })),
        16 => Expr::Coalesce(some(rng, 3)),
        17 => inner(rng).cast(pick(
            rng,
            &[Affinity::Integer, Affinity::Real, Affinity::Text],
        )),
        _ => {
            // `json` and `abs` fail on some values, which only the rows that reach them may show.
            let (name, count) = pick(
                rng,
                &[
                    ("like", 2),
                    ("like", 3),
                    ("glob", 2),
                    ("json", 1),
                    ("abs", 1),
                    ("substr", 2),
                    ("max", 2),
                ],
            );
            Expr::call(
                ScalarFunction::builtin(name, count).unwrap(),
                some(rng, count),
                comparer(rng).collation,
            )
        }
    }
}

#[test]
fn a_batch_gives_what_its_rows_give() {
    let mut failures = 0;
    for seed in 0..20_000 {
        let rng = &mut Rng::with_seed(seed);
        let len = rng.usize(..20);
        let batch = Batch::new((0..WIDTH).map(|_| vector(rng, len)), len);
        let context = Parameters((0..WIDTH).map(|_| value(rng)).collect());
        let expr = expr(rng, 4);

        let by_row: Result<Vec<_>> = batch.rows().map(|row| expr.eval(&row, &context)).collect();
        let by_batch = expr
            .eval_batch(&batch, &context)
            .map(|vector| vector.iter().collect::<Vec<_>>());
        match (&by_row, &by_batch) {
            (Ok(a), Ok(b)) if are_identical(a, b) => {}
            (Err(_), Err(_)) => failures += 1,
            _ => panic!("seed {seed}: {expr}\n{by_row:?}\n{by_batch:?}"),
        }

        let truths: Result<Vec<_>> = batch
            .rows()
            .map(|row| expr.is_true(&row, &context))
            .collect();
        let passing = truths.map(|truths| {
            (0..len as u32)
                .filter(|at| truths[*at as usize])
                .collect::<Vec<_>>()
        });
        assert_eq!(
            passing.ok(),
            expr.filter(&batch, &context).ok(),
            "seed {seed}: {expr}"
        );
    }
    assert!(
        (100..10_000).contains(&failures),
        "{failures} cases failed on both paths"
    );
}

#[test]
fn a_volatile_function_is_called_for_every_row() {
    let random = Expr::call(
        ScalarFunction::builtin("random", 0).unwrap(),
        Vec::new(),
        Collation::Binary,
    );
    let values = random.eval_batch(&Batch::new([], 2), &NoContext).unwrap();
    assert_ne!(values.get(0), values.get(1));
}

#[test]
fn the_deepest_expression_fits_a_threads_stack() {
    let deep = (1..EXPRESSION_DEPTH).fold(Expr::Column(0), |sum, _| {
        Expr::binary(BinaryOp::Add, sum, Expr::literal(1))
    });
    let expected = Value::Integer(EXPRESSION_DEPTH as i64);
    assert_eq!(deep.eval(&[1.into()], &NoContext).unwrap(), expected);
    let batch = Batch::new([Vector::repeat(1.into(), 3)], 3);
    assert_eq!(
        deep.eval_batch(&batch, &NoContext).unwrap().get(2),
        expected
    );
}
