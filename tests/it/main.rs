//! The integration tests, linked as one binary with a module for each topic.
mod api;
mod applications;
mod arrival;
mod big_queries;
mod collections;
mod constraints;
mod convergence;
mod damage;
mod differential;
#[cfg(unix)]
mod disks;
mod files;
mod format;
mod fulltext;
mod history;
#[cfg(all(unix, feature = "shell"))]
mod hostile;
mod inserts;
#[cfg(feature = "shell")]
mod kills;
mod large;
mod layers;
mod lifecycle;
mod live;
mod manual;
mod merge_reports;
mod merging;
mod model;
#[cfg(feature = "server")]
mod network;
mod oracle;
mod patterns;
mod plugins;
mod relations;
mod schemas;
mod script;
mod sharing;
#[cfg(feature = "shell")]
mod shell;
mod simulation;
mod sql_limits;
mod user_functions;
mod views;
