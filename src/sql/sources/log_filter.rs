//! From a query's constraints on the columns that describe a delta, to questions for the log's indexes.

use crate::delta::{Delta, names};
use crate::error::Result;
use crate::read::{DeltaCursor, DeltaQuery, DeltaState, Logged, Reader};
use crate::sql::source::{Comparison, Request, SourceColumn};
use crate::value::{Affinity, Text, Timestamp, Value};
use std::ops::ControlFlow;

/// Lists of values are multiplied out only while they make no more index queries than this.
const MOST_COMBINATIONS: usize = 4096;

/// What the planner is told of the log's size, and of one entity's share of it. The log only grows,
/// so a plan that suits a large one stays good.
pub const LOG_ROWS: f64 = 1e6;
pub const FEW_ROWS: f64 = 20.0;

/// A column whose value comes from a delta, or from one of its claims.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Id,
    Time,
    Creator,
    Host,
    Transaction,
    State,
    Collection,
    Entity,
    Property,
    /// One that the source fills itself, and no index serves.
    Own,
}

/// A source's columns, by name.
pub type Layout = [(&'static str, Field)];

pub fn columns(layout: &Layout) -> Vec<SourceColumn> {
    let column = |&(name, field)| match field {
        Field::Time => SourceColumn::time(name),
        Field::Own => SourceColumn::new(name, None),
        _ => SourceColumn::new(name, Affinity::Text),
    };
    layout.iter().map(column).collect()
}

impl Field {
    pub fn is_indexed(self, comparison: Comparison) -> bool {
        match self {
            Self::Time => true,
            Self::State | Self::Own => false,
            _ => comparison == Comparison::Equal,
        }
    }

    /// About how many rows share one value, where those are few.
    pub fn rows_per_value(self) -> Option<f64> {
        match self {
            Self::Id => Some(1.0),
            Self::Entity | Self::Transaction | Self::Time => Some(FEW_ROWS),
            _ => None,
        }
    }

    /// Its value, if the delta alone says it; else NULL.
    pub fn of(self, delta: &Delta, state: DeltaState) -> Value {
        match self {
            Self::Id => delta.id().to_text().into(),
            Self::Time => delta.time().into(),
            Self::Creator => delta.creator().into(),
            Self::Host => delta.host().into(),
            Self::Transaction => delta.transaction().map(|id| id.to_text()).into(),
            Self::State => state.as_str().into(),
            Self::Collection | Self::Entity | Self::Property | Self::Own => Value::Null,
        }
    }

    /// `query` with this field equal to `text`, unless it cannot be.
    fn narrow(self, query: &DeltaQuery, text: &str) -> Option<DeltaQuery> {
        let query = query.clone();
        Some(match self {
            Self::Id => query.id(text),
            Self::Time => as_time(&text.into()).map(|time| query.time(time..=time))?,
            Self::Creator => query.creator(text),
            Self::Host => query.host(text),
            Self::Transaction => query.transaction(text),
            Self::Collection => query.collection(text),
            Self::Entity => query.entity(text),
            Self::Property => query.property(text),
            Self::State | Self::Own => query,
        })
    }
}

/// The fields of `layout` that the query reads. The others are left NULL, so cost nothing to format.
pub fn fields_read(layout: &Layout, request: &Request) -> Vec<Field> {
    let is_read =
        |at| request.columns.contains(&at) || request.constraints.iter().any(|c| c.column == at);
    layout
        .iter()
        .enumerate()
        .map(|(at, (_, field))| if is_read(at) { *field } else { Field::Own })
        .collect()
}

/// Queries that between them find every delta that `base` finds and the constraints allow.
///
/// No two of them name the same claim, so a source that gives only the claims that the query in
/// hand names gives none twice.
pub fn queries(layout: &Layout, request: &Request, base: Vec<DeltaQuery>) -> Vec<DeltaQuery> {
    let mut queries = base;
    let mut lists: Vec<(Field, &[Value])> = Vec::new();
    for (at, (_, field)) in layout
        .iter()
        .enumerate()
        .filter(|(_, (_, field))| field.is_indexed(Comparison::Equal))
    {
        lists.extend(request.equal_to(at).map(|values| (*field, values)));
    }
    // The label of a relation's property does not say by itself which collection key it is in.
    let is_unclear = |value: &Value| {
        value
            .as_str()
            .is_some_and(|label| label.starts_with(names::RELATIONS))
    };
    lists.retain(|(field, values)| *field != Field::Collection || !values.iter().any(is_unclear));
    lists
        .sort_by_key(|(field, values)| (!matches!(field, Field::Id | Field::Entity), values.len()));
    for (at, (field, values)) in lists.into_iter().enumerate() {
        if at == 0 || values.len() == 1 || queries.len() * values.len() <= MOST_COMBINATIONS {
            let texts = || values.iter().filter_map(Value::as_str);
            queries = queries
                .iter()
                .flat_map(|query| texts().filter_map(move |text| field.narrow(query, text)))
                .collect();
        }
    }
    for constraint in request
        .constraints
        .iter()
        .filter(|c| layout[c.column].1 == Field::Time)
    {
        if let Some(time) = constraint.values.first().and_then(as_time) {
            queries = queries
                .into_iter()
                .map(|query| within(query, constraint.comparison, time))
                .collect();
        }
    }
    queries
}

/// The time that `value` spells, if it is spelt as the column's are, so that both order alike.
fn as_time(value: &Value) -> Option<Timestamp> {
    let text = value.as_str()?;
    text.parse()
        .ok()
        .filter(|time: &Timestamp| time.to_string() == text)
}

fn within(query: DeltaQuery, comparison: Comparison, time: Timestamp) -> DeltaQuery {
    match comparison {
        Comparison::Equal => query,
        Comparison::Less => query.time(..time),
        Comparison::LessOrEqual => query.time(..=time),
        Comparison::Greater => query.time(time.next()..),
        Comparison::GreaterOrEqual => query.time(time..),
    }
}

/// Reads the answers to several queries, one after another.
pub struct LogReader {
    waiting: std::vec::IntoIter<DeltaQuery>,
    current: Option<(DeltaQuery, DeltaCursor)>,
}

impl LogReader {
    pub fn new(queries: Vec<DeltaQuery>) -> Self {
        Self {
            waiting: queries.into_iter(),
            current: None,
        }
    }

    /// Shows `visit` the next delta and the query that found it, or else moves to the next query.
    /// Breaks at the end.
    pub fn step(
        &mut self,
        reader: &Reader,
        visit: impl FnOnce(Logged, &DeltaQuery) -> Result<()>,
    ) -> Result<ControlFlow<()>> {
        if let Some((query, cursor)) = &mut self.current
            && let Some(logged) = cursor.next(reader)?
        {
            // A delta may be of several transactions, and is shown under one.
            if query.transaction.is_none() || query.transaction == logged.delta.transaction() {
                visit(logged, query)?;
            }
            return Ok(ControlFlow::Continue(()));
        }
        let Some(query) = self.waiting.next() else {
            return Ok(ControlFlow::Break(()));
        };
        self.current = Some((query.clone(), reader.deltas(&query)?));
        Ok(ControlFlow::Continue(()))
    }
}

/// Whether `name` is what a query asked for, if it asked.
pub fn is_wanted(wanted: &Option<Text>, name: &str) -> bool {
    wanted.as_ref().is_none_or(|wanted| *wanted == name)
}
