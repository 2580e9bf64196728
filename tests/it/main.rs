//! The integration tests, linked as one binary with a module for each topic.
mod oracle;
mod script;
