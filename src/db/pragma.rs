//! PRAGMA.
