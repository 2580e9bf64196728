//! SQL with parameters.
//!
//! Each request has a connection of its own, so only what ends with the request is allowed. That
//! leaves out TEMP, and the two statements that name a file: ATTACH and VACUUM INTO.

use axum::body::Bytes;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use serde::Deserialize;

use crate::db::{Database, NamedParams, Rows, Statement, StatementKind, Transaction};
use crate::error::Result;
use crate::server::output::Output;
use crate::server::response::{ApiError, JSON, Outcome, parse};
use crate::server::verbatim::{Given, Properties};
use crate::server::work::Call;
use crate::value::Value;

/// One statement, as a request gives it.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sql {
    pub sql: String,
    #[serde(default)]
    pub params: Given,
}

pub enum Arguments {
    ByPosition(Vec<Value>),
    ByName(NamedParams),
}

impl Sql {
    pub fn arguments(&self) -> Outcome<Arguments> {
        Ok(match self.params.text().as_bytes().first() {
            _ if self.params.is_null() => Arguments::ByPosition(Vec::new()),
            Some(b'[') => {
                let values: Vec<Given> = self.params.parse()?;
                Arguments::ByPosition(values.iter().map(Given::value).collect::<Result<_>>()?)
            }
            Some(b'{') => {
                let values: Properties = self.params.parse()?;
                let named = values
                    .iter()
                    .map(|(name, given)| Ok((name, given.value()?)));
                Arguments::ByName(named.collect::<Result<_>>()?)
            }
            _ => {
                return Err(ApiError::bad_request(
                    "params is a list of values, or an object of them by name",
                ));
            }
        })
    }

    fn run(&self, call: &Call, db: &Database) -> Outcome<Rows> {
        let mut statement = db.prepare(&self.sql)?;
        check_allowed(call, &statement)?;
        if statement.kind() != StatementKind::Query {
            call.standing.forbid_repeat()?;
        }
        Ok(match self.arguments()? {
            Arguments::ByPosition(values) => statement.query(values),
            Arguments::ByName(values) => statement.query(values),
        }?)
    }
}

fn check_allowed(call: &Call, statement: &Statement) -> Outcome<()> {
    match statement.kind() {
        StatementKind::Query => Ok(()),
        StatementKind::Write | StatementKind::Schema => call.check_writer(),
        StatementKind::Transaction => Err(ApiError::bad_request(
            "a transaction cannot outlast its request; send a list of statements, which run as one",
        )),
        _ => Err(ApiError::new(
            StatusCode::FORBIDDEN,
            "over HTTP, SQL can query, write rows and change the schema, and nothing else",
        )),
    }
}

pub async fn run(call: Call, body: Bytes) -> Outcome {
    call.repeatable(|call| attempt(call, body.clone())).await
}

async fn attempt(call: Call, body: Bytes) -> Outcome {
    let caller = call.clone();
    if !body.trim_ascii_start().starts_with(b"[") {
        return call
            .stream_once(move |db, out| {
                write_result(db, parse::<Sql>(&body)?.run(&caller, db)?, out)
            })
            .await;
    }
    let results = call
        .run(move |db| run_together(&caller, db, &parse::<Vec<Sql>>(&body)?))
        .await?;
    Ok(([(header::CONTENT_TYPE, JSON)], results).into_response())
}

/// Runs `statements` as one transaction. Their results are held back until it has committed.
fn run_together(call: &Call, db: &Database, statements: &[Sql]) -> Outcome<Vec<u8>> {
    let mut out = Output::held(call.node.server.max_body);
    let token = db.interrupt_handle().token();
    // A caller who cannot write is lent a snapshot, which is one state already.
    let tx = call.may_write().then(|| db.transaction()).transpose()?;
    let db = tx.as_deref().unwrap_or(db);
    out.raw("[");
    for (at, statement) in statements.iter().enumerate() {
        token.check()?;
        out.raw(if at == 0 { "" } else { "," });
        let written = statement
            .run(call, db)
            .and_then(|rows| write_result(db, rows, &mut out));
        written.map_err(|refusal| refusal.with("statement", at))?;
    }
    out.raw("]");
    token.check()?;
    tx.map(Transaction::commit).transpose()?;
    Ok(out.into_bytes())
}

fn write_result(db: &Database, mut rows: Rows, out: &mut Output) -> Outcome<()> {
    out.field("{", "columns", &rows.columns())?;
    out.raw(r#","rows":"#);
    out.rows(rows.by_ref())?;
    if let Some(changes) = rows.changes() {
        out.field(",", "changes", &changes)?;
    }
    let warnings = db.take_warnings();
    if !warnings.is_empty() {
        out.field(",", "warnings", &warnings)?;
    }
    out.raw("}");
    Ok(())
}
