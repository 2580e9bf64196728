//! Compiling a table's columns and its key.

use foldhash::HashMap;

use super::{Blueprint, Draft, Expression};
use crate::error::{Result, bail, err};
use crate::expr::NoContext;
use crate::limits;
use crate::resolve::{Reads, Registry, Resolver, ResolverSpec};
use crate::schema::ColumnOptions;
use crate::schema::Cutoff;
use crate::schema::DroppedColumn;
use crate::schema::HIDDEN_ROWID;
use crate::schema::column::PastRules;
use crate::schema::record::{Life, settle_names};
use crate::schema::table::{formula_inputs, graph};
use crate::schema::types::Domain;
use crate::schema::{
    Column, ColumnSchema, ColumnType, HIDDEN_KEY, Membership, RELATION_TYPE, Source, fold,
};
use crate::value::Affinity;
use crate::value::Timestamp;
use crate::value::{Collation, Text, Value};

pub(super) fn collation(name: &str) -> Result<Collation> {
    Collation::named(name).ok_or_else(|| {
        err!(
            NotFound,
            "no such collation: {name}; a table or an index can use BINARY, NOCASE and RTRIM, which every copy has"
        )
    })
}

/// A column with what its definition says outright, where the last write wins.
pub(super) fn plain_column(table: &Text, definition: ColumnSchema) -> Column {
    let name = Text::from(definition.name.as_str());
    Column {
        stable: name.clone(),
        spellings: vec![name.clone()],
        hidden: name.starts_with('_'),
        is_implicit: false,
        name,
        cutoff: Cutoff::default(),
        added: Timestamp::MIN,
        former_spellings: Vec::new(),
        past_rules: Vec::new(),
        kind: definition.kind.clone(),
        array: definition.array,
        not_null: definition.not_null,
        on_null: definition.on_null,
        default: None,
        fallback: Value::Null,
        collation: Collation::Binary,
        source: Source::Claims {
            spec: ResolverSpec::default(),
            resolver: Resolver::default(),
        },
        is_materialized: true,
        inherited_from: None,
        table: table.clone(),
        domain: Domain::of(definition.kind.clone()),
        definition,
    }
}

/// What the drops of a column have removed, in the table or in any of its ancestors.
fn cutoff_of(blueprint: &Blueprint, stable: &str) -> Cutoff {
    let mut cutoff = Cutoff::default();
    for slot in blueprint
        .lineage
        .iter()
        .filter_map(|record| record.columns.get(&fold(stable)))
    {
        cutoff.add_all(&slot.cutoff);
    }
    cutoff
}

/// The rules that a column had before, in a table that was `created` then. Before the column was
/// added, it required nothing.
fn past_rules(life: &Life<ColumnSchema>, created: Timestamp) -> Vec<PastRules> {
    let rules = |until, definition: &ColumnSchema| PastRules {
        until,
        not_null: definition.not_null,
        domain: Domain::new(&definition.kind, &definition.options)
            .unwrap_or_else(|_| Domain::of(definition.kind.clone())),
    };
    let mut past: Vec<_> = life
        .former
        .iter()
        .map(|(until, definition)| rules(*until, definition))
        .collect();
    if life.born.0 > created {
        let first = life
            .former
            .first()
            .map_or(&life.definition, |(_, first)| first);
        past.insert(
            0,
            PastRules {
                not_null: false,
                ..rules(life.born.0, first)
            },
        );
    }
    past
}

impl Draft<'_> {
    pub(super) fn push_column(&mut self, column: Column) -> usize {
        self.table
            .positions
            .insert(fold(&column.name), self.table.columns.len());
        self.table.columns.push(column);
        self.table.columns.len() - 1
    }

    /// Adds the ancestors' columns and then the table's own. One that an heir defines again keeps its place.
    pub(super) fn add_columns(&mut self, blueprint: &Blueprint) {
        let mut places: HashMap<String, usize> = HashMap::default();
        let mut lives: Vec<(&Life<ColumnSchema>, &Text)> = Vec::new();
        for (record, owner) in blueprint.generations() {
            for life in record.ordered_columns() {
                let place = *places.entry(fold(life.stable())).or_insert(lives.len());
                lives.splice(place..lives.len().min(place + 1), [(life, owner.stable())]);
            }
        }
        lives.retain(|(life, _)| {
            self.attempt(life.stable(), None, |draft| draft.require_unreserved(life))
                .is_some()
        });
        if lives.len() + self.table.columns.len() > limits::COLUMNS {
            self.report(
                "width",
                None,
                &err!(
                    Limit,
                    "it has more than the limit of {} columns",
                    limits::COLUMNS
                ),
            );
            lives.truncate(limits::COLUMNS - self.table.columns.len());
        }

        let created = blueprint
            .generations()
            .next_back()
            .map_or(Timestamp::MIN, |(_, table)| table.born.0);
        let wishes: Vec<_> = lives
            .iter()
            .map(|(life, _)| (life.name(), &life.named))
            .collect();
        for ((life, owner), name) in lives.iter().zip(settle_names(&wishes)) {
            let definition = ColumnSchema {
                name: name.into(),
                ..life.definition.clone()
            };
            let at = self.push_column(Column {
                hidden: false,
                stable: life.stable().clone(),
                spellings: life.spellings.clone(),
                cutoff: cutoff_of(blueprint, life.stable()),
                added: life.born.0,
                past_rules: past_rules(life, created),
                inherited_from: (**owner != blueprint.stable).then(|| (*owner).clone()),
                ..plain_column(&self.table.name, definition)
            });
            self.attempt("options", Some(at), |draft| draft.apply_options(at));
        }
        self.add_dropped_columns(blueprint);
    }

    /// Accounts for the properties that no column has any more. One from a former life of the table is
    /// read by the column that took its name. A claim on any other is a conflict.
    fn add_dropped_columns(&mut self, blueprint: &Blueprint) {
        let table = &mut self.table;
        let slots = blueprint
            .lineage
            .iter()
            .flat_map(|record| record.columns.values())
            .filter(|slot| slot.life.is_none());
        let former = blueprint
            .lineage
            .last()
            .into_iter()
            .flat_map(|record| record.former_columns.values());
        for slot in slots.chain(former) {
            let Some(life) = slot.life.as_ref().or(slot.ended.as_ref()) else {
                continue;
            };
            if table.column_of_property(life.stable()).is_some()
                || table.dropped_column(life.stable()).is_some()
            {
                continue;
            }
            let successor = table.column_of_property(life.name()).filter(|at| {
                slot.life.is_some() && table.columns[*at].array == life.definition.array
            });
            if let Some(at) = successor {
                table.columns[at]
                    .former_spellings
                    .extend(life.spellings.iter().cloned());
                continue;
            }
            let mut cutoff = cutoff_of(blueprint, life.stable());
            cutoff.add_all(&slot.cutoff);
            if slot.life.is_some() {
                cutoff.add_all(&cutoff_of(blueprint, life.name()));
            }
            table.dropped_columns.push(DroppedColumn {
                name: life.name().into(),
                spellings: life.spellings.clone(),
                cutoff,
            });
        }
    }

    fn require_unreserved(&self, life: &Life<ColumnSchema>) -> Result<()> {
        let is_reserved = |name: &str| {
            self.table.column(name).is_some() || name.eq_ignore_ascii_case(RELATION_TYPE)
        };
        if self.table.membership == Membership::Relation
            && (is_reserved(life.name()) || is_reserved(life.stable()))
        {
            bail!(
                AlreadyExists,
                "every relation has its own {}, so no column can take that name",
                life.name()
            );
        }
        Ok(())
    }

    fn apply_options(&mut self, at: usize) -> Result<()> {
        let column = &mut self.table.columns[at];
        let definition = &column.definition;
        column.collation = definition
            .collate
            .as_deref()
            .map(collation)
            .transpose()?
            .unwrap_or_default();
        column.domain = Domain::new(&definition.kind, &definition.options)?;
        if self.table.head.options.compatible
            && definition.kind == ColumnType::Any
            && !definition.array
        {
            let declared = definition.declared_as.as_deref().unwrap_or_default();
            column.domain = Domain::of_affinity(Affinity::of_type_name(declared));
        }
        if definition.options.max_items.is_some() && !definition.array {
            bail!(Invalid, "option max_items applies only to an array");
        }
        if let ColumnType::Enum(options) = &definition.kind {
            let mut ids = foldhash::HashSet::default();
            if let Some(twin) = options.iter().find(|option| !ids.insert(&option.id)) {
                bail!(Invalid, "the ENUM has the option '{}' twice", twin.id);
            }
            if options.is_empty() {
                bail!(Invalid, "an ENUM needs at least one option");
            }
        }
        Ok(())
    }

    /// Takes the key of the nearest generation that declares one, or else adds a hidden one.
    pub(super) fn settle_key(&mut self, blueprint: &Blueprint) {
        let mut heads = blueprint
            .generations()
            .rev()
            .map(|(_, life)| &life.definition);
        if let Some(head) = heads.find(|head| !head.primary_key.is_empty())
            && let Some(key) =
                self.attempt("key", None, |draft| draft.declared_key(&head.primary_key))
        {
            self.table.key = key;
            self.table.on_duplicate_key = head.on_duplicate_key;
        }
        if self.table.key.is_empty() {
            // Entities under other labels have ids of any text.
            let is_open = self.table.membership == Membership::AnyCollection;
            let kind = if is_open {
                ColumnType::Text
            } else {
                ColumnType::Integer
            };
            let mut key = self.implicit_column(HIDDEN_KEY, kind);
            key.hidden = !self.table.columns.is_empty();
            self.table.key = vec![self.push_column(key)];
        }
        for &at in &self.table.key {
            let column = &mut self.table.columns[at];
            column.source = Source::Key;
            column.not_null = true;
            column.array = false;
        }
        // It is stored as TEXT only for the sake of its entity ids.
        if self.table.has_text_key()
            && self.table.options().compatible
            && !self.table.options().strict
            && let key = &mut self.table.columns[self.table.key[0]]
            && key.definition.options == ColumnOptions::default()
        {
            key.kind = ColumnType::Any;
            key.domain = Domain::of_affinity(Affinity::Text);
        }
    }

    /// Gives a compatible table a rowid, if its key is not one. The key still names the rows, so two
    /// copies that insert one key have inserted one row.
    pub(super) fn add_hidden_rowid(&mut self) {
        let options = &self.table.head.options;
        if options.compatible && !options.without_rowid && self.table.integer_key().is_none() {
            let rowid = self.implicit_column(HIDDEN_ROWID, ColumnType::Integer);
            self.table.hidden_rowid = Some(self.push_column(rowid));
        }
    }

    /// A column that no user defined. It gives up its name if one of theirs has it.
    fn implicit_column(&self, stable: &str, kind: ColumnType) -> Column {
        let mut column = plain_column(&self.table.name, ColumnSchema::new(stable, kind));
        column.is_implicit = true;
        while self.table.column(&column.name).is_some() {
            column.name = format!("{}_", column.name).into();
        }
        column
    }

    fn declared_key(&self, names: &[String]) -> Result<Vec<usize>> {
        if self.table.membership == Membership::Relation {
            bail!(
                Invalid,
                "the key of a relation is its id, so it cannot have another"
            );
        }
        self.positions_of(names)
            .map_err(|error| error.context("PRIMARY KEY"))
    }

    /// The positions of distinct columns, given their stable names.
    pub(super) fn positions_of(&self, names: &[String]) -> Result<Vec<usize>> {
        let mut positions = Vec::new();
        for name in names {
            let at = self
                .table
                .column_of_property(name)
                .ok_or_else(|| err!(NotFound, "no such column: {name}"))?;
            if positions.contains(&at) {
                bail!(Invalid, "{name} is listed twice");
            }
            positions.push(at);
        }
        if positions.is_empty() {
            bail!(Invalid, "no column is listed");
        }
        Ok(positions)
    }

    /// Settles where each column's value comes from, and in what order.
    pub(super) fn settle_sources(&mut self) {
        for at in 0..self.table.columns.len() {
            self.attempt("kind", Some(at), |draft| {
                require_coherent(&draft.table.columns[at])
            });
            // One copy's key may have met another's definition of its column.
            if self.table.columns[at].is_key() {
                let definition = &mut self.table.columns[at].definition;
                definition.generated = None;
                definition.resolve = None;
                definition.array = false;
            }
            let column = &self.table.columns[at];
            match self.source(column) {
                Ok(source) => self.table.columns[at].source = source,
                Err(error) if column.definition.generated.is_some() => self.blank(at, &error),
                Err(error) => self.report("source", Some(at), &error),
            }
            self.attempt("default", Some(at), |draft| draft.apply_default(at));
        }
        self.order_generated();
    }

    fn source(&self, column: &Column) -> Result<Source> {
        Ok(match (&column.kind, &column.definition.generated) {
            _ if column.is_key() => Source::Key,
            (_, Some(formula)) => Source::Generated(self.formula(formula)?),
            (ColumnType::Created, _) => Source::Created,
            (ColumnType::Updated, _) => Source::Updated,
            (ColumnType::CreatedBy, _) => Source::CreatedBy,
            _ if column.array => Source::Claims {
                spec: ResolverSpec::named("array"),
                resolver: Resolver::array(),
            },
            _ => resolved_source(column)?,
        })
    }

    /// Makes a generated column that cannot be computed read as NULL, so that its table stays readable.
    fn blank(&mut self, at: usize, reason: &crate::error::Error) {
        self.report("source", Some(at), reason);
        let column = &mut self.table.columns[at];
        column.source = Source::Generated(Expression::of_value(Value::Null));
        column.not_null = false;
        column.definition.generated = Some(Value::Null.to_sql());
        column.definition.not_null = false;
    }

    fn apply_default(&mut self, at: usize) -> Result<()> {
        let column = &mut self.table.columns[at];
        column.fallback = match &column.source {
            Source::Claims { resolver, .. } => resolver.resolve([], &[])?.unwrap_or_default(),
            _ => Value::Null,
        };
        if column.array {
            column.fallback = Value::Array([].into());
        }
        if !column.is_writable() {
            return Ok(());
        }
        let Some(sql) = column.definition.default.clone() else {
            return Ok(());
        };
        let expr = self
            .compiler
            .compile(&sql, &[])
            .map_err(|error| error.context("DEFAULT"))?;
        if expr.impure_function().is_some() {
            column.default = Some(Expression {
                stored: sql.clone(),
                sql,
                expr,
            });
            return Ok(());
        }
        let value = expr.eval(&[], &NoContext)?;
        let value = column
            .fit(&value)
            .map_err(|misfit| err!(Type, "its DEFAULT {} does not fit: {misfit}", value.brief()))?;
        // An array's default is only ever claimed. Were it also read, the array could not be emptied.
        if !column.array && !value.is_null() {
            column.fallback = value.clone();
        }
        column.default = Some(Expression {
            sql,
            ..Expression::of_value(value)
        });
        Ok(())
    }

    fn order_generated(&mut self) {
        let columns = &self.table.columns;
        let inputs: Vec<_> = columns
            .iter()
            .map(|column| formula_inputs(column, columns))
            .collect();
        let graph = graph(columns, &inputs);
        for at in 0..inputs.len() {
            if let Some(fault) = graph.fault(at) {
                self.blank(at, fault);
                self.table.generated.push(at);
            }
        }
        for &at in graph.order() {
            let inputs_are_materialized = graph
                .inputs(at)
                .iter()
                .flatten()
                .all(|&input| self.table.columns[input].is_materialized);
            let column = &mut self.table.columns[at];
            column.is_materialized =
                inputs_are_materialized && !matches!(column.source, Source::Plugin(_));
            if column.is_materialized && matches!(column.source, Source::Generated(_)) {
                self.table.generated.push(at);
            }
            if column.not_null && !column.is_materialized {
                column.not_null = false;
                self.attempt("NOT NULL", Some(at), |draft| {
                    draft.require_materialized(&[at])
                });
            }
        }
        for at in 0..inputs.len() {
            let formula = self.table.columns[at]
                .definition
                .generated
                .as_deref()
                .map(|stored| self.as_named_today(stored));
            self.table.columns[at].definition.generated = formula;
        }
    }
}

/// Refuses clauses that cannot stand together.
fn require_coherent(column: &Column) -> Result<()> {
    let definition = &column.definition;
    let natures = [
        (column.is_key(), "a key"),
        (definition.generated.is_some(), "generated"),
        (definition.kind.is_derived(), definition.kind.name()),
        (definition.resolve.is_some(), "given a resolver"),
    ];
    let mut natures = natures
        .iter()
        .filter(|nature| nature.0)
        .map(|nature| nature.1);
    let Some(first) = natures.next() else {
        return Ok(());
    };
    let is_computed = definition.generated.is_some() || definition.kind.is_derived();
    let array = (definition.array && definition.generated.is_none()).then_some("an array");
    let default = (definition.default.is_some() && is_computed).then_some("given a DEFAULT");
    match natures.next().or(array).or(default) {
        Some(second) => bail!(Invalid, "a column cannot be both {first} and {second}"),
        None => Ok(()),
    }
}

fn resolved_source(column: &Column) -> Result<Source> {
    let Some(text) = &column.definition.resolve else {
        return Ok(column.source.clone());
    };
    let spec: ResolverSpec = text.parse()?;
    let built_in = Registry::default();
    if !built_in.names().iter().any(|name| name == spec.name()) {
        return Ok(Source::Plugin(spec));
    }
    let resolver = built_in.compile(&spec, column.resolver_domain())?;
    let wanted = match resolver.reads() {
        _ if column.kind == ColumnType::Any => None,
        Reads::Numbers if !column.kind.is_number() => Some("numbers"),
        Reads::Texts if column.kind != ColumnType::Text => Some("TEXT"),
        _ => None,
    };
    match wanted {
        Some(wanted) => bail!(
            Invalid,
            "resolver {} works on {wanted}, not on {}",
            spec.name(),
            column.kind.name()
        ),
        None => Ok(Source::Claims { spec, resolver }),
    }
}
