//! The schema and today's rows, as SQL.

use std::io::Write;

use foldhash::HashSet;

use super::statements::{
    finishing_full_text, literal, setting_sequence, stored_rows, warning_of_renamed_content,
};
use crate::db::Database;
use crate::error::Result;
use crate::schema::Options;
use crate::schema::rowid_name;
use crate::schema::{Column, ColumnType, Source, Table, Validation};
use crate::schema::{GeneratedKeys, Object};
use crate::sql::parse::quoted;
use crate::value::Value;

const WHOLE_COPY: &str = "for a whole copy, use .backup or .deltas";

impl Database {
    /// Writes a SQL script that makes every table, row, index, view and trigger again, or only `table`.
    ///
    /// It holds the rows as they read now, and none of their history; for that, see
    /// [`export_deltas`](Self::export_deltas). It [warns](Self::take_warnings) of each column whose value
    /// depends on history in a way that an INSERT cannot bring back.
    pub fn dump(&self, mut out: impl Write, table: Option<&str>) -> Result<()> {
        let warnings = self.on_one_state(|db| write_dump(db, &mut out, table))?;
        self.warn_of(warnings);
        Ok(())
    }

    /// Lends `read` a handle whose queries all see one state: that of the open transaction, or a snapshot.
    pub(super) fn on_one_state<T>(&self, read: impl FnOnce(&Database) -> Result<T>) -> Result<T> {
        if self.in_transaction() {
            read(self)
        } else {
            read(&*self.snapshot(self.perspective())?)
        }
    }
}

fn write_dump(db: &Database, out: &mut dyn Write, only: Option<&str>) -> Result<Vec<String>> {
    let catalog = db.catalog()?;
    let mut schema = db.schema()?;
    if let Some(name) = only {
        schema = schema.only(name)?;
    }
    let as_written = |object: Object| catalog.text_as_written(&object);
    let is_as_sqlite = !schema.tables.is_empty()
        && schema
            .tables
            .iter()
            .all(|table| as_written(Object::Table(table.name.clone())).is_some());
    let statement = |object: Object, generated: String| {
        as_written(object)
            .filter(|_| is_as_sqlite)
            .map_or(generated, str::to_owned)
    };
    // The statements of a SQLite application stay as they were written, so SQLite can load them too.
    if is_as_sqlite {
        writeln!(out, "PRAGMA compatible = ON;")?;
    }
    // Rows may refer to rows that come later, or, after a merge, to none.
    writeln!(out, "PRAGMA foreign_keys = OFF;\nBEGIN;")?;
    let mut is_sequential = false;
    for table in &schema.tables {
        if is_as_sqlite
            && is_sequential != (table.options.generated_keys == Some(GeneratedKeys::Sequential))
            && catalog.require_table(&table.name)?.rowid().is_some()
        {
            is_sequential = !is_sequential;
            writeln!(
                out,
                "PRAGMA generated_keys = {};",
                if is_sequential {
                    "sequential"
                } else {
                    "random"
                }
            )?;
        }
        writeln!(
            out,
            "{};",
            statement(Object::Table(table.name.clone()), table.to_sql())
        )?;
    }
    let mut tables = schema
        .tables
        .iter()
        .map(|table| catalog.require_table(&table.name))
        .collect::<Result<Vec<_>>>()?;
    tables.sort_by_key(|table| table.relation.is_some());
    let has_relations = catalog.tables().any(|table| table.relation.is_some());
    let mut warnings = Vec::new();
    let mut loosened = Vec::new();
    for table in tables {
        write_virtual_options(out, table)?;
        let Some(source) = stored_rows(&catalog, table) else {
            continue;
        };
        let is_irregular = may_be_refused(db, table)?;
        if is_irregular && table.validation == Validation::Strict {
            write_validation(out, table, "lenient")?;
            loosened.push(table);
        }
        let manner = Manner {
            keeps_hidden: has_relations
                || table.options().compatible
                || !catalog.links_to(table).is_empty(),
            // Else the table's own ON CONFLICT would drop one of two rows that a merge kept.
            verb: if is_irregular {
                "INSERT OR ABORT"
            } else {
                "INSERT"
            },
        };
        write_rows(db, out, table, &source, manner, &mut warnings)?;
    }
    for table in &schema.tables {
        let table = catalog.require_table(&table.name)?;
        warnings.extend(warning_of_renamed_content(&catalog, table));
        finishing_full_text(&catalog, table)
            .iter()
            .try_for_each(|sql| writeln!(out, "{sql}"))?;
    }
    let indexes = schema
        .indexes
        .iter()
        .map(|index| statement(Object::Index(index.name.clone()), index.to_sql()));
    for sql in indexes.chain(
        schema
            .views
            .iter()
            .map(|view| statement(Object::View(view.name.clone()), view.to_sql())),
    ) {
        writeln!(out, "{sql};")?;
    }
    for table in schema
        .tables
        .iter()
        .filter(|table| table.options.autoincrement)
    {
        if let Some(last) =
            db.read(|reader| reader.sequence(catalog.require_table(&table.name)?))?
        {
            writeln!(out, "{}", setting_sequence(&table.name, last))?;
        }
    }
    // They come last, so that they do not fire for the rows above.
    for trigger in &schema.triggers {
        writeln!(
            out,
            "{};",
            catalog
                .statement_of(&Object::Trigger(trigger.name.clone()))
                .unwrap_or_else(|| trigger.to_sql())
        )?;
    }
    let views = schema
        .views
        .iter()
        .map(|view| Object::View(view.name.clone()));
    warnings.extend(
        views
            .chain(
                schema
                    .triggers
                    .iter()
                    .map(|trigger| Object::Trigger(trigger.name.clone())),
            )
            .filter_map(|object| catalog.warning_of_former_names(&object)),
    );
    for table in loosened {
        write_validation(out, table, "strict")?;
    }
    writeln!(out, "COMMIT;")?;
    if !is_as_sqlite {
        writeln!(out, "PRAGMA foreign_keys = ON;")?;
    }
    Ok(warnings)
}

/// Whether a strict table could refuse its own rows, as after a merge that broke a constraint.
fn may_be_refused(db: &Database, table: &Table) -> Result<bool> {
    let reads_differently =
        |column: &Column| needs_many_claims(column) || averages_integers(column);
    if table.columns.iter().any(reads_differently) {
        return Ok(true);
    }
    let query = format!(
        "SELECT 1 FROM violations({}) WHERE kind IN ('type', 'check', 'unique', 'cardinality') LIMIT 1",
        Value::from(table.name.as_str()).to_sql()
    );
    Ok(db.query(&query, ())?.next().transpose()?.is_some())
}

/// Sets what `CREATE VIRTUAL TABLE` has no words for.
fn write_virtual_options(out: &mut dyn Write, table: &Table) -> Result<()> {
    if table.module.is_none() {
        return Ok(());
    }
    let given = table
        .options()
        .given()
        .into_iter()
        .filter(|(option, _)| option != "compatible");
    for (option, value) in given {
        writeln!(
            out,
            "ALTER TABLE {} SET ({option} = {});",
            quoted(&table.name),
            value.to_sql()
        )?;
    }
    Ok(())
}

fn write_validation(out: &mut dyn Write, table: &Table, validation: &str) -> Result<()> {
    let noun = table.noun().to_uppercase();
    let name = quoted(&table.name);
    Ok(writeln!(
        out,
        "ALTER {noun} {name} SET (validation = '{validation}');"
    )?)
}

/// How the rows of one table are written.
struct Manner {
    /// A hidden key is kept only where a relation or a foreign key may name it, or as a compatible
    /// table's rowid.
    keeps_hidden: bool,
    verb: &'static str,
}

fn write_rows(
    db: &Database,
    out: &mut dyn Write,
    table: &Table,
    source: &str,
    Manner { keeps_hidden, verb }: Manner,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let is_written = |column: &&Column| column.is_writable() && (keeps_hidden || !column.hidden);
    let columns: Vec<_> = table.columns.iter().filter(is_written).collect();
    let name = quoted(&table.name);
    let rowid = rowid_name(|name| table.explicit_column(name).is_some())
        .filter(|_| table.options().compatible);
    let spelled = |column: &&Column| {
        rowid
            .filter(|_| column.is_implicit)
            .map_or_else(|| quoted(&column.name), str::to_owned)
    };
    let list = columns.iter().map(spelled).collect::<Vec<_>>().join(", ");
    let start = match columns
        .iter()
        .map(|column| &column.name)
        .eq(table.visible_columns().map(|(_, column)| &column.name))
    {
        true => format!("{verb} INTO {name} VALUES ("),
        false => format!("{verb} INTO {name} ({list}) VALUES ("),
    };

    let mut has_rows = false;
    let mut misfits = HashSet::default();
    for row in db.query(
        &format!(
            "SELECT {} FROM {source}",
            if list.is_empty() { "1" } else { &list }
        ),
        (),
    )? {
        let written = |(column, value): (&&Column, &Value)| match column.kind {
            ColumnType::File => file_with_bytes(db, value),
            _ if is_no_claim(column, value) => {
                misfits.insert(column.name.clone());
                Ok(literal(&nearest_claim(column, value)))
            }
            _ => Ok(literal(value)),
        };
        let values = columns
            .iter()
            .zip(row?.values())
            .map(written)
            .collect::<Result<Vec<_>>>()?;
        if columns.is_empty() {
            writeln!(out, "INSERT INTO {name} DEFAULT VALUES;")?;
        } else {
            writeln!(out, "{start}{});", values.join(", "))?;
        }
        has_rows = true;
    }
    let differs = |column: &&Column| {
        has_rows && (depends_on_history(column) || misfits.contains(&column.name))
    };
    for column in table.columns.iter().filter(differs) {
        warnings.push(format!("{}.{} depends on history, which a dump does not hold, so it will read differently; {WHOLE_COPY}", table.name, column.name));
    }
    Ok(())
}

/// Whether one claim of the column's value may fail to give that value.
fn depends_on_history(column: &Column) -> bool {
    column.kind.is_derived()
        || needs_many_claims(column)
        || matches!(column.source, Source::Plugin(_))
}

fn needs_many_claims(column: &Column) -> bool {
    matches!(&column.source, Source::Claims { spec, .. }
        if spec.name() == "count" || spec.options().any(|(name, _)| name == "min_votes"))
}

fn averages_integers(column: &Column) -> bool {
    column.kind == ColumnType::Integer
        && matches!(&column.source, Source::Claims { spec, .. } if spec.name().ends_with("average"))
}

/// Whether claims that each fit the column came to a value that does not, as 1 and 2 do to 1.5.
fn is_no_claim(column: &Column, value: &Value) -> bool {
    !column.array
        && !value.is_null()
        && column
            .resolver()
            .is_some_and(|resolver| !resolver.picks_one())
        && column.coerce_claim(value).is_err()
}

fn nearest_claim(column: &Column, value: &Value) -> Value {
    match value {
        Value::Real(mean) if averages_integers(column) => Value::Integer(mean.round() as i64),
        _ => value.clone(),
    }
}

/// A FILE value, or an array of them, as SQL that also stores the bytes that this copy has.
fn file_with_bytes(db: &Database, value: &Value) -> Result<String> {
    if let Value::Array(files) = value {
        let files = files
            .iter()
            .map(|file| file_with_bytes(db, file))
            .collect::<Result<Vec<_>>>()?;
        return Ok(format!("array({})", files.join(", ")));
    }
    let file = value.to_json();
    Ok(
        match file["cid"]
            .as_str()
            .map(|cid| db.file_bytes(cid))
            .transpose()?
            .flatten()
        {
            Some(bytes) => format!(
                "file({})",
                [
                    bytes.into(),
                    (&file["name"]).into(),
                    (&file["mimeType"]).into()
                ]
                .map(|part| literal(&part))
                .join(", ")
            ),
            None => literal(value),
        },
    )
}
