//! Definitions back to the statements that make them.

use super::parse::{self, quoted};
use crate::schema::IndexOrigin;
use crate::schema::Trigger;
use crate::schema::{Catalog, Edit, Object};
use crate::schema::{
    ColumnSchema, ColumnType, Constraint, IndexSchema, OnConflict, Options, RELATION_COLUMNS,
    Reference, ReferenceAction, Schema, TableSchema, ViewSchema,
};
use crate::schema::{TableOptions, TriggerSchema};
use crate::value::Value;

/// Who is to read a statement.
#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Rhizome,
    /// SQLite has no `WITH`, and takes `AUTOINCREMENT` after the key.
    Sqlite,
}

impl Schema {
    /// A script that makes the schema.
    pub fn to_sql(&self) -> String {
        let tables = self.tables.iter().map(TableSchema::to_sql);
        let statements = tables
            .chain(self.indexes.iter().map(IndexSchema::to_sql))
            .chain(self.views.iter().map(ViewSchema::to_sql))
            .chain(self.triggers.iter().map(TriggerSchema::to_sql));
        statements
            .map(|statement| statement + ";")
            .collect::<Vec<_>>()
            .join("\n")
    }
}

impl TableSchema {
    /// The `CREATE TABLE` or `CREATE RELATION` that makes it.
    pub fn to_sql(&self) -> String {
        self.to_sql_in(Dialect::Rhizome)
    }

    pub(crate) fn to_sql_in(&self, dialect: Dialect) -> String {
        if let Some(sql) = self.virtual_sql() {
            return sql;
        }
        let mut options = match dialect {
            Dialect::Rhizome => self.options.given(),
            Dialect::Sqlite => Vec::new(),
        };
        let mut sql = match &self.relation {
            None => format!("CREATE TABLE {}", name(&self.name)),
            Some(relation) => {
                options.splice(..0, relation.given());
                let end = |tables: &[String]| {
                    if tables.is_empty() {
                        "ANY".to_owned()
                    } else {
                        names(tables)
                    }
                };
                format!(
                    "CREATE RELATION {} FROM {} TO {}",
                    name(&self.name),
                    end(&relation.from),
                    end(&relation.to)
                )
            }
        };
        match &self.elements(dialect)[..] {
            [] if self.relation.is_some() => {}
            [] => sql += " ()",
            elements => sql += &format!(" (\n  {}\n)", elements.join(",\n  ")),
        }
        if !self.inherits.is_empty() {
            sql += &format!(" INHERITS ({})", names(&self.inherits));
        }
        let storage = [
            (self.options.strict, " STRICT"),
            (self.options.without_rowid, " WITHOUT ROWID"),
        ];
        let storage: Vec<_> = storage
            .iter()
            .filter(|(is_set, _)| *is_set)
            .map(|(_, words)| *words)
            .collect();
        sql + &storage.join(",") + &with(options)
    }

    /// The `CREATE VIRTUAL TABLE` that makes it, unless a peer's arguments would not read back as they are.
    fn virtual_sql(&self) -> Option<String> {
        let using = self.options.using.as_ref()?;
        let sql = format!(
            "CREATE VIRTUAL TABLE {} USING {}({})",
            name(&self.name),
            name(&using.module),
            using.arguments.join(", ")
        );
        let reads_back = |ddl: parse::ddl::Ddl| {
            ddl.text == sql
                && matches!(ddl.edit, Edit::CreateTable(table) if table.options.using.as_ref().is_some_and(|read| read.arguments == using.arguments))
        };
        parse::definition(&sql, reads_back).ok()?.then_some(sql)
    }

    fn elements(&self, dialect: Dialect) -> Vec<String> {
        let is_built_in =
            |column: &str| self.relation.is_some() && RELATION_COLUMNS.contains(&column);
        let mut key =
            Some(&self.primary_key[..]).filter(|key| !key.iter().all(|column| is_built_in(column)));
        let on_duplicate = on_conflict(self.on_duplicate_key);
        let autoincrement = if dialect == Dialect::Sqlite && self.options.autoincrement {
            " AUTOINCREMENT"
        } else {
            ""
        };
        let mut elements = Vec::new();
        for column in self
            .columns
            .iter()
            .filter(|column| !is_built_in(&column.name))
        {
            let is_key = key.take_if(|key| **key == [column.name.as_str()]).is_some();
            let key = if is_key {
                format!(" PRIMARY KEY{on_duplicate}{autoincrement}")
            } else {
                String::new()
            };
            let typed = format!("{} {}", name(&column.name), column.type_sql(&self.options));
            elements.push(format!("{}{key}{}", typed.trim_end(), clauses(column)));
        }
        elements.extend(key.map(|key| format!("PRIMARY KEY ({}){on_duplicate}", names(key))));
        elements.extend(self.constraints.iter().map(constraint));
        elements
    }
}

impl ColumnSchema {
    /// The type as it is written; empty for a column with none.
    pub(crate) fn type_sql(&self, table: &TableOptions) -> String {
        let element = match (&self.kind, &self.declared_as) {
            (ColumnType::Enum(options), _) => {
                let options = options
                    .iter()
                    .map(|option| Value::from(&option.id).to_sql() + &with(option.given()));
                format!("ENUM({})", options.collect::<Vec<_>>().join(", "))
            }
            (ColumnType::Any | ColumnType::Text, Some(declared))
                if tokens_of(declared, parse::ddl::skip_type).as_ref() == Some(declared)
                    && table.compatible =>
            {
                declared.clone()
            }
            (_, Some(declared)) if is_spelling_of(declared, &self.kind) => declared.clone(),
            (ColumnType::Any, _) if !self.array && !table.strict => String::new(),
            (kind, _) => kind.name().to_owned(),
        };
        element + if self.array { " ARRAY" } else { "" }
    }
}

/// A definition may have come from a peer, so its text is written out only where it is what it
/// claims to be. Anything else could carry a statement of its own into a dump.
fn is_spelling_of(declared: &str, kind: &ColumnType) -> bool {
    parse::ddl::type_of(declared)
        .is_ok_and(|read| read.kind == *kind && read.declared_as.as_deref() == Some(declared))
}

/// `sql` up to its last token if it is one expression, and otherwise as a text.
fn expression(sql: &str) -> String {
    tokens_of(sql, |parser| parser.expr().map(drop)).unwrap_or_else(|| Value::from(sql).to_sql())
}

fn tokens_of(
    sql: &str,
    rule: impl FnOnce(&mut parse::Parser) -> crate::error::Result<()>,
) -> Option<String> {
    let text = |parser: &mut parse::Parser| {
        let start = parser.mark();
        rule(parser)?;
        Ok(parser.text_since(start).to_owned())
    };
    parse::parse(sql, text, |text, _| Ok(text)).ok()
}

fn clauses(column: &ColumnSchema) -> String {
    let mut clauses = Vec::new();
    if column.not_null {
        clauses.push(format!(" NOT NULL{}", on_conflict(column.on_null)));
    }
    if column.unique {
        clauses.push(" UNIQUE".to_owned());
    }
    clauses.extend(column.collate.as_deref().map(collate));
    clauses.extend(column.default.as_deref().map(|sql| {
        match tokens_of(sql, |parser| parser.literal().map(drop)) {
            Some(literal) if !literal.is_empty() => format!(" DEFAULT {literal}"),
            _ => format!(" DEFAULT ({})", expression(sql)),
        }
    }));
    clauses.extend(
        column
            .generated
            .as_deref()
            .map(|sql| format!(" GENERATED ALWAYS AS ({})", expression(sql))),
    );
    clauses.extend(column.resolve.as_deref().map(|text| {
        let spec = text.parse::<crate::resolve::ResolverSpec>();
        format!(
            " RESOLVE {}",
            spec.map_or_else(|_| quoted(text), |spec| spec.to_string())
        )
    }));
    clauses.extend(
        column
            .checks
            .iter()
            .map(|sql| format!(" CHECK ({})", expression(sql))),
    );
    clauses.extend(column.references.as_ref().map(reference));
    let mut options = column.options.clone();
    options
        .max_length
        .take_if(|length| Some(*length) == column.declared_length());
    clauses.concat() + &with(options.given())
}

fn constraint(constraint: &Constraint) -> String {
    let label = constraint
        .name()
        .map(|label| format!("CONSTRAINT {} ", name(label)));
    label.unwrap_or_default()
        + &match constraint {
            Constraint::Check { condition, .. } => format!("CHECK ({})", expression(condition)),
            Constraint::Unique {
                columns,
                collate: collations,
                on_conflict: choice,
                ..
            } => {
                let collation = |at: usize| Some(collate(collations.get(at)?.as_deref()?));
                let terms = columns
                    .iter()
                    .enumerate()
                    .map(|(at, column)| name(column) + &collation(at).unwrap_or_default());
                format!(
                    "UNIQUE ({}){}",
                    terms.collect::<Vec<_>>().join(", "),
                    on_conflict(*choice)
                )
            }
            Constraint::ForeignKey {
                columns,
                references,
                ..
            } => {
                format!("FOREIGN KEY ({}){}", names(columns), reference(references))
            }
        }
}

fn reference(reference: &Reference) -> String {
    let mut sql = format!(" REFERENCES {}", name(&reference.table));
    if !reference.columns.is_empty() {
        sql += &format!(" ({})", names(&reference.columns));
    }
    for (event, action) in [
        ("DELETE", reference.on_delete),
        ("UPDATE", reference.on_update),
    ] {
        if action != ReferenceAction::NoAction {
            sql += &format!(" ON {event} {}", action.sql());
        }
    }
    sql + if reference.deferred {
        " DEFERRABLE INITIALLY DEFERRED"
    } else {
        ""
    }
}

impl IndexSchema {
    /// The `CREATE INDEX` that makes it.
    pub fn to_sql(&self) -> String {
        let parts = self.parts.iter().map(|part| {
            let collation = part.collate.as_deref().map(collate).unwrap_or_default();
            expression(&part.expression) + &collation + if part.descending { " DESC" } else { "" }
        });
        let unique = if self.unique { "UNIQUE " } else { "" };
        let filter = self
            .predicate
            .as_deref()
            .map(|sql| format!(" WHERE {}", expression(sql)));
        let parts = parts.collect::<Vec<_>>().join(", ");
        let filter = filter.unwrap_or_default();
        format!(
            "CREATE {unique}INDEX {} ON {} ({parts}){filter}",
            name(&self.name),
            name(&self.table)
        )
    }
}

impl ViewSchema {
    /// The `CREATE VIEW` that makes it.
    pub fn to_sql(&self) -> String {
        let columns = if self.columns.is_empty() {
            String::new()
        } else {
            format!(" ({})", names(&self.columns))
        };
        let query = tokens_of(&self.query, |parser| parser.query().map(drop));
        let query =
            query.unwrap_or_else(|| format!("SELECT {}", Value::from(&self.query).to_sql()));
        format!("CREATE VIEW {}{columns} AS {query}", name(&self.name))
    }
}

impl Catalog {
    /// The statement that creates `object`: as it was written if that is kept, and else from its definition.
    pub fn statement_of(&self, object: &Object) -> Option<String> {
        if let Some(text) = self.text_as_written(object) {
            return Some(text.to_owned());
        }
        Some(match object {
            Object::Table(name) => self.declaration(self.table(name)?).to_sql(),
            Object::Index(name) => match &self.index(name)?.1.origin {
                IndexOrigin::Declared(index) => index.to_sql(),
                _ => return None,
            },
            Object::View(name) => self.view(name)?.to_sql(),
            Object::Trigger(name) => on_todays_table(self.trigger(name)?),
        })
    }

    /// Warns of a view or a trigger whose text has names from before a rename that its writer had missed.
    /// They mean what they did only in this database.
    pub fn warning_of_former_names(&self, object: &Object) -> Option<String> {
        let (kind, name, names) = match object {
            Object::View(name) => ("view", name, self.names_in_view(name)?),
            Object::Trigger(name) => ("trigger", name, self.trigger(name)?.names_then.as_deref()?),
            Object::Table(_) | Object::Index(_) => return None,
        };
        let text = self.statement_of(object)?;
        let words: Vec<_> = text
            .split(|character: char| !character.is_alphanumeric() && character != '_')
            .collect();
        let (then, today) = names
            .renames(self)
            .into_iter()
            .find(|(then, _)| words.iter().any(|word| word.eq_ignore_ascii_case(then)))?;
        Some(format!(
            "{kind} {name} was written before {then} became {today}, and its text has the old name; mend it in the copy"
        ))
    }

    /// The statement that `object` was written as, if that is kept and is one CREATE of such a thing.
    pub fn text_as_written(&self, object: &Object) -> Option<&str> {
        let text = self.kept_text(object)?;
        let creates_it = |ddl: parse::ddl::Ddl| {
            ddl.text == text
                && ddl.rows.is_none()
                && match (&ddl.edit, object) {
                    (Edit::CreateTable(table), Object::Table(name)) => table.name == *name,
                    (Edit::CreateIndex(index), Object::Index(name)) => index.name == *name,
                    (Edit::CreateView(view), Object::View(name)) => view.name == *name,
                    _ => false,
                }
        };
        parse::definition(text, creates_it).ok()?.then_some(text)
    }
}

/// The statement of a trigger, whose writer may have missed a rename of its table.
fn on_todays_table(trigger: &Trigger) -> String {
    let sql = trigger.definition.to_sql();
    match parse::trigger(&sql, |tree| Ok(tree.table.name.clone())) {
        Ok(then) if !then.value.eq_ignore_ascii_case(&trigger.table) => {
            parse::Source(&sql).with_replacements(vec![(then.span, name(&trigger.table))])
        }
        _ => sql,
    }
}

impl TriggerSchema {
    /// The `CREATE TRIGGER` that makes it.
    pub fn to_sql(&self) -> String {
        let whole = parse::trigger(&self.sql, |_| Ok(())).is_ok()
            && self.sql.to_ascii_uppercase().ends_with("END")
            && parse::is_complete(&format!("{};", self.sql));
        if whole {
            return self.sql.clone();
        }
        // What a peer sent in place of a trigger is kept, as a text.
        format!(
            "CREATE TRIGGER {} BEFORE INSERT ON {} WHEN 0 BEGIN SELECT {}; END",
            name(&self.name),
            name(&self.table),
            Value::from(&self.sql).to_sql()
        )
    }
}

/// Also quotes the words that are names anywhere but in a definition.
fn name(name: &str) -> String {
    match ["ANY", "IF", "CAST", "RAISE"]
        .iter()
        .any(|word| name.eq_ignore_ascii_case(word))
    {
        true => format!("\"{name}\""),
        false => quoted(name),
    }
}

fn names(list: &[String]) -> String {
    list.iter()
        .map(|item| name(item))
        .collect::<Vec<_>>()
        .join(", ")
}

fn collate(collation: &str) -> String {
    format!(" COLLATE {}", name(collation))
}

fn on_conflict(choice: Option<OnConflict>) -> String {
    choice
        .map(|choice| format!(" ON CONFLICT {}", choice.sql()))
        .unwrap_or_default()
}

fn with(options: Vec<(String, Value)>) -> String {
    let options: Vec<_> = options
        .iter()
        .map(|(name, value)| format!("{name} = {}", value.to_sql()))
        .collect();
    if options.is_empty() {
        String::new()
    } else {
        format!(" WITH ({})", options.join(", "))
    }
}
