//! The integration tests, linked as one binary with a module for each topic.
mod arrival;
mod convergence;
mod history;
mod merging;
mod model;
mod oracle;
mod patterns;
mod plugins;
mod script;
mod simulation;
mod views;
