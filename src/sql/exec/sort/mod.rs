//! Sorting, in memory and through temporary files.

pub(super) mod ordering;
pub(super) mod sorter;
