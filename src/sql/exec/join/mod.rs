//! Joins: by hash table, and by a lookup for each left row. `pairing` holds what they share: the ON
//! condition, and what each kind of join makes of a row with or without a match.

pub(super) mod hash_join;
pub(super) mod join_table;
pub(super) mod lateral;
pub(super) mod pairing;
