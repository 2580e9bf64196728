//! Columns that are not kept: a plugin's, and those generated from one.

use super::{MaterializedTable, Reader};
use crate::error::Result;
use crate::resolve::Resolver;
use crate::schema::{Evaluation, Table};
use crate::value::Value;

/// How to compute the columns that one read needs, and no others.
pub(super) struct Computed {
    evaluation: Evaluation,
    /// Each after those that it depends on.
    columns: Vec<usize>,
}

impl Computed {
    /// `None` if all of `wanted` are kept.
    #[inline]
    pub fn plan(reader: &Reader, table: &Table, wanted: &[usize]) -> Result<Option<Self>> {
        if wanted
            .iter()
            .all(|column| table.columns[*column].is_materialized)
        {
            return Ok(None);
        }
        let evaluation = table.evaluation(reader.resolvers());
        let mut columns = evaluation
            .graph
            .needed(wanted.iter().copied())
            .map_err(|error| error.context(format_args!("table {}", table.name)))?;
        columns.retain(|column| !table.columns[*column].is_materialized);
        Ok(Some(Self {
            evaluation,
            columns,
        }))
    }

    /// Completes a row that has its materialized columns.
    pub fn fill(
        &self,
        reader: &Reader,
        materialized: &MaterializedTable,
        row: &mut [Value],
    ) -> Result<()> {
        let table = &materialized.table;
        let key = materialized.table.key_of_row(row);
        reader.with_row_history(materialized, &key, |history| {
            for &at in &self.columns {
                let column = &table.columns[at];
                let run = |plugin: &Resolver| {
                    let input = |input: &Option<usize>| {
                        input.map_or(Value::Null, |input| row[input].clone())
                    };
                    let inputs: Vec<_> =
                        self.evaluation.graph.inputs(at).iter().map(input).collect();
                    plugin
                        .resolve(history.usable(at), &inputs)?
                        .map_or_else(|| Ok(column.fallback.clone()), |value| column.coerce(value))
                };
                row[at] = match &self.evaluation.plugins[at] {
                    Some(plugin) => run(plugin).map_err(|error| {
                        error.context(format_args!(
                            "{}.{} of row {}",
                            table.name,
                            column.name,
                            table.key_value(&key).brief()
                        ))
                    })?,
                    None => column.generate(row).unwrap_or_default(),
                };
            }
            Ok(())
        })
    }
}
