//! Hash tables keyed by rows, for joins, groupings and `DISTINCT`.

pub(super) mod key_maps;
pub(super) mod key_table;
