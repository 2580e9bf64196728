//! The node itself: its health, its peers and its metrics.

use std::sync::atomic::Ordering;

use axum::http::header;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use serde_json::{Value as Json, json};

use crate::server::guard::authority;
use crate::server::response::{Outcome, reply};
use crate::server::work::Call;
use crate::sync::{Peer, holding};

async fn count_deltas(call: &Call) -> Outcome<u64> {
    call.clone()
        .unqueued()
        .run(|db| Ok(holding(db)?.count))
        .await
}

pub async fn health(call: Call) -> Outcome {
    count_deltas(&call)
        .await
        .map(|_| reply(&json!({ "status": "ok" })))
}

pub async fn metrics(call: Call) -> Outcome {
    let node = &call.node;
    let page = node.metrics.render(
        count_deltas(&call).await?,
        node.budget.used() as u64,
        node.spooled_bytes.load(Ordering::Relaxed),
    );
    Ok((
        [(
            header::CONTENT_TYPE,
            "text/plain; version=0.0.4; charset=utf-8",
        )],
        page,
    )
        .into_response())
}

fn followed(call: &Call) -> impl Iterator<Item = &Peer> {
    call.node
        .server
        .peers
        .iter()
        .map(|peer| &**peer)
        .filter(|peer| peer.is_followed())
}

pub async fn peers(call: Call, head: Parts) -> Outcome {
    let entry = |address: String, is_self: bool, accepted: u64| json!({ "reqAddr": address, "isSelf": is_self, "isSeedPeer": !is_self, "deltaCount": { "accepted": accepted } });
    let own = call
        .node
        .address
        .map(|address| address.to_string())
        .or_else(|| authority(&head).map(|called| called.to_string()));
    let own = entry(own.unwrap_or_default(), true, count_deltas(&call).await?);
    let others = followed(&call).map(|peer| {
        entry(
            peer.remote.to_string(),
            false,
            peer.accepted.load(Ordering::Relaxed),
        )
    });
    Ok(reply(&[own].into_iter().chain(others).collect::<Json>()))
}

pub async fn count_peers(call: Call) -> Response {
    reply(&json!(1 + followed(&call).count()))
}
