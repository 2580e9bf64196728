//! Predicates over deltas: those of SET PERSPECTIVE and of UNDO WHERE.

use sqlparser::ast::{self, Ident, ObjectName};

use super::{Binder, Output, Scope, span};
use crate::delta::Delta;
use crate::error::{Result, bail, err};
use crate::expr::Expr;
use crate::read::Perspective;
use crate::sql::plan::Query;
use crate::sql::source::SourceColumn;
use crate::value::{Affinity, Timestamp, Value};

type Field = fn(&Delta) -> Value;

/// What a perspective's predicate can read of a delta.
const FIELDS: [(&str, Field); 5] = [
    ("id", |delta| delta.id().to_string().into()),
    ("time", |delta| delta.time().into()),
    ("creator", |delta| delta.creator().into()),
    ("host", |delta| delta.host().into()),
    ("txn", |delta| {
        delta.transaction().map(|id| id.to_string()).into()
    }),
];

/// A bound SET PERSPECTIVE.
#[derive(Clone, Debug)]
pub struct PerspectiveChoice {
    /// Over a row of [`FIELDS`].
    filter: Option<Expr>,
    including_negated: bool,
}

impl PerspectiveChoice {
    /// The perspective that the statement sets. Its parameters, and `'now'`, stay as they are now.
    pub fn perspective(&self, parameters: &[Value]) -> Result<Perspective> {
        let mut perspective = Perspective::default();
        if let Some(filter) = &self.filter {
            let now = Timestamp::now();
            let filter = with_constants(filter.clone(), parameters, now)?;
            let is_read: [bool; FIELDS.len()] =
                std::array::from_fn(|at| filter.columns().any(|read| read == at));
            perspective = perspective.try_filter(move |delta| {
                let field = |at: usize| {
                    if is_read[at] {
                        FIELDS[at].1(delta)
                    } else {
                        Value::Null
                    }
                };
                filter.is_true(&std::array::from_fn::<_, { FIELDS.len() }, _>(field), &now)
            });
        }
        Ok(if self.including_negated {
            perspective.including_negated()
        } else {
            perspective
        })
    }
}

/// Works out what does not depend on the delta, so that a fault in it fails SET and not each read.
fn with_constants(mut filter: Expr, parameters: &[Value], now: Timestamp) -> Result<Expr> {
    filter.replace(&mut |node| match node {
        Expr::Parameter(index) => parameters.get(*index).map(Expr::literal),
        _ => None,
    });
    let mut outcome = Ok(());
    filter.replace(&mut |node| {
        let value = node.is_row_independent().then(|| node.eval(&[], &now))?;
        value
            .map(Expr::Literal)
            .map_err(|error| outcome = Err(error))
            .ok()
    });
    outcome?;
    Ok(filter)
}

impl Binder<'_> {
    pub fn perspective(
        mut self,
        filter: Option<&ast::Expr>,
        including_negated: bool,
    ) -> Result<PerspectiveChoice> {
        let column = |(name, _): (&str, _)| match name {
            "time" => Output::from(&SourceColumn::time(name)),
            _ => Output::from(&SourceColumn::new(name, Affinity::Text)),
        };
        let scope = Scope::of_outputs(&FIELDS.map(column), None);
        let bind = |written: &ast::Expr| {
            let filter = self.self_contained(written, &scope, "a perspective")?;
            if !filter.is_deterministic() {
                let error = err!(
                    Invalid,
                    "a perspective must judge a delta the same way every time"
                );
                return Err(self.error(span::of(written), error));
            }
            Ok(filter)
        };
        Ok(PerspectiveChoice {
            filter: filter.map(bind).transpose()?,
            including_negated,
        })
    }

    /// The query for the ids of the deltas that an UNDO WHERE chooses.
    pub fn deltas_where(mut self, filter: &ast::Expr) -> Result<Query> {
        const DELTAS: &str = "_deltas";
        let deltas = self.whole_table(&ObjectName::from(Ident::new(DELTAS)), None)?;
        let scope = Scope::of_outputs(&deltas.columns, Some(DELTAS));
        let Some(id) = scope.index_of("id") else {
            bail!(NotFound, "{DELTAS} has no column id");
        };
        let chosen = deltas.plan.filter(self.condition(filter, &scope)?);
        self.finish(chosen.project(vec![scope.value(id).expr]))
    }
}
