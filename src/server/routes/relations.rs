//! An entity of any collection, with its relations.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{Path, Query};
use axum::http::StatusCode;
use axum::response::IntoResponse;
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use super::collections::id_text;
use super::rows::{self, Cells};
use crate::db::Database;
use crate::delta::{Delta, Uuid};
use crate::entity::EntityView;
use crate::entity::relations::{Relation, RelationCursor, RelationQuery, RelationScan};
use crate::error::Result;
use crate::read::{Perspective, Reader};
use crate::schema::{Catalog, KeyValues, RELATION_COLUMNS, RELATION_TYPE, Table};
use crate::server::response::{ApiError, Outcome, parse, reply};
use crate::server::verbatim::{Given, Properties, Shown, ShownObject};
use crate::server::work::Call;
use crate::value::{Timestamp, Value};

const DEFAULT_PAGE: usize = 1_000;
const LARGEST_PAGE: usize = 10_000;

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Direction {
    #[serde(alias = "out", alias = "outgoing")]
    Outbound,
    #[serde(alias = "in", alias = "incoming")]
    Inbound,
    #[default]
    #[serde(alias = "")]
    Both,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Include {
    Relationships,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Choice {
    include: Option<Include>,
    #[serde(rename = "type")]
    kind: Option<String>,
    #[serde(default)]
    direction: Direction,
    limit: Option<usize>,
    after: Option<String>,
}

/// One way of asking for an entity's relations: a direction, and a name that links know it by.
struct Way {
    direction: &'static str,
    query: RelationQuery,
}

/// Where a page ended.
#[derive(Default, Serialize, Deserialize)]
struct Cursor(usize, Option<RelationCursor>);

impl Cursor {
    fn parse(text: &str) -> Outcome<Self> {
        let cursor = BASE64_URL_SAFE_NO_PAD
            .decode(text)
            .ok()
            .and_then(|json| serde_json::from_slice(&json).ok());
        cursor.ok_or_else(|| ApiError::bad_request("after is not the `next` of an earlier page"))
    }

    fn spell(&self) -> String {
        BASE64_URL_SAFE_NO_PAD.encode(json!(self).to_string())
    }
}

#[derive(Serialize)]
struct Entity {
    id: String,
    collections: Vec<String>,
    properties: BTreeMap<String, Shown>,
    #[serde(flatten)]
    relations: Option<Page>,
}

#[derive(Serialize)]
struct Page {
    relationships: Vec<Relationship>,
    next: Option<String>,
}

#[derive(Serialize)]
struct Relationship {
    id: String,
    #[serde(rename = "type")]
    kind: String,
    source: Shown,
    target: Shown,
    properties: ShownObject,
    #[serde(skip_serializing_if = "Option::is_none")]
    direction: Option<&'static str>,
}

/// An entity's id may hold slashes, so both routes come here.
pub async fn entity(call: Call, Path(path): Path<String>, Query(choice): Query<Choice>) -> Outcome {
    call.run(move |db| {
        let db = db.snapshot(Perspective::default())?;
        db.read(|reader| Ok(answer(reader, &path, &choice)))?
    })
    .await
}

fn answer(reader: &Reader, path: &str, choice: &Choice) -> Outcome {
    if let Some(id) = path.strip_suffix("/relationships") {
        return Ok(reply(&page(reader, id, choice)?));
    }
    let mut entity = resolve(reader, path)?.ok_or_else(|| ApiError::not_found("Not Found"))?;
    if choice.include.is_some() {
        entity.relations = Some(page(reader, path, choice)?);
    }
    Ok(reply(&entity))
}

/// The tables that have, or could have, a row with this entity id.
fn collection_keys<'a>(
    catalog: &'a Catalog,
    id: &'a str,
) -> impl Iterator<Item = (&'a Arc<Table>, KeyValues)> {
    catalog
        .tables()
        .filter_map(move |table| Some((table, table.key_of_entity(id)?)))
}

/// The entity's rows in every table. Claims that no table reads are resolved by the last write.
fn resolve(reader: &Reader, id: &str) -> Result<Option<Entity>> {
    let view = EntityView::read(reader, None, id)?;
    let catalog = reader.catalog();
    let mut collections = Vec::new();
    let mut properties = BTreeMap::new();
    let is_loose =
        |label: &str| !label.starts_with('_') && !catalog.tables().any(|table| table.reads(label));
    collections.extend(
        view.collections()
            .filter(|label| is_loose(label))
            .map(str::to_owned),
    );
    for (name, claims) in view.properties().filter(|(name, _)| !name.starts_with('_')) {
        let latest = claims
            .iter()
            .filter(|claim| is_loose(&claim.collection))
            .flat_map(|claim| &claim.values)
            .next_back();
        properties.extend(latest.map(|value| (name.to_owned(), Shown(value.clone()))));
    }
    for (table, key) in collection_keys(catalog, id) {
        if let Some(row) = rows::entity(reader, table, &key)? {
            collections.push(table.name.to_string());
            properties.extend(
                row.properties
                    .0
                    .into_iter()
                    .map(|(name, value)| (name, Shown(value))),
            );
        }
    }
    Ok((!collections.is_empty()).then(|| Entity {
        id: id.to_owned(),
        collections,
        properties,
        relations: None,
    }))
}

/// A link names an entity by its id, or else by a table and a key, as `order` and `7` for `order/7`.
fn ways(catalog: &Catalog, id: &str, choice: &Choice) -> Vec<Way> {
    let keyed = collection_keys(catalog, id).filter(|(table, _)| !table.has_text_key());
    let names: Vec<_> = keyed
        .map(|(table, key)| (table.key_value(&key), Some(&table.name)))
        .chain([(id.into(), None)])
        .collect();
    type Start = fn(Value) -> RelationQuery;
    let sides: [(_, _, Start); 2] = [
        (Direction::Outbound, "outbound", RelationQuery::outbound),
        (Direction::Inbound, "inbound", RelationQuery::inbound),
    ];
    let mut ways = Vec::new();
    for (_, direction, start) in sides
        .into_iter()
        .filter(|(side, ..)| [*side, Direction::Both].contains(&choice.direction))
    {
        for (key, table) in &names {
            let query = table
                .iter()
                .fold(start(key.clone()), |query, table| query.in_table(table));
            let kind = choice.kind.iter().filter(|kind| !kind.is_empty());
            ways.push(Way {
                direction,
                query: kind.fold(query, |query, kind| query.of_type(kind)),
            });
        }
    }
    ways
}

fn page(reader: &Reader, id: &str, choice: &Choice) -> Outcome<Page> {
    let limit = choice.limit.unwrap_or(DEFAULT_PAGE);
    if !(1..=LARGEST_PAGE).contains(&limit) {
        return Err(ApiError::bad_request(format!(
            "limit is from 1 to {LARGEST_PAGE}"
        )));
    }
    let Cursor(first, mut after) = choice
        .after
        .as_deref()
        .map(Cursor::parse)
        .transpose()?
        .unwrap_or_default();
    let mut found = Vec::new();
    let mut next = None;
    for (at, way) in ways(reader.catalog(), id, choice)
        .into_iter()
        .enumerate()
        .skip(first)
    {
        let room = limit - found.len();
        let page = after
            .take()
            .into_iter()
            .fold(way.query.limit(room.max(1)), RelationQuery::after)
            .read(reader)?;
        if room == 0 && !page.relations.is_empty() {
            next = Some(Cursor(at, None));
            break;
        }
        for relation in page.relations {
            found.push(Relationship {
                direction: Some(way.direction),
                ..show(reader.catalog(), relation)
            });
        }
        if page.next.is_some() {
            next = Some(Cursor(at, page.next));
            break;
        }
    }
    Ok(Page {
        relationships: found,
        next: next.as_ref().map(Cursor::spell),
    })
}

fn show(catalog: &Catalog, relation: Relation) -> Relationship {
    let entity = |key: &Value, table: &Option<String>| {
        let table = table.as_deref().and_then(|name| catalog.table(name));
        table
            .and_then(|table| table.entity(&table.parse_key(key)?).ok())
            .map_or_else(|| key.clone(), Value::from)
    };
    Relationship {
        source: Shown(entity(&relation.source, &relation.source_table)),
        target: Shown(entity(&relation.target, &relation.target_table)),
        id: relation.id,
        kind: relation.kind,
        properties: ShownObject(relation.properties),
        direction: None,
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct NewRelation {
    id: Option<String>,
    #[serde(rename = "type")]
    kind: String,
    source: Given,
    source_table: Option<String>,
    target: Given,
    target_table: Option<String>,
    #[serde(default)]
    properties: Properties,
}

pub async fn create(call: Call, body: Bytes) -> Outcome {
    call.check_writer()?;
    call.run(move |db| {
        let new: NewRelation = parse(&body)?;
        let is_reserved = |name: &&String| {
            name.starts_with('_')
                || *name == RELATION_TYPE
                || RELATION_COLUMNS.contains(&name.as_str())
        };
        if let Some(name) = new.properties.keys().find(is_reserved) {
            return Err(ApiError::bad_request(format!(
                "a relation cannot have a property called {name}"
            )));
        }
        let tx = db.transaction()?;
        let catalog = tx.catalog()?;
        let id = new.id.clone().map_or_else(
            || Uuid::fresh(Timestamp::now()).map(|id| id.to_string()),
            Ok,
        )?;
        if tx.read(|reader| reader.has_row(catalog.all_relations(), &[id.as_str().into()]))? {
            return Err(ApiError::new(
                StatusCode::CONFLICT,
                format!("there is already a relation with the id {id}"),
            ));
        }
        match catalog
            .table(&new.kind)
            .filter(|table| table.relation.is_some())
        {
            Some(table) => insert_declared(&tx, table, &id, new)?,
            None => append_undeclared(&tx, &id, &new)?,
        }
        let made = tx
            .read(|reader| relation(reader, &id))?
            .ok_or_else(|| ApiError::bad_request("the relation was not written"))?;
        tx.commit()?;
        Ok((StatusCode::CREATED, reply(&show(&catalog, made))).into_response())
    })
    .await
}

fn relation(reader: &Reader, id: &str) -> Result<Option<Relation>> {
    let found = RelationScan::with_ids(reader.catalog(), &[id.into()])
        .next(reader)?
        .and_then(|mut found| found.pop());
    found
        .map(|mut relation| relation.read_properties(reader).map(|()| relation))
        .transpose()
}

fn insert_declared(tx: &Database, table: &Table, id: &str, new: NewRelation) -> Outcome<()> {
    let mut cells = new.properties;
    cells.insert("id".into(), Given::of(id));
    let ends = table.relation.iter().flat_map(|relation| relation.ends());
    for (end, (given, named)) in ends.zip([
        (new.source, new.source_table),
        (new.target, new.target_table),
    ]) {
        let given = id_text(&given)?;
        let named = Value::from(named);
        let row = tx.read(|reader| {
            let mut rows = Vec::new();
            for table in end.candidates(reader.catalog(), &named) {
                if let Some(key) = rows::key_of(table, &given)
                    && reader.has_row(table, &key)?
                {
                    rows.push((table.key_value(&key), Value::from(&table.name)));
                }
            }
            Ok(rows)
        })?;
        // With no such row, or several, the insert says what is wrong.
        let (key, named) = match <[_; 1]>::try_from(row) {
            Ok([(key, table)]) => (
                key.as_str().map_or_else(|| key.to_json(), Json::from),
                table,
            ),
            Err(_) => (given.into(), named),
        };
        cells.insert(end.role.into(), Given::of(key));
        if !named.is_null() {
            cells.insert(
                table.columns[end.table_column].name.to_string(),
                Given::of(named.to_json()),
            );
        }
    }
    Ok(Cells::new(table, &cells)?.create(tx).map(drop)?)
}

fn append_undeclared(tx: &Database, id: &str, new: &NewRelation) -> Outcome<()> {
    let source = id_text(&new.source)?;
    let target = id_text(&new.target)?;
    if [&new.kind, &source, &target]
        .iter()
        .any(|part| part.is_empty())
    {
        return Err(ApiError::bad_request(
            "a relation's type, source and target cannot be empty",
        ));
    }
    if new.source_table.is_some() || new.target_table.is_some() {
        return Err(ApiError::bad_request(format!(
            "{} is not a declared relation, so its ends are entity ids, with no table",
            new.kind
        )));
    }
    let mut delta = Delta::builder().relate(id, &source, &new.kind, &target);
    for (name, given) in &new.properties {
        let value = given.value()?;
        if matches!(value, Value::Json(_)) {
            return Err(ApiError::bad_request(format!(
                "property {name} must be a plain value, since {} is not a declared relation",
                new.kind
            )));
        }
        delta = delta.qualify(id, name, value);
    }
    Ok(tx.append(delta.build()?).map(drop)?)
}
