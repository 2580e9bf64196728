//! The rows that the file stores for the default perspective, and the trees that hold them.

pub mod insert_column;
pub mod layout;
pub mod row;
