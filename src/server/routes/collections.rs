//! A table as a collection of entities.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{Path, Query};
use serde::Deserialize;
use serde_json::Value as Json;

use super::rows::{self, Cells};
use crate::db::Database;
use crate::schema::Table;
use crate::server::response::{ApiError, Outcome, parse, reply};
use crate::server::verbatim::{Given, Properties};
use crate::server::work::Call;

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Paging {
    #[serde(default)]
    offset: u32,
    limit: Option<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entity {
    #[serde(default)]
    id: Given,
    properties: Properties,
}

fn table(db: &Database, name: &str) -> Outcome<Arc<Table>> {
    let catalog = db.catalog()?;
    catalog
        .require_table(name)
        .cloned()
        .map_err(|error| ApiError::not_found(error.message()))
}

/// An id as text, which it is unless the key is a number.
pub fn id_text(id: &Given) -> Outcome<String> {
    if id.is_integer() {
        return Ok(id.text().to_owned());
    }
    match id.parse()? {
        Json::String(text) => Ok(text),
        Json::Number(number) => Ok(number.to_string()),
        _ => Err(ApiError::bad_request("an id is text or a number")),
    }
}

pub async fn ids(call: Call, Path(name): Path<String>, Query(paging): Query<Paging>) -> Outcome {
    call.unhurried()
        .stream(move |db, out| {
            let table = table(db, &name)?;
            let keys = rows::keys(db, &table, paging.offset, paging.limit)?;
            Ok(out.ids(rows::entity_ids(&table, keys))?)
        })
        .await
}

pub async fn get(call: Call, Path((name, id)): Path<(String, String)>) -> Outcome {
    call.run(move |db| {
        let table = table(db, &name)?;
        let entity = rows::key_of(&table, &id)
            .map(|key| db.read(|reader| rows::entity(reader, &table, &key)))
            .transpose()?;
        entity
            .flatten()
            .as_ref()
            .map(reply)
            .ok_or_else(|| ApiError::not_found("Not Found"))
    })
    .await
}

pub async fn put(call: Call, Path(name): Path<String>, body: Bytes) -> Outcome {
    call.check_writer()?;
    call.run(move |db| {
        let table = table(db, &name)?;
        let Entity { id, properties } = parse(&body)?;
        let id = (!id.is_null()).then(|| id_text(&id)).transpose()?;
        merge(db, &table, id, properties)
    })
    .await
}

pub async fn put_at(call: Call, Path((name, id)): Path<(String, String)>, body: Bytes) -> Outcome {
    call.check_writer()?;
    call.run(move |db| merge(db, &*table(db, &name)?, Some(id), parse(&body)?))
        .await
}

fn merge(db: &Database, table: &Table, id: Option<String>, mut properties: Properties) -> Outcome {
    // A property called `id` repeats the entity's id, unless the table has such a column beside its key.
    let is_own_column = table.column("id").is_some_and(|at| table.key != [at]);
    let repeated = if is_own_column {
        None
    } else {
        properties.remove("id").filter(|id| !id.is_null())
    };
    let repeated_text = repeated.as_ref().map(id_text).transpose()?;
    let mut cells = Cells::new(table, &properties)?;
    if let Some(id) = id.or_else(|| repeated_text.clone()) {
        let mismatch = |property: Json| {
            ApiError::bad_request("ID Mismatch")
                .with("param", id.as_str())
                .with("property", property)
        };
        let key = rows::key_of(table, &id).ok_or_else(|| {
            ApiError::bad_request(format!("'{id}' cannot be a key of table {}", table.name))
        })?;
        if repeated_text.is_some_and(|other| rows::key_of(table, &other).as_ref() != Some(&key)) {
            return Err(mismatch(repeated.unwrap_or_default().parse()?));
        }
        cells
            .set_key(&key)
            .map_err(|other| mismatch(other.to_json()))?;
    }
    Ok(reply(&cells.merge(db)?))
}
