//! The definition of a row, as a function of its deltas.

pub mod causal;
pub mod cell;
pub mod conflict;
mod gather;
pub mod incremental;
mod life;
pub mod repeats;
pub mod row_history;
mod unsettled;
