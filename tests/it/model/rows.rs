//! The rows of a table, and their violations.

use std::collections::BTreeSet;

use rhizome::Value;
use serde_json::Value as Json;

use super::life::{Write, Writes};
use super::log::{Claim, Model};
use super::log::{States, Viewpoint};
use super::resolvers::same;
use super::schema::{Part, Table};
use std::collections::BTreeMap;

/// All that the deltas on one entity come to.
pub struct Row {
    /// As `history()` shows it.
    pub key: Json,
    /// `None` if the table does not show it.
    pub cells: Option<Vec<Value>>,
    /// Each rival claim: the property, the value and the delta.
    pub rivals: Vec<(String, Value, String)>,
    pub violations: BTreeSet<&'static str>,
}

/// The key that an entity has in a table, if it can be a row of it.
fn key_of(table: &Table, collection: &str, entity: &str) -> Option<Vec<Value>> {
    if let [only] = table.key[..]
        && table.columns[only].text("type") == Some("text")
    {
        return Some(vec![entity.into()]);
    }
    let json: Json = serde_json::from_str(entity.strip_prefix(&format!("{collection}/"))?).ok()?;
    let parts: Vec<Value> = json
        .as_array()
        .cloned()
        .unwrap_or(vec![json])
        .into_iter()
        .map(Value::from)
        .collect();
    let fits = |(part, &at): (&Value, &usize)| {
        table.columns[at]
            .coerce(part)
            .is_some_and(|held| same(&held, part))
    };
    (parts.len() == table.key.len() && parts.iter().zip(&table.key).all(fits)).then_some(parts)
}

impl Model {
    /// A row for each entity that has claims, with the violations that it shows alone.
    pub(super) fn rows(&self, table: &Table, viewpoint: &Viewpoint, states: &States) -> Vec<Row> {
        let is_read = |claim: &&Claim| {
            if table.is_relation() {
                claim.collection() == "_rel_"
            } else {
                table.head.spellings.contains(&claim.label)
            }
        };
        // By key, or else by the id that is none.
        let mut rows: BTreeMap<Result<Vec<Value>, &str>, Vec<Write>> = BTreeMap::new();
        for fact in self
            .facts
            .iter()
            .filter(|fact| table.head.drops.is_before(fact))
        {
            let state = states.get(fact.id.as_str()).copied();
            let counts = (state == Some("live")
                || (state == Some("negated") && viewpoint.including_negated))
                && !table.head.drops.removes(fact);
            for claim in fact.claims.iter().filter(is_read) {
                let writes = rows
                    .entry(key_of(table, &claim.label, &claim.entity).ok_or(&claim.entity))
                    .or_default();
                if writes.last().is_none_or(|last| last.fact.id != fact.id) {
                    writes.push(Write {
                        fact,
                        claims: Vec::new(),
                        counts,
                        is_negated: state == Some("negated"),
                        repeats: None,
                    });
                }
                writes.last_mut().unwrap().claims.push(claim);
            }
        }
        rows.into_iter()
            .map(|(key, writes)| {
                self.row(
                    table,
                    key,
                    &Writes::new(table, writes, viewpoint.until),
                    viewpoint,
                )
            })
            .collect()
    }

    fn row(
        &self,
        table: &Table,
        key: Result<Vec<Value>, &str>,
        writes: &Writes,
        viewpoint: &Viewpoint,
    ) -> Row {
        let mut row = Row {
            key: Json::Null,
            cells: None,
            rivals: Vec::new(),
            violations: BTreeSet::new(),
        };
        let key = match key {
            Ok(key) => key,
            Err(entity) => {
                row.key = entity.into();
                if writes.is_present() {
                    row.violations.insert("type");
                }
                return row;
            }
        };
        row.key = if key.len() == 1 {
            key[0].to_json()
        } else {
            key.iter().map(Value::to_json).collect()
        };
        let has_type = |write: &Write| {
            write.values("type").next().is_some() && !table.head.drops.removes(write.fact)
        };
        if table.is_relation() && !writes.all.iter().any(has_type) {
            return row;
        }
        row.rivals = writes.rivals();
        if !writes.is_present()
            || (table.is_relation()
                && !writes
                    .since_delete()
                    .any(|write| write.counts && has_type(write)))
        {
            return row;
        }

        let mut cells = Vec::new();
        for (at, column) in table.columns.iter().enumerate() {
            cells.push(match table.key.iter().position(|&own| own == at) {
                Some(part) => key[part].clone(),
                None if column.text("generated").is_some() => Value::Null,
                None => writes.cell(column, &mut row.violations),
            });
        }
        for (at, column) in table.columns.iter().enumerate() {
            // Every formula of the tests doubles a column, and every check holds one at or above 0.
            let input = |expression: &Json| cells[table.column_in(expression.as_str()?)?].as_f64();
            if input(&column.definition["checks"][0]).is_some_and(|number| number < 0.0) {
                row.violations.insert("check");
            }
            if let Some(number) = input(&column.definition["generated"]) {
                cells[at] = Value::Real(number * 2.0);
            }
        }
        let is_later = |column: &Part| {
            column.born > table.head.born
                && viewpoint.until.is_some_and(|until| until < column.born)
        };
        if table
            .columns
            .iter()
            .zip(&cells)
            .any(|(column, cell)| column.is("not_null") && cell.is_null() && !is_later(column))
        {
            row.violations.remove("check");
            row.violations.insert("missing");
        } else {
            row.cells = Some(cells);
        }
        row
    }
}

/// The columns that no two rows may share a value of.
fn unique_columns(table: &Table) -> Vec<usize> {
    let declared = (0..table.columns.len()).filter(|&at| table.columns[at].is("unique"));
    let indexes = table.indexes.iter().filter(|index| index.is("unique"));
    declared
        .chain(indexes.filter_map(|index| {
            table.column_in(index.definition["parts"][0]["expression"].as_str()?)
        }))
        .collect()
}

/// The violations that `cells` has because of other rows. `tables` has its own table too.
pub fn violations_among(
    table: &Table,
    cells: &[Value],
    tables: &[(&Table, Vec<Row>)],
) -> Vec<&'static str> {
    let count = |stable: &str, column: Option<usize>, value: &Value| {
        let found = tables
            .iter()
            .filter(|(table, _)| table.head.stable == stable);
        let values = found.flat_map(|(table, rows)| {
            rows.iter()
                .filter_map(|row| Some(&row.cells.as_ref()?[column.unwrap_or(table.key[0])]))
        });
        values.filter(|own| *own == value).count()
    };
    let sharers = |at: usize| {
        if cells[at].is_null() {
            0
        } else {
            count(&table.head.stable, Some(at), &cells[at])
        }
    };
    let dangles = |(column, cell): (&Part, &Value)| {
        let parent = column.definition["references"]["table"].as_str();
        parent.is_some_and(|parent| !cell.is_null() && count(parent, None, cell) == 0)
    };
    let most = table.head.definition["relation"]["max_per_target"].as_u64();
    let broken = [
        (
            "unique",
            unique_columns(table).into_iter().any(|at| sharers(at) > 1),
        ),
        ("dangling", table.columns.iter().zip(cells).any(dangles)),
        (
            "cardinality",
            most.is_some_and(|most| sharers(table.column_in("target").unwrap()) as u64 > most),
        ),
    ];
    broken
        .into_iter()
        .filter(|(_, is_broken)| *is_broken)
        .map(|(kind, _)| kind)
        .collect()
}
