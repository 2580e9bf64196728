use std::sync::Arc;

use fastrand::Rng;

use super::{are_identical, pick, vector};
use crate::error::Result;
use crate::expr::{AggregateFunction, Groups};
use crate::value::{Batch, Collation, Value, Vector};

fn over_rows(
    function: &AggregateFunction,
    collation: Collation,
    rows: &[Vec<Value>],
) -> Result<Value> {
    let mut accumulator = function.accumulator(collation);
    rows.iter().try_for_each(|row| accumulator.add(row))?;
    accumulator.value()
}

#[test]
fn groups_fed_by_vectors_give_what_their_rows_give() {
    let builtins = AggregateFunction::builtins();
    for seed in 0..5_000 {
        let rng = &mut Rng::with_seed(seed);
        let (arity, function) = pick(rng, &builtins);
        let width = rng.usize(arity);
        let count = rng.usize(1..4);
        let collation = pick(rng, &[Collation::Binary, Collation::NoCase]);
        let mut grouped = function.grouped(collation);
        let mut rows = vec![Vec::new(); count];
        let mut fed = Ok(());
        for _ in 0..3 {
            let len = rng.usize(..12);
            let batch = Batch::new((0..width).map(|_| vector(rng, len)), len);
            let ids: Vec<_> = (0..len).map(|_| rng.u32(..count as u32)).collect();
            let groups = if count == 1 {
                Groups::Single(len)
            } else {
                Groups::Each { ids: &ids, count }
            };
            fed = fed.and_then(|()| grouped.add(groups, &batch.columns));
            batch
                .rows()
                .zip(&ids)
                .for_each(|(row, id)| rows[*id as usize].push(row));
        }
        let together = fed
            .and_then(|()| grouped.finish(count))
            .map(|vector| vector.iter().collect::<Vec<_>>());
        let apart: Result<Vec<_>> = rows
            .iter()
            .map(|rows| over_rows(&function, collation, rows))
            .collect();
        match (&together, &apart) {
            (Ok(a), Ok(b)) if are_identical(a, b) => {}
            (Err(_), Err(_)) => {}
            _ => panic!("seed {seed}: {function:?} gave {together:?} and {apart:?}"),
        }
    }
}

#[test]
fn a_sliding_frame_gives_what_its_rows_give() {
    let rng = &mut Rng::with_seed(7);
    for (_, function) in AggregateFunction::builtins()
        .into_iter()
        .filter(|(arity, _)| arity.contains(&1))
    {
        let rows: Vec<_> = (0..400)
            .map(|_| vec![Value::from((rng.u8(..5) > 0).then(|| rng.i64(0..9)))])
            .collect();
        let mut sliding = function.sliding(Collation::Binary);
        let mut frame = 0..0;
        while frame.end < rows.len() {
            if frame.is_empty() || rng.bool() {
                sliding.add(&rows[frame.end]).unwrap();
                frame.end += 1;
            } else {
                sliding.remove(&rows[frame.start]).unwrap();
                frame.start += 1;
            }
            let expected = over_rows(&function, Collation::Binary, &rows[frame.clone()]).unwrap();
            assert!(
                sliding.value().unwrap().is_identical(&expected),
                "{function:?} over {frame:?}"
            );
        }
    }
}

#[test]
fn memory_follows_what_the_states_hold() {
    let (_, concatenation) = AggregateFunction::builtins()
        .into_iter()
        .find(|(_, function)| function.name() == "group_concat")
        .unwrap();
    let mut grouped = concatenation.grouped(Collation::Binary);
    let texts = Arc::new(Vector::repeat("x".repeat(1_000).into(), 100));
    grouped.add(Groups::Single(100), &[texts]).unwrap();
    assert!((100_000..300_000).contains(&grouped.memory_size()));
}

#[test]
fn a_running_percentile_is_that_of_the_sorted_numbers() {
    let (_, discrete) = AggregateFunction::builtins()
        .into_iter()
        .find(|(_, function)| function.name() == "percentile_disc")
        .unwrap();
    let rng = &mut Rng::with_seed(3);
    for fraction in [0.0, 0.3, 0.5, 1.0] {
        let mut running = discrete.accumulator(Collation::Binary);
        let mut sorted = Vec::new();
        for last in 0..100 {
            let number = Value::from(rng.i64(..) % 50);
            running.add(&[number.clone(), fraction.into()]).unwrap();
            sorted.push(number);
            sorted.sort();
            assert_eq!(
                running.value().unwrap(),
                sorted[(fraction * f64::from(last)) as usize]
            );
        }
    }
}
