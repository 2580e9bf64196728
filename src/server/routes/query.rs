//! A table as a schema, and JSON Logic queries over it. These answer `{success, data}` or `{success, error}`.

use axum::body::Bytes;
use axum::extract::Path;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::{Value as Json, json};

use super::rows;
use super::shapes::ViewShape;
use crate::db::Database;
use crate::entity::EntityView;
use crate::error::{ErrorKind, Result};
use crate::expr::Rule;
use crate::read::Perspective;
use crate::schema::{Catalog, Column, ColumnType, Table};
use crate::server::output::Output;
use crate::server::response::{ApiError, Outcome, parse};
use crate::server::verbatim::Shown;
use crate::server::work::Call;
use crate::sql::parse::quoted;
use crate::value::Value;

const REFERENCED_AS: &str = "_referencedAs";

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct Search {
    filter: Option<Json>,
    /// 0 means no limit.
    max_results: Option<u64>,
}

/// Has `work` write `data`, from one state of the file.
async fn enveloped(
    call: Call,
    work: impl FnOnce(&Database, &mut Output) -> Outcome<()> + Clone + Send + Sync + 'static,
) -> Outcome {
    let answered = call.stream(|db, out| {
        out.raw(r#"{"success":true,"data":"#);
        work(&*db.snapshot(Perspective::default())?, out)?;
        out.raw("}");
        Ok(())
    });
    answered
        .await
        .map_err(|refusal| refusal.with("success", false))
}

pub async fn search(call: Call, Path(name): Path<String>, body: Bytes) -> Outcome {
    enveloped(call, move |db, out| {
        let Search {
            filter,
            max_results,
        } = parse(if body.is_empty() { b"{}" } else { &body })?;
        let rule = filter.as_ref().map(compile).transpose()?;
        let catalog = db.catalog()?;
        let found = catalog
            .table(&name)
            .map(|table| matches(db, table, rule.as_ref()))
            .transpose()?;
        let mut found = found.into_iter().flatten();
        let mut total = 0_u64;
        let limit = max_results.filter(|limit| *limit > 0).unwrap_or(u64::MAX);
        out.raw(r#"{"entities":{"#);
        out.separated(
            found
                .by_ref()
                .take(usize::try_from(limit).unwrap_or(usize::MAX)),
            |out, id| {
                total += 1;
                out.key(&id)?;
                db.read(|reader| ViewShape::read(reader, &id))?.write(out)
            },
        )?;
        let total = found.try_fold(total, |total, id| id.map(|_| total + 1))?;
        out.field("},", "totalFound", &total)?;
        out.field(",", "limited", &(total > limit))?;
        out.raw("}");
        Ok(())
    })
    .await
}

/// A search of the table called `stats`, whose path the statistics have.
pub async fn search_stats(call: Call, body: Bytes) -> Outcome {
    search(call, Path("stats".into()), body).await
}

fn compile(filter: &Json) -> Outcome<Rule> {
    Rule::new(filter).map_err(|error| match error.message().split_once("operator: ") {
        // The status and the words are those that the clients of rhizome-node expect.
        Some((_, name)) if error.kind() == ErrorKind::NotFound => {
            let name = name
                .split_once("; did you mean")
                .map_or(name, |(name, _)| name);
            ApiError::new(
                StatusCode::INTERNAL_SERVER_ERROR,
                format!("Invalid query operator: {name}"),
            )
        }
        _ => error.into(),
    })
}

/// The ids of the rows for which `rule` is truthy.
fn matches<'a>(
    db: &'a Database,
    table: &'a Table,
    rule: Option<&'a Rule>,
) -> Result<Box<dyn Iterator<Item = Result<String>> + 'a>> {
    let Some(rule) = rule else {
        return Ok(Box::new(rows::entity_ids(
            table,
            rows::keys(db, table, 0, None)?,
        )));
    };
    let text = rule.to_string();
    let reads_labels = text.contains(REFERENCED_AS);
    let reads_id = text.contains("\"id\"") && table.column("id").is_none();
    if !reads_labels && !reads_id && table.key.iter().all(|at| !table.columns[*at].hidden) {
        let source = format!(
            "matching({}, {})",
            Value::from(&table.name).to_sql(),
            Value::from(text).to_sql()
        );
        return Ok(Box::new(rows::entity_ids(
            table,
            db.query(
                &format!("SELECT {} FROM {source}", rows::key_list(table)),
                (),
            )?,
        )));
    }
    // The rule reads what is not a column, so no index can answer it.
    let all = db.query(
        &format!(
            "SELECT {}, * FROM {}",
            rows::key_list(table),
            quoted(&table.name)
        ),
        (),
    )?;
    let tested = all.map(move |row| {
        let row = row?;
        let id = table.entity(&row.values()[..table.key.len()])?;
        let mut data = json!({ "id": id });
        for (name, value) in row.columns().iter().zip(row.values()).skip(table.key.len()) {
            data[name] = value.to_json();
        }
        if reads_labels {
            data[REFERENCED_AS] = db
                .read(|reader| EntityView::read(reader, None, &id))?
                .collections()
                .collect();
        }
        Ok(rule.matches(&data)?.then_some(id))
    });
    Ok(Box::new(tested.filter_map(Result::transpose)))
}

pub async fn entity(call: Call, Path((name, id)): Path<(String, String)>) -> Outcome {
    enveloped(call, move |db, out| {
        let view = db.read(|reader| {
            let row = reader
                .catalog()
                .table(&name)
                .and_then(|table| Some((table, rows::key_of(table, &id)?)));
            match row {
                Some((table, key)) if reader.has_row(table, &key)? => {
                    ViewShape::read(reader, &table.entity(&key)?).map(Some)
                }
                _ => Ok(None),
            }
        })?;
        Ok(view
            .ok_or_else(|| ApiError::not_found("Entity not found or does not match schema"))?
            .write(out)?)
    })
    .await
}

pub async fn stats(call: Call) -> Outcome {
    enveloped(call, |db, out| {
        let counts: Vec<_> = db.read(|reader| {
            reader
                .catalog()
                .tables()
                .map(|table| Ok((table.name.to_string(), reader.row_count(table)?)))
                .collect()
        })?;
        Ok(out.value(&json!({
            "totalEntities": counts.iter().map(|(_, count)| count).sum::<u64>(),
            "registeredSchemas": counts.len(),
            "schemasById": counts.into_iter().collect::<Json>(),
        }))?)
    })
    .await
}

pub async fn schemas(call: Call) -> Outcome {
    enveloped(call, |db, out| {
        let catalog = db.catalog()?;
        Ok(out.array(catalog.tables().map(|table| Ok(describe(&catalog, table))))?)
    })
    .await
}

pub async fn schema(call: Call, Path(name): Path<String>) -> Outcome {
    enveloped(call, move |db, out| {
        let catalog = db.catalog()?;
        let table = catalog
            .table(&name)
            .ok_or_else(|| ApiError::not_found("Schema not found"))?;
        Ok(out.value(&describe(&catalog, table))?)
    })
    .await
}

#[derive(Serialize)]
struct Schema {
    #[serde(flatten)]
    fields: Json,
    #[serde(serialize_with = "as_object")]
    properties: Vec<(String, Property)>,
}

#[derive(Serialize)]
struct Property {
    #[serde(flatten)]
    fields: Json,
    #[serde(skip_serializing_if = "Option::is_none")]
    default: Option<Shown>,
}

fn as_object<S: Serializer>(
    properties: &[(String, Property)],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(properties.iter().map(|(name, property)| (name, property)))
}

fn describe(catalog: &Catalog, table: &Table) -> Schema {
    let mut properties = Vec::new();
    let mut required = Vec::new();
    for (at, column) in table.visible_columns().filter(|(at, _)| table.key != [*at]) {
        let link = catalog
            .links_from(table)
            .iter()
            .find(|link| link.key.columns == [at]);
        let mut property = match link {
            Some(link) => {
                json!({ "type": "reference", "targetSchema": catalog.name_of(&link.key.reference.table) })
            }
            None => json!({ "type": "primitive", "primitiveType": primitive_type(column) }),
        };
        let mut default = None;
        if column.array {
            property = json!({ "type": "array", "itemSchema": property });
            if let Some(most) = column.definition.options.max_items {
                property["maxItems"] = most.into();
            }
        } else if link.is_none() && column.default.is_some() && !column.fallback.is_null() {
            default = Some(Shown(column.fallback.clone()));
        }
        if column.not_null {
            property["required"] = true.into();
            required.push(column.name.as_str());
        }
        properties.push((
            column.name.to_string(),
            Property {
                fields: property,
                default,
            },
        ));
    }
    let mut schema = json!({
        "id": table.name,
        "name": table.name,
        "requiredProperties": required,
        "additionalProperties": false,
    });
    if let Some(description) = catalog.description(table).options.description {
        schema["description"] = description.into();
    }
    Schema {
        fields: schema,
        properties,
    }
}

fn primitive_type(column: &Column) -> &'static str {
    match &column.kind {
        ColumnType::Boolean => "boolean",
        kind if kind.is_number() => "number",
        _ => "string",
    }
}
