//! Decoding pages with no checksum before them, for `fuzz/`.

use super::Entry;
use super::log::Block;
use super::page::Page;
use super::tree::{encode_leaf, parse_node};
use crate::delta::Delta;
use crate::error::Result;
use crate::value::codec::put_value;
use crate::value::{Key, Value};

/// Decodes all of `bytes`, as a block of the log and as a node of a tree.
pub fn read_page(bytes: &[u8]) {
    for page in [
        Block::parse(bytes).map(|block| Page::Block(block.into())),
        parse_node(bytes.to_vec()),
    ] {
        page.and_then(|page| page.read_through()).ok();
    }
}

/// A block that holds `deltas`, and a leaf with a column of each kind.
pub fn sound_pages(deltas: &[Delta]) -> Result<Vec<Vec<u8>>> {
    let pointers = deltas
        .iter()
        .flat_map(|delta| delta.pointers().into_owned());
    let rows: Vec<(Key, Vec<u8>)> = pointers
        .zip(0_i64..)
        .map(|(pointer, at)| {
            let name = pointer.context.into();
            let repeated = ["odd", "even"][at as usize % 2].into();
            let row: [Value; 5] = [
                (at * at).into(),
                (at as f64 / 3.0).into(),
                name,
                repeated,
                pointer.target,
            ];
            let mut bytes = Vec::new();
            row.iter().for_each(|value| put_value(&mut bytes, value));
            (Key::of([&at.into()]), bytes)
        })
        .collect();
    let entries: Vec<_> = rows
        .iter()
        .map(|(key, row)| Entry::Changed(key, row))
        .collect();
    let mut block = Block::default();
    deltas.iter().for_each(|delta| block.push(delta));
    Ok(vec![
        block.encode()?,
        encode_leaf(&entries, &mut Default::default())?,
    ])
}
