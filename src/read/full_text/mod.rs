//! Reading a full-text index, under any perspective.

mod entries;
mod overlay;
mod reader;

pub use entries::{IndexTree, posting_key};
pub(super) use overlay::Overlay;
pub use reader::TextReader;
