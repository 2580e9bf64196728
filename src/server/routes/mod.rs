//! Every route. `docs/http.md` gives their requests and responses.

mod collections;
mod deltas;
mod events;
mod node;
mod query;
mod relations;
mod rows;
mod shapes;
mod sql;
mod sync;
mod views;

use std::sync::Arc;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::middleware::from_fn_with_state;
use axum::routing::{get, post, put};

use super::guard::guard;
use super::node::Node;

pub fn router(node: Arc<Node>) -> Router {
    Router::new()
        .route("/metrics", get(node::metrics))
        .route("/api/metrics", get(node::metrics))
        .route("/api/health", get(node::health))
        .route("/api/peers", get(node::peers))
        .route("/api/peers/count", get(node::count_peers))
        .route("/api/sync", post(sync::exchange))
        .route("/api/deltas", get(deltas::list).post(deltas::take_in))
        .route("/api/deltas/count", get(deltas::count))
        .route("/api/deltas/watch", get(events::deltas))
        .route("/api/delta/ids", get(deltas::ids))
        .route("/api/sql", post(sql::run))
        .route(
            "/api/sql/watch",
            get(events::query_in_url).post(events::query_in_body),
        )
        .route("/api/hyperview/ids", get(views::ids))
        .route("/api/hyperview/{*id}", get(views::view))
        .route("/api/transaction/ids", get(views::transaction_ids))
        .route("/api/transaction/{*id}", get(views::transaction))
        .route("/api/schemas", get(query::schemas))
        .route("/api/schemas/{schema}", get(query::schema))
        .route(
            "/api/query/stats",
            get(query::stats).post(query::search_stats),
        )
        .route("/api/query/{schema}", post(query::search))
        .route("/api/query/{schema}/{*id}", get(query::entity))
        .route("/api/entities/{*path}", get(relations::entity))
        .route("/api/relationships", post(relations::create))
        .merge(tables("/api"))
        // For the tables whose names the routes above have taken.
        .merge(tables("/api/collections"))
        .layer(DefaultBodyLimit::disable())
        .route_layer(from_fn_with_state(node.clone(), guard))
        .with_state(node)
}

fn tables(prefix: &str) -> Router<Arc<Node>> {
    Router::new()
        .route(&format!("{prefix}/{{table}}"), put(collections::put))
        .route(&format!("{prefix}/{{table}}/ids"), get(collections::ids))
        .route(
            &format!("{prefix}/{{table}}/{{*id}}"),
            get(collections::get).put(collections::put_at),
        )
}
