//! Holds a tree equal to a `BTreeMap` through writes, flushes, rollbacks and commits.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use super::read::parse_node;
use super::{Direction, Span};
use crate::store::{Disk, FileOptions, Location, Store, StoreTxn, TreeId};
use crate::value::{Key, Value};

type Model = BTreeMap<Key, Vec<Value>>;

fn random_key(random: &mut fastrand::Rng) -> Key {
    let number = random.i64(0..4000);
    Key::of(&[if number % 4 == 0 {
        format!("key {number:0200}").into()
    } else {
        number.into()
    }])
}

fn random_row(random: &mut fastrand::Rng) -> Vec<Value> {
    let mut row = vec![
        random.i64(..).into(),
        random.i64(0..9).into(),
        (f64::from(random.i32(-500..500)) / 100.0).into(),
        random.f64().into(),
        random.bool().into(),
        ["red", "grün", ""][random.usize(..3)].into(),
        "x".repeat(random.usize(..90)).into(),
        [
            Value::Integer(3),
            Value::Json("[1]".into()),
            vec![0u8, 1].into(),
        ][random.usize(..3)]
        .clone(),
    ];
    row[random.usize(2..8)] = Value::Null;
    row
}

fn assert_agrees(store: &Store, id: TreeId, model: &Model, random: &mut fastrand::Rng) {
    let tree = store.tree(id);
    assert_eq!(tree.len(), model.len() as u64);
    let a = random_key(random);
    let b = random_key(random);
    assert_eq!(tree.values(&a).unwrap().as_ref(), model.get(&a));
    let found = tree.seek(&a).unwrap();
    assert_eq!(
        found.map(|found| found.entry().key()).as_ref(),
        model.range(&a..).next().map(|(key, _)| key)
    );
    for span in [Span::all(), Span::new(a, b)] {
        let mut wanted: Vec<_> = model
            .iter()
            .filter(|(key, _)| span.contains(key))
            .map(|(k, v)| (k.clone(), v.clone()))
            .collect();
        let sum = |column: usize| {
            wanted.iter().fold(0u64, |sum, (_, row)| {
                sum.wrapping_add(row[column].to_integer() as u64)
            })
        };
        if id.is_summed() {
            assert_eq!(tree.sums(&span).unwrap(), [sum(0), sum(1)]);
        }

        let mut rest = span.clone();
        let mut rows = wanted.iter();
        while let Some(chunk) = tree.next_chunk(&mut rest, Direction::Forward, 50).unwrap() {
            let columns = chunk.vectors(&[0, 1, 2, 3, 4, 5, 6, 7]).unwrap();
            for (at, (_, row)) in rows.by_ref().take(chunk.len()).enumerate() {
                assert!(
                    columns
                        .iter()
                        .zip(row)
                        .all(|(column, value)| column.get(at).is_identical(value))
                );
            }
        }
        assert!(rows.next().is_none());

        let mut backward = Vec::new();
        let visit = |entry: super::Entry| {
            backward.push((entry.key(), entry.values()?));
            Ok(ControlFlow::<()>::Continue(()))
        };
        tree.find(span, Direction::Backward, visit).unwrap();
        wanted.reverse();
        assert_eq!(backward, wanted);
    }
}

#[test]
fn a_tree_agrees_with_a_map() {
    agrees_with_a_map(TreeId::TICK_DIGESTS, random_row);
}

#[test]
fn a_tree_with_large_rows_agrees_with_a_map() {
    agrees_with_a_map(TreeId::named(&["large"]), |random| {
        let mut row = random_row(random);
        if random.u8(..12) == 0 {
            row[7] = vec![random.u8(..); 30_000].into();
        }
        row
    });
}

fn agrees_with_a_map(id: TreeId, random_row: fn(&mut fastrand::Rng) -> Vec<Value>) {
    let mut random = fastrand::Rng::with_seed(1);
    // A small cache makes changes go to pages within a transaction.
    let disk = Disk::open(
        &Location::Memory,
        &FileOptions {
            cache_bytes: 200_000,
            ..FileOptions::default()
        },
    )
    .unwrap();
    let mut model = Model::new();
    for round in 0..16 {
        let mut txn = StoreTxn::begin(&disk, None).unwrap();
        for _ in 0..2 {
            let mark = txn.mark();
            let before = model.clone();
            for _ in 0..[3, 40, 900][random.usize(..3)] {
                let key = random_key(&mut random);
                let row = (random.u8(..10) > round / 2).then(|| random_row(&mut random));
                match &row {
                    Some(row) => model.insert(key.clone(), row.clone()),
                    None => model.remove(&key),
                };
                txn.put(id, key, row).unwrap();
            }
            if random.u8(..3) == 0 {
                txn.rollback_to(mark).unwrap();
                model = before;
            }
            assert_agrees(txn.store(), id, &model, &mut random);
        }
        txn.commit(Default::default()).unwrap();
        assert_agrees(&Store::open(&disk, None).unwrap(), id, &model, &mut random);
    }
}

#[test]
fn a_mangled_leaf_is_an_error_or_readable() {
    let mut random = fastrand::Rng::with_seed(2);
    let model: Model = (0..40)
        .map(|_| (random_key(&mut random), random_row(&mut random)))
        .collect();
    let encoded = |row: &Vec<Value>| {
        let mut bytes = Vec::new();
        row.iter()
            .for_each(|value| crate::value::codec::put_value(&mut bytes, value));
        bytes
    };
    let rows: Vec<_> = model.values().map(encoded).collect();
    let entries: Vec<_> = model
        .keys()
        .zip(&rows)
        .map(|(key, row)| super::Entry::Changed(key, row))
        .collect();
    let page = super::leaf::encode(&entries, &mut Default::default()).unwrap();
    let refused = (0..3000).filter(|_| {
        let mut bytes = page.clone();
        let at = random.usize(..page.len());
        bytes[at] = random.u8(..);
        parse_node(bytes)
            .and_then(|page| page.read_through())
            .is_err()
    });
    assert!(refused.count() > 100);
}
