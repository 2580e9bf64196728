//! Every limit on input. `docs/limits.md` lists them for users.

/// Bytes in one text, blob or JSON value.
pub const VALUE_BYTES: usize = 256 << 20;

/// Bytes in one delta: its labels, targets and contexts together.
pub const DELTA_BYTES: usize = 512 << 20;

/// Pointers in one delta.
pub const DELTA_POINTERS: usize = 1_000_000;

/// Levels of nesting in a JSON value.
pub const JSON_DEPTH: usize = 100;

/// Columns in a table or a result.
pub const COLUMNS: usize = 2_000;

/// Arguments and options given to one resolver.
pub const RESOLVER_ARGUMENTS: usize = 1_000;
