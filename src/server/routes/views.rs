//! Lossless views, of entities and of transactions.

use std::collections::BTreeSet;

use axum::extract::Path;
use serde_json::json;

use super::shapes::{DELTA_BYTES, ViewShape};
use crate::db::Database;
use crate::delta::TransactionId;
use crate::delta::names::{MEMBER, SIZE, TRANSACTION};
use crate::entity::Entities;
use crate::error::Result;
use crate::platform::meter;
use crate::read::{DeltaQuery, Perspective, Reader};
use crate::server::response::{ApiError, Outcome};
use crate::server::work::Call;
use crate::value::Text;

/// The id of each transaction once, in the order in which they began to arrive.
fn transactions(db: &Database) -> Result<impl Iterator<Item = Result<Text>>> {
    let mut seen = BTreeSet::new();
    let mut last = None;
    let mut is_new = move |id: &TransactionId| {
        let is_new = last.replace(id.clone()).as_ref() != Some(id) && seen.insert(id.clone());
        if is_new {
            meter::charge(2 * size_of::<TransactionId>());
        }
        is_new
    };
    let ids = db.deltas(&DeltaQuery::new())?.map(move |found| {
        Ok(found?
            .0
            .transaction()
            .filter(&mut is_new)
            .map(|id| id.to_text()))
    });
    Ok(ids.filter_map(Result::transpose))
}

pub async fn ids(call: Call) -> Outcome {
    call.unhurried()
        .stream(|db, out| {
            let db = db.snapshot(Perspective::default())?;
            Ok(db.read(|reader| {
                let entities = Entities::All
                    .read(reader)?
                    .map(|view| Ok(Text::from(view?.id())));
                out.ids(entities.chain(transactions(&db)?))
            })?)
        })
        .await
}

pub async fn transaction_ids(call: Call) -> Outcome {
    call.unhurried()
        .stream(|db, out| Ok(out.ids(transactions(db)?)?))
        .await
}

pub async fn view(call: Call, Path(id): Path<String>) -> Outcome {
    call.stream(move |db, out| {
        let view = read(db, &id)?;
        Ok(match view.referenced_as.is_empty() {
            true => out.value(&json!({ "isComplete": false })),
            false => view.write(out),
        }?)
    })
    .await
}

pub async fn transaction(call: Call, Path(id): Path<String>) -> Outcome {
    call.stream(move |db, out| {
        let view = read(db, &id)?;
        match &view.referenced_as[..] {
            [] => Err(ApiError::not_found("Not Found")),
            labels if labels.iter().any(|label| label == TRANSACTION) => Ok(view.write(out)?),
            _ => Err(ApiError::bad_request("Entity is not a transaction").with("id", id)),
        }
    })
    .await
}

/// The view of an entity, in which a transaction of that id has the properties `size` and `deltas`.
fn read(db: &Database, id: &str) -> Result<ViewShape> {
    let token = db.interrupt_handle().token();
    db.read(|reader| {
        meter::charge(reader.transaction_len(&id.into())? * DELTA_BYTES);
        token.check()?;
        view_of(reader, id)
    })
}

fn view_of(reader: &Reader, id: &str) -> Result<ViewShape> {
    let mut view = ViewShape::read(reader, id)?;
    let transaction = TransactionId::from(id);
    let deltas = reader.transaction_deltas(&transaction)?;
    view.is_complete = Some(!deltas.is_empty() && reader.is_complete(&transaction)?);
    if !deltas.is_empty() {
        view.referenced_as.push(TRANSACTION.into());
    }
    for logged in deltas {
        let property = if logged.delta.memberships().contains(&transaction) {
            MEMBER
        } else {
            SIZE
        };
        view.property_deltas
            .entry(property.into())
            .or_default()
            .push(logged.delta.into());
    }
    Ok(view)
}
