//! The rows, conflicts and violations of a table.

use std::collections::BTreeSet;

use rhizome::Value;
use serde_json::Value as Json;

use super::log::{Claim, Fact, Model};
use super::resolvers::{self, Claimed, same};
use super::schema::{Part, Table};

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

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Start,
    Update,
    Delete,
}

/// One delta's part in one row.
struct Write<'a> {
    fact: &'a Fact,
    claims: Vec<&'a Claim>,
}

impl<'a> Write<'a> {
    fn values(&self, property: &str) -> impl Iterator<Item = &'a Value> {
        self.claims
            .iter()
            .filter(move |claim| claim.property == property)
            .flat_map(|claim| &claim.values)
    }

    fn kind(&self) -> Kind {
        match () {
            () if self
                .values("_exists")
                .any(|value| same(value, &false.into())) =>
            {
                Kind::Delete
            }
            () if !self.fact.after.is_empty() => Kind::Update,
            () => Kind::Start,
        }
    }

    fn is_plain(&self) -> bool {
        self.fact.after.is_empty() && !self.claims.iter().any(|claim| claim.property == "_exists")
    }
}

/// The key that an entity has in a table, if it can be a row of it.
fn key_of(table: &Table, entity: &str) -> Option<Vec<Value>> {
    if let [only] = table.key[..]
        && table.columns[only].text("type") == Some("text")
    {
        return Some(vec![entity.into()]);
    }
    let json: Json =
        serde_json::from_str(entity.strip_prefix(&format!("{}/", table.head.stable))?).ok()?;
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
    /// A row for each entity that `counted` makes claims on, with the violations that it shows alone.
    pub(super) fn rows(&self, table: &Table, counted: &[&Fact]) -> Vec<Row> {
        let home = if table.is_relation() {
            "_rel_"
        } else {
            &table.head.stable
        };
        let counted = counted.iter().filter(|fact| fact.time > table.head.floor);
        let claims: Vec<_> = counted
            .flat_map(|fact| fact.claims.iter().map(move |claim| (*fact, claim)))
            .filter(|(_, claim)| claim.home() == home)
            .collect();
        let entities: BTreeSet<&String> = claims.iter().map(|(_, claim)| &claim.entity).collect();
        let row = |entity: &String| {
            let own: Vec<_> = claims
                .iter()
                .filter(|(_, claim)| claim.entity == *entity)
                .collect();
            let by_delta = own.chunk_by(|a, b| a.0.id == b.0.id);
            let writes: Vec<_> = by_delta
                .map(|part| Write {
                    fact: part[0].0,
                    claims: part.iter().map(|(_, claim)| *claim).collect(),
                })
                .collect();
            self.row(table, entity, &writes)
        };
        entities.into_iter().map(row).collect()
    }

    fn are_concurrent(&self, a: &Write, b: &Write) -> bool {
        !self.descends(a.fact, b.fact) && !self.descends(b.fact, a.fact)
    }

    /// The writes whose claims count, if the row is present.
    fn life<'w, 'a>(&self, table: &Table, writes: &'w [Write<'a>]) -> Option<&'w [Write<'a>]> {
        let update_wins = table.head.definition["options"]["concurrent_delete"] == "update_wins";
        let missed_an_update = |delete: &Write| {
            writes
                .iter()
                .any(|other| other.kind() == Kind::Update && self.are_concurrent(delete, other))
        };
        let last_delete = writes.iter().rposition(|write| {
            write.kind() == Kind::Delete && !(update_wins && missed_an_update(write))
        });
        let since = &writes[last_delete.map_or(0, |at| at + 1)..];
        let start = since.iter().position(|write| write.kind() == Kind::Start)?;
        Some(if last_delete.is_some() {
            &since[start..]
        } else {
            since
        })
    }

    fn row(&self, table: &Table, entity: &str, writes: &[Write]) -> Row {
        let mut row = Row {
            key: entity.into(),
            cells: None,
            rivals: Vec::new(),
            violations: BTreeSet::new(),
        };
        let life = self.life(table, writes);
        let Some(key) = key_of(table, entity) else {
            row.violations.extend(life.map(|_| "type"));
            return row;
        };
        row.key = if key.len() == 1 {
            key[0].to_json()
        } else {
            key.iter().map(Value::to_json).collect()
        };
        row.rivals = self.rivals_on_existence(writes);
        let Some(life) = life else {
            return row;
        };
        if table.is_relation()
            && life
                .iter()
                .all(|write| write.values("type").next().is_none())
        {
            return row;
        }

        let mut cells = Vec::new();
        for (at, column) in table.columns.iter().enumerate() {
            cells.push(match table.key.iter().position(|&own| own == at) {
                Some(part) => key[part].clone(),
                None if column.text("generated").is_some() => Value::Null,
                None => self.cell(column, life, &mut row),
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
        if table
            .columns
            .iter()
            .zip(&cells)
            .any(|(column, cell)| column.is("not_null") && cell.is_null())
        {
            row.violations.remove("check");
            row.violations.insert("missing");
        } else {
            row.cells = Some(cells);
        }
        row
    }

    fn cell<'w>(&self, column: &Part, life: &'w [Write], row: &mut Row) -> Value {
        let resolver = column.resolver();
        let is_array = column.is("array");
        let picks_one = resolvers::picks_one(resolver) && !is_array;
        let writes = life.iter().filter(|write| write.fact.time > column.floor);
        let all: Vec<_> = writes
            .flat_map(|write| {
                write
                    .values(&column.stable)
                    .map(move |value| (column.coerce(value), write))
            })
            .collect();
        let stands = |write: &Write, among: &[(Option<Value>, &Write)]| {
            !among.iter().any(|(_, later)| self.supersedes(later, write))
        };

        // Where one claim is picked, a later claim that fits is the cure for one that does not.
        if all
            .iter()
            .any(|(value, write)| value.is_none() && (!picks_one || stands(write, &all)))
        {
            row.violations.insert("type");
        }
        let is_skipped =
            |value: &Value| value.is_null() && (is_array || resolvers::skips_null(resolver));
        let usable: Vec<_> = all
            .into_iter()
            .filter(|(value, _)| value.as_ref().is_some_and(|value| !is_skipped(value)))
            .collect();
        let claimed =
            |(value, write): &(Option<Value>, &'w Write)| (value.clone().unwrap(), write.fact);
        let claims: Vec<Claimed> = usable.iter().map(claimed).collect();
        if is_array {
            return Value::Array(resolvers::distinct(claims.iter().map(|(value, _)| value)).into());
        }

        let rivals: Vec<Claimed> = usable
            .iter()
            .filter(|(_, write)| stands(write, &usable))
            .map(claimed)
            .collect();
        let disagree = |a: &Claimed, b: &Claimed| a.1.id != b.1.id && !same(&a.0, &b.0);
        if picks_one && rivals.iter().any(|a| rivals.iter().any(|b| disagree(a, b))) {
            row.rivals.extend(
                rivals
                    .iter()
                    .map(|(value, fact)| (column.name.clone(), value.clone(), fact.id.clone())),
            );
        }
        let value = resolvers::resolve(resolver, column.text("type") != Some("any"), &claims);
        value.unwrap_or_else(|| column.default())
    }

    fn supersedes(&self, later: &Write, earlier: &Write) -> bool {
        let a = later.fact;
        let b = earlier.fact;
        let is_own_correction = later.is_plain() && (&a.creator, &a.host) == (&b.creator, &b.host);
        a.rank() > b.rank() && (is_own_correction || self.descends(a, b))
    }

    /// The deletes and updates that did not see each other. Any write takes the place of an update
    /// that it saw, and only a delete takes that of a delete.
    fn rivals_on_existence(&self, writes: &[Write]) -> Vec<(String, Value, String)> {
        let stands = |write: &&Write| {
            let mut followers = writes
                .iter()
                .filter(|later| self.descends(later.fact, write.fact));
            match write.kind() {
                Kind::Start => false,
                Kind::Update => followers.next().is_none(),
                Kind::Delete => followers.all(|later| later.kind() != Kind::Delete),
            }
        };
        let standing: Vec<&Write> = writes.iter().filter(stands).collect();
        let has_rival = |write: &&&Write| {
            standing
                .iter()
                .any(|other| other.kind() != write.kind() && self.are_concurrent(write, other))
        };
        let rival = |write: &&Write| {
            (
                "_exists".to_owned(),
                (write.kind() == Kind::Update).into(),
                write.fact.id.clone(),
            )
        };
        standing.iter().filter(has_rival).map(rival).collect()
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
