//! Keeping a full-text index equal to what the rows of its table call for.

use std::ops::ControlFlow;

use crate::error::Result;
use crate::read::{IndexTree, posting_key};
use crate::store::{Direction, Span, StoreTxn};
use crate::value::codec::{put_blob, put_integer};
use crate::value::{BATCH_ROWS, Key, Value};

/// Moves the entries of the row with this key. All other rows must be stored as the index knows them.
pub fn update(
    txn: &mut StoreTxn,
    tree: IndexTree,
    key: &Key,
    before: Option<&[Value]>,
    after: Option<&[Value]>,
) -> Result<()> {
    if let (Some(before), Some(after)) = (before, after)
        && tree
            .index
            .columns
            .iter()
            .chain([&tree.index.rowid])
            .all(|at| before[*at].is_identical(&after[*at]))
    {
        return Ok(());
    }
    if let Some(row) = before
        && let Some(rowid) = tree.rowid_of(row)
    {
        remove_row(txn, tree, key, rowid, row)?;
    }
    if let Some(row) = after
        && let Some(rowid) = tree.rowid_of(row)
    {
        add_row(txn, tree, key, rowid, row)?;
    }
    Ok(())
}

/// Fills an index that is empty from the stored rows.
pub fn build(txn: &mut StoreTxn, tree: IndexTree) -> Result<()> {
    let mut span = Some(Span::all());
    while let Some(rest) = span {
        let mut rows = Vec::new();
        span =
            txn.store()
                .tree(tree.materialized.rows)
                .find(rest, Direction::Forward, |entry| {
                    rows.push((entry.key(), tree.materialized.values(entry)?));
                    Ok(if rows.len() < BATCH_ROWS {
                        ControlFlow::Continue(())
                    } else {
                        ControlFlow::Break(Span::from(entry.key().successor()))
                    })
                })?;
        rows.iter()
            .try_for_each(|(key, row)| update(txn, tree, key, None, Some(row)))?;
    }
    Ok(())
}

fn add_row(
    txn: &mut StoreTxn,
    tree: IndexTree,
    key: &Key,
    rowid: i64,
    row: &[Value],
) -> Result<()> {
    if !tree.is_keyed_by_rowid() {
        let rival = tree.first_row(txn.store(), rowid, |_| true)?;
        // All the entries of a tree are equally wide.
        txn.insert(
            tree.id,
            IndexTree::locator(rowid, key),
            &[Value::Integer(0), Vec::<u8>::new().into()],
        )?;
        if let Some(rival) = rival {
            if rival < *key {
                return Ok(());
            }
            if let Some(displaced) = tree.materialized.shown(txn.store(), &rival)? {
                remove_postings(txn, tree, rowid, &displaced)?;
            }
        }
    }
    add_postings(txn, tree, rowid, row)
}

fn remove_row(
    txn: &mut StoreTxn,
    tree: IndexTree,
    key: &Key,
    rowid: i64,
    row: &[Value],
) -> Result<()> {
    if tree.is_keyed_by_rowid() {
        return remove_postings(txn, tree, rowid, row);
    }
    txn.remove(tree.id, IndexTree::locator(rowid, key))?;
    let rival = tree.first_row(txn.store(), rowid, |_| true)?;
    if rival.as_ref().is_some_and(|rival| rival < key) {
        return Ok(());
    }
    remove_postings(txn, tree, rowid, row)?;
    if let Some(rival) = rival
        && let Some(successor) = tree.materialized.shown(txn.store(), &rival)?
    {
        add_postings(txn, tree, rowid, &successor)?;
    }
    Ok(())
}

fn add_postings(txn: &mut StoreTxn, tree: IndexTree, rowid: i64, row: &[Value]) -> Result<()> {
    let document = tree.document(row);
    document.each_term(|term, positions| {
        txn.set_encoded(tree.id, &posting_key(term, rowid), false, |out| {
            put_integer(out, document.length() as i64);
            put_blob(out, positions);
        })
    })?;
    let mut totals = tree.totals(txn.store())?;
    totals.add(&document);
    let (key, values) = IndexTree::totals_entry(&totals);
    txn.put(tree.id, key, values).map(drop)
}

fn remove_postings(txn: &mut StoreTxn, tree: IndexTree, rowid: i64, row: &[Value]) -> Result<()> {
    let document = tree.document(row);
    document.each_term(|term, _| txn.remove(tree.id, posting_key(term, rowid)))?;
    let mut totals = tree.totals(txn.store())?;
    totals.remove(&document);
    let (key, values) = IndexTree::totals_entry(&totals);
    txn.put(tree.id, key, values).map(drop)
}
