//! The ways in that the targets in `fuzz/` need and no application does.

pub use crate::store::fuzzing::{read_page, sound_pages};
#[cfg(feature = "server")]
pub use crate::sync::fuzzing::{sync_as_client, sync_as_server};
