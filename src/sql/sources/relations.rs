//! `_relations`: every relation, declared or not.

use std::sync::Arc;

use super::Call;
use super::table_call::cursor_by_steps;
use crate::entity::relations::{Relation, RelationScan, Side};
use crate::error::Result;
use crate::sql::context::Context;
use crate::sql::source::{Comparison, Request, SourceColumn, SourceCursor, TableSource};
use crate::value::{Affinity, Value};
use std::ops::ControlFlow;

const ID: usize = 0;
const SOURCE: usize = 2;
const TARGET: usize = 3;
const PROPERTIES: usize = 4;

pub fn bind(call: &Call) -> Result<Arc<dyn TableSource>> {
    call.expect_arguments(0, 0)?;
    Ok(Arc::new(Relations([
        SourceColumn::new("id", Affinity::Text),
        SourceColumn::new("type", Affinity::Text),
        SourceColumn::new("source", None),
        SourceColumn::new("target", None),
        SourceColumn::new("properties", Affinity::Text),
    ])))
}

#[derive(Debug)]
struct Relations([SourceColumn; 5]);

impl TableSource for Relations {
    fn name(&self) -> &str {
        "_relations"
    }

    fn columns(&self) -> &[SourceColumn] {
        &self.0
    }

    fn uses(&self, column: usize, comparison: Comparison) -> bool {
        comparison == Comparison::Equal && [ID, SOURCE, TARGET].contains(&column)
    }

    fn estimated_rows(&self) -> f64 {
        100_000.0
    }

    fn open(&self, request: &Request, context: &Context) -> Result<Box<dyn SourceCursor>> {
        let catalog = context.reader.catalog();
        let ends = [(SOURCE, Side::Source), (TARGET, Side::Target)];
        let end = ends
            .into_iter()
            .find_map(|(column, side)| Some((side, request.equal_to(column)?)));
        let mut scan = match (request.equal_to(ID), end) {
            (Some(ids), _) => RelationScan::with_ids(catalog, ids),
            (None, Some((side, keys))) => RelationScan::at(catalog, side, keys),
            (None, None) => RelationScan::all(catalog),
        };
        let wants_properties = request.columns.contains(&PROPERTIES);
        Ok(cursor_by_steps(self.0.len(), move |reader, rows| {
            let Some(relations) = scan.next(reader)? else {
                return Ok(ControlFlow::Break(()));
            };
            for mut relation in relations {
                if wants_properties {
                    relation.read_properties(reader)?;
                }
                rows.push(row_of(relation));
            }
            Ok(ControlFlow::Continue(()))
        }))
    }
}

fn row_of(relation: Relation) -> Vec<Value> {
    let properties = relation
        .properties
        .into_iter()
        .map(|(name, value)| (name, value.to_json()));
    let properties = serde_json::Value::Object(properties.collect());
    vec![
        relation.id.into(),
        relation.kind.into(),
        relation.source,
        relation.target,
        properties.into(),
    ]
}
