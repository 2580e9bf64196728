//! The auxiliary functions, whose first argument is a full-text table.
//!
//! Each is bound as an ordinary function of the table's hidden columns and of its texts, so it can
//! stand wherever those can be read.

use std::borrow::Cow;
use std::sync::Arc;

use sqlparser::ast;

use crate::error::{ErrorKind, Result, bail};
use crate::expr::{Determinism, Expr, ScalarFunction};
use crate::fulltext::functions::{
    Marks, Matched, Ranker, Weights, fragments, highlight, matchinfo, offsets, snippet,
};
use crate::fulltext::{Hits, Module, Statistics};
use crate::schema::FullText;
use crate::sql::bind::Binder;
use crate::sql::bind::call::Call;
use crate::sql::bind::typed::{Traits, Typed};
use crate::sql::sources::full_text::Hidden;
use crate::value::{Collation, Value};

const NAMES: [&str; 6] = [
    "bm25",
    "highlight",
    "snippet",
    "offsets",
    "matchinfo",
    "optimize",
];

/// A full-text table of some enclosing SELECT.
struct Searched {
    full_text: Arc<FullText>,
    level: usize,
    /// The position of its first column in that SELECT's row.
    start: usize,
}

impl Binder<'_> {
    /// Binds `call` if it is to an auxiliary function. A program's own function may have the same name.
    pub(in crate::sql::bind) fn auxiliary_call(&mut self, call: &Call) -> Result<Option<Typed>> {
        let Some(name) = NAMES
            .into_iter()
            .find(|name| name.eq_ignore_ascii_case(&call.name.value))
        else {
            return Ok(None);
        };
        let Some(table) = call
            .arguments
            .first()
            .and_then(|first| self.table_named_by(first))
        else {
            if self
                .functions
                .lookup(name, call.arguments.len())
                .is_err_and(|error| error.kind() == ErrorKind::NotFound)
            {
                bail!(
                    Invalid,
                    "unable to use function {name} in the requested context: its first argument must be a full-text table"
                );
            }
            return Ok(None);
        };
        call.refuse_aggregate_clauses()?;
        let given: Vec<_> = self
            .all_typed(call.arguments[1..].iter().copied())?
            .into_iter()
            .map(|argument| argument.expr)
            .collect();
        let module = table.full_text.declaration.module;
        let expr = match (name, module == Module::Fts5, given.len()) {
            ("bm25", true, _) => function(
                name,
                [
                    self.hidden(&table, &[Hidden::Hits, Hidden::Statistics]),
                    given,
                ]
                .concat(),
                bm25,
            ),
            ("highlight", true, 3) => self.over_texts(name, &table, given, Some(0), highlighted),
            ("snippet", true, 5) => self.over_texts(name, &table, given, Some(0), excerpt),
            ("snippet", false, ..=5) => self.over_texts(name, &table, given, Some(3), fts3_excerpt),
            ("offsets", false, 0) => {
                self.over_texts(name, &table, given, None, |row, _| Ok(offsets(row).into()))
            }
            ("matchinfo", false, ..=1) => {
                self.matchinfo(&table, given.into_iter().next().unwrap_or_default())
            }
            ("optimize", false, 0) => Expr::literal("Index already optimal"),
            ("highlight", true, _)
            | ("snippet", ..)
            | ("offsets" | "matchinfo" | "optimize", false, _) => {
                bail!(Invalid, "wrong number of arguments to function {name}()")
            }
            _ => bail!(
                Invalid,
                "unable to use function {name} in the requested context: {} does not have it",
                module.name()
            ),
        };
        Ok(Some(Typed {
            expr,
            traits: Traits::default(),
        }))
    }

    /// The table whose hidden column `expr` names.
    fn table_named_by(&self, expr: &ast::Expr) -> Option<Searched> {
        let (table, name) = self.column_reference(expr)?;
        let (level, entry) = self.frames_in_sight().find_map(|(level, frame)| {
            Some((
                level,
                frame.scope.find(table.as_deref(), &name.value).ok()??,
            ))
        })?;
        let full_text = entry.full_text.clone()?;
        let start = entry.value.expr.as_column()?
            - Hidden::Table as usize
            - full_text.declaration.columns.len();
        Some(Searched {
            full_text,
            level,
            start,
        })
    }

    fn hidden(&mut self, table: &Searched, columns: &[Hidden]) -> Vec<Expr> {
        let first = table.start + table.full_text.declaration.columns.len();
        columns
            .iter()
            .map(|column| self.capture(table.level, Expr::Column(first + *column as usize)))
            .collect()
    }

    /// A call of `body` with the row that matches and the values of `given`. If the argument at
    /// `column_argument` is the number of a column, no other column is read.
    fn over_texts(
        &mut self,
        name: &str,
        table: &Searched,
        given: Vec<Expr>,
        column_argument: Option<usize>,
        body: fn(&Matched, &[Value]) -> Result<Value>,
    ) -> Expr {
        let full_text = table.full_text.clone();
        let width = full_text.declaration.columns.len();
        let only = column_argument
            .and_then(|at| usize::try_from(given.get(at)?.as_literal()?.to_integer()).ok());
        let mut arguments = self.hidden(table, &[Hidden::Hits]);
        for at in 0..width {
            let is_read = only.is_none_or(|only| only == at);
            arguments.push(if is_read {
                self.capture(table.level, Expr::Column(table.start + at))
            } else {
                Expr::NULL
            });
        }
        arguments.extend(given);
        function(name, arguments, move |values| {
            let declaration = &full_text.declaration;
            let (columns, given) = values[1..].split_at(width);
            let hits = match &values[0] {
                Value::Blob(bytes) => Hits::from_bytes(bytes)?,
                _ if declaration.module == Module::Fts5 => Hits::default(),
                _ => return Ok("".into()),
            };
            let owned: Vec<_> = columns
                .iter()
                .map(|value| (!value.is_null()).then(|| value.to_text()))
                .collect();
            let texts: Vec<_> = owned.iter().map(Option::as_deref).collect();
            body(
                &Matched {
                    declaration,
                    hits: &hits,
                    texts: &texts,
                },
                given,
            )
        })
    }

    fn matchinfo(&mut self, table: &Searched, format: Expr) -> Expr {
        let module = table.full_text.declaration.module;
        let mut arguments = vec![format];
        arguments.extend(self.hidden(table, &[Hidden::Hits, Hidden::Statistics]));
        // The lengths of a row's columns are counted from its texts, so they are read only if they may be asked for.
        if arguments[0]
            .as_literal()
            .is_none_or(|format| format.to_text().contains('l'))
        {
            arguments.extend(self.hidden(table, &[Hidden::Lengths]));
        }
        function("matchinfo", arguments, move |values| {
            let [
                format,
                Value::Blob(hits),
                Value::Blob(statistics),
                rest @ ..,
            ] = values
            else {
                return Ok(Vec::<u8>::new().into());
            };
            let lengths = match rest {
                [Value::Array(lengths)] => lengths
                    .iter()
                    .map(|length| length.to_integer() as u64)
                    .collect(),
                _ => Vec::new(),
            };
            let format = if format.is_null() {
                "pcx".into()
            } else {
                format.to_text()
            };
            Ok(matchinfo(
                module,
                &format,
                &Hits::from_bytes(hits)?,
                &Statistics::from_bytes(statistics)?,
                &lengths,
            )?
            .into())
        })
    }
}

fn function(
    name: &str,
    arguments: Vec<Expr>,
    body: impl Fn(&[Value]) -> Result<Value> + Send + Sync + 'static,
) -> Expr {
    Expr::call(
        ScalarFunction::custom(name, Determinism::Deterministic, body),
        arguments,
        Collation::Binary,
    )
}

fn bm25(values: &[Value]) -> Result<Value> {
    let [Value::Blob(hits), Value::Blob(statistics), weights @ ..] = values else {
        return Ok(Value::Real(-0.0));
    };
    let weights = Weights(weights.iter().map(Value::to_real).collect());
    Ok(Ranker::new(&Statistics::from_bytes(statistics)?)
        .score_of(&Hits::from_bytes(hits)?, &weights)
        .into())
}

/// `highlight(t, column, open, close)`
fn highlighted(row: &Matched, given: &[Value]) -> Result<Value> {
    let Some(column) = usize::try_from(given[0].to_integer())
        .ok()
        .filter(|column| *column < row.texts.len())
    else {
        return Ok("".into());
    };
    Ok(highlight(
        row,
        column,
        &Marks {
            open: &given[1].to_text(),
            close: &given[2].to_text(),
            ellipsis: "",
        },
    )
    .into())
}

/// `snippet(t, column, open, close, ellipsis, tokens)`
fn excerpt(row: &Matched, given: &[Value]) -> Result<Value> {
    let column = usize::try_from(given[0].to_integer()).ok();
    if let Some(column) = column.filter(|column| *column >= row.texts.len()) {
        bail!(Invalid, "column index out of range: {column}");
    }
    let marks = Marks {
        open: &given[1].to_text(),
        close: &given[2].to_text(),
        ellipsis: &given[3].to_text(),
    };
    Ok(snippet(
        row,
        column,
        &marks,
        usize::try_from(given[4].to_integer()).unwrap_or(0),
    )
    .into())
}

/// `snippet(t [, open [, close [, ellipsis [, column [, tokens]]]]])`
fn fts3_excerpt(row: &Matched, given: &[Value]) -> Result<Value> {
    let text = |at: usize, default: &'static str| {
        given.get(at).map_or(Cow::Borrowed(default), Value::to_text)
    };
    let column = given
        .get(3)
        .and_then(|column| usize::try_from(column.to_integer()).ok());
    if column.is_some_and(|column| column >= row.texts.len()) {
        return Ok("".into());
    }
    let marks = Marks {
        open: &text(0, "<b>"),
        close: &text(1, "</b>"),
        ellipsis: &text(2, "<b>...</b>"),
    };
    Ok(fragments(
        row,
        column,
        &marks,
        given.get(4).map_or(15, Value::to_integer),
    )
    .into())
}
