//! The log: listing it, and adding to it.

use axum::body::Bytes;
use axum::extract::Query;
use serde::Deserialize;
use serde_json::json;

use super::shapes::DeltaShape;
use crate::delta::DeltaReader;
use crate::read::DeltaQuery;
use crate::server::response::{Outcome, reply};
use crate::server::work::Call;

/// Which deltas to list. With nothing given, all of them.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Choice {
    collection: Option<String>,
    entity: Option<String>,
    property: Option<String>,
    creator: Option<String>,
    host: Option<String>,
    offset: Option<u64>,
    limit: Option<u64>,
}

impl From<Choice> for DeltaQuery {
    fn from(choice: Choice) -> Self {
        Self {
            collection: choice.collection.map(Into::into),
            entity: choice.entity.map(Into::into),
            property: choice.property.map(Into::into),
            creator: choice.creator.map(Into::into),
            host: choice.host.map(Into::into),
            offset: choice.offset.unwrap_or(0),
            limit: choice.limit.unwrap_or(u64::MAX),
            ..Self::new()
        }
    }
}

pub async fn list(call: Call, Query(choice): Query<Choice>) -> Outcome {
    call.unhurried()
        .stream(move |db, out| {
            Ok(out.array(
                db.deltas(&choice.into())?
                    .map(|found| Ok(DeltaShape::from(found?.0))),
            )?)
        })
        .await
}

pub async fn ids(call: Call, Query(choice): Query<Choice>) -> Outcome {
    call.unhurried()
        .stream(move |db, out| {
            Ok(out.ids(
                db.deltas(&choice.into())?
                    .map(|found| Ok(found?.0.id().to_text())),
            )?)
        })
        .await
}

pub async fn count(call: Call, Query(choice): Query<Choice>) -> Outcome {
    call.run(move |db| Ok(reply(&db.count_deltas(&choice.into())?)))
        .await
}

pub async fn take_in(call: Call, body: Bytes) -> Outcome {
    call.check_writer()?;
    let call = call.unhurried();
    let report = call
        .run(move |db| Ok(db.merge_deltas(DeltaReader::new(&body[..]))?))
        .await?;
    call.node.metrics.count_deltas(report.received);
    Ok(reply(&json!({
        "received": report.received,
        "known": report.known,
        "rowsChanged": report.rows_changed,
        "newConflicts": report.new_conflicts,
        "newViolations": report.new_violations,
        "warnings": report.warnings,
    })))
}
