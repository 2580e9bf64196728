//! Makes doctests of the `rust` blocks in the README and in `docs/`.

#[doc = include_str!("../docs/rust.md")]
mod rust {}

#[doc = include_str!("../docs/deltas.md")]
mod deltas {}

#[doc = include_str!("../docs/history.md")]
mod history {}

#[doc = include_str!("../docs/resolvers.md")]
mod resolvers {}

#[doc = include_str!("../docs/relations.md")]
mod relations {}

#[doc = include_str!("../docs/schemas.md")]
mod schemas {}

#[doc = include_str!("../docs/functions.md")]
mod functions {}

#[doc = include_str!("../docs/json-logic.md")]
mod json_logic {}

#[doc = include_str!("../docs/migrations.md")]
mod migrations {}

#[doc = include_str!("../docs/collections.md")]
mod collections {}

#[doc = include_str!("../docs/live-queries.md")]
mod live_queries {}

#[doc = include_str!("../docs/import-export.md")]
mod import_export {}

#[cfg(feature = "shell")]
#[doc = include_str!("../docs/shell.md")]
mod shell {}
#[cfg(feature = "server")]
#[doc = include_str!("../docs/sync.md")]
mod sync {}

#[cfg(feature = "server")]
#[doc = include_str!("../docs/http.md")]
mod http {}

#[doc = include_str!("../README.md")]
mod readme {}
