//! A compiled column.

use foldhash::HashSet;
use serde_json::Value as Json;

use super::types::Domain;
use super::types::affinity;
use super::{CoercionError, ColumnSchema, ColumnType, Expression, OnConflict};
use crate::error::{Error, Result, err};
use crate::resolve::{self, Resolver, ResolverSpec};
use crate::schema::Cutoff;
use crate::value::{Affinity, Collation, Text, Timestamp, Value};

/// One column of a [`Table`](super::Table).
#[derive(Clone, Debug)]
pub struct Column {
    /// What users call it today.
    pub name: Text,
    /// The property that writes claim, which no rename changes.
    pub stable: Text,
    /// The properties that it reads: `stable`, its other spellings by case, and the stable names of
    /// columns that have joined it.
    pub spellings: Vec<Text>,
    /// The properties of a column of this name in a former life of the table, which it reads too.
    pub former_spellings: Vec<Text>,
    pub cutoff: Cutoff,
    /// When it was defined, since its last drop.
    pub added: Timestamp,
    /// Its type; for an array, the type of each element.
    pub kind: ColumnType,
    pub array: bool,
    /// Also true of every key column.
    pub not_null: bool,
    /// The column's own `NOT NULL ON CONFLICT ...`.
    pub on_null: Option<OnConflict>,
    /// What an insert that omits the column claims. See [`Self::default_value`].
    pub default: Option<Expression>,
    /// What is read where no claim is usable: the constant default, else NULL, an empty array
    /// or the 0 of `count`.
    pub fallback: Value,
    pub collation: Collation,
    /// Left out of `*` and of an INSERT that names no columns.
    pub hidden: bool,
    /// Whether it is a key or a rowid that no user defined.
    pub is_implicit: bool,
    pub source: Source,
    /// False for a plugin's column and for what is generated from one: those are computed when read.
    pub is_materialized: bool,
    /// The stable name of the ancestor that defines it, if the table itself does not.
    pub inherited_from: Option<Text>,
    /// Its definition, with the columns of its own table under today's names.
    pub definition: ColumnSchema,
    /// The table's name, for messages.
    pub(super) table: Text,
    pub(super) domain: Domain,
    /// The rules that it had before today's, oldest first.
    pub(super) past_rules: Vec<PastRules>,
}

/// What a column required of its values until some time.
#[derive(Clone, Debug)]
pub(super) struct PastRules {
    pub until: Timestamp,
    pub not_null: bool,
    pub domain: Domain,
}

/// Where a column's value comes from.
#[derive(Clone, Debug)]
pub enum Source {
    /// The row's entity id. It is never claimed.
    Key,
    /// Claims, under a built-in resolver. An array's is [`Resolver::array`].
    Claims {
        spec: ResolverSpec,
        resolver: Resolver,
    },
    /// Claims and other columns, under a plugin. See [`Table::evaluation`](super::Table::evaluation).
    Plugin(ResolverSpec),
    /// Other columns. See [`Column::generate`].
    Generated(Expression),
    /// The time of the row's first start.
    Created,
    /// The time of the row's last delta.
    Updated,
    /// The creator of the row's first start.
    CreatedBy,
}

impl Column {
    /// `value` as the column holds it, or an error that names table, column, value and reason.
    ///
    /// NULL passes: NOT NULL is the caller's to check. It becomes the empty array in an array
    /// column that allows it.
    pub fn coerce(&self, value: Value) -> Result<Value> {
        if self.holds(&value) {
            return Ok(value);
        }
        self.fit(&value)
            .map_err(|misfit| self.refusal(&value, &misfit))
    }

    /// Whether `value` is known to fit as it is. False only means that it has to be coerced.
    pub fn holds(&self, value: &Value) -> bool {
        !self.array && self.domain.holds(value) && !self.is_integer_in_disguise(value)
    }

    /// A type whose every value it holds as it is.
    pub fn unrestricted_type(&self) -> Option<&ColumnType> {
        if !self.array {
            self.domain.unrestricted_type()
        } else {
            None
        }
    }

    /// An insert claims NULL only where that overrides a default.
    pub fn claims_null(&self) -> bool {
        self.default.is_some()
    }

    /// One claimed value as the resolver is to see it: an element of an array, a difference under
    /// `sum`, and otherwise a whole value. A misfit is a violation of kind `type`.
    pub fn coerce_claim(&self, value: &Value) -> Result<Value, CoercionError> {
        match self.resolver() {
            _ if self.domain.holds(value) => Ok(value.clone()),
            Some(resolver) if resolver.claims_difference() && self.domain.affinity().is_none() => {
                self.kind.coerce(value)
            }
            _ if self.escapes_values()
                && let Some(value) = affinity::unescaped(value) =>
            {
                self.domain.coerce(&value)
            }
            _ => self.domain.coerce(value),
        }
    }

    /// What a delta claims in place of `value`, if it could not carry the value itself.
    #[inline]
    pub fn escaped_claim(&self, value: &Value) -> Option<Value> {
        if self.escapes_values() {
            affinity::escaped(self.affinity(), value)
        } else {
            None
        }
    }

    /// Whether it has an affinity in place of a type, and may hold reals that deltas cannot.
    #[inline]
    pub fn escapes_values(&self) -> bool {
        self.domain
            .affinity()
            .is_some_and(|affinity| affinity != Affinity::Text)
            && !self.resolver().is_some_and(Resolver::claims_difference)
    }

    /// Like [`Self::coerce`], with the bare reason.
    pub fn fit(&self, value: &Value) -> Result<Value, CoercionError> {
        match value {
            Value::Null if self.array && !self.not_null => Ok(Value::Array([].into())),
            Value::Null => Ok(Value::Null),
            _ if self.array => self.fit_array(value),
            _ if self.is_integer_in_disguise(value) => {
                self.domain.coerce(&value.to_integer().into())
            }
            _ => match self.domain.coerce(value)? {
                Value::Real(real) if self.is_key() && real.is_infinite() => {
                    Err("a key cannot be infinite".into())
                }
                value => Ok(value),
            },
        }
    }

    /// Claims that each fit a column can add up to a total, a text or an array that is past its limits.
    pub fn check_combined(&self, value: &Value) -> Result<(), CoercionError> {
        if self.combines_claims() && !self.holds(value) {
            self.fit(value).map(drop)
        } else {
            Ok(())
        }
    }

    /// Whether `new`, which [`Self::check_combined`] refuses, is worse than `old`.
    pub fn is_worsened(&self, old: &Value, new: &Value) -> bool {
        self.check_combined(old).is_ok()
            || match (old, new) {
                (Value::Array(old), Value::Array(new)) => new.len() > old.len(),
                _ => self.domain.excess(new) > self.domain.excess(old),
            }
    }

    /// Whether the column has limits that [`Self::check_combined`] can find broken.
    pub fn can_outgrow_limits(&self) -> bool {
        self.combines_claims()
            && (self.definition.options.max_items.is_some()
                || (!self.array && self.domain.is_narrowed()))
    }

    fn combines_claims(&self) -> bool {
        self.resolver()
            .is_some_and(|resolver| !resolver.picks_one() && !resolver.counts_claims())
    }

    /// Every reason for which `value` does not fit.
    pub fn misfits(&self, value: &Value) -> Vec<CoercionError> {
        if !self.array {
            return self.domain.misfits(value);
        }
        let elements = self.elements(value).unwrap_or_default();
        let of_element = |(at, element)| {
            self.domain
                .misfits(element)
                .into_iter()
                .map(move |misfit| in_element(at, misfit))
        };
        let misfits: Vec<_> = elements.iter().enumerate().flat_map(of_element).collect();
        if misfits.is_empty() {
            self.fit(value).err().into_iter().collect()
        } else {
            misfits
        }
    }

    /// In a key with no type `true`, 1.0 and 1 are one value, so they must be one entity.
    fn is_integer_in_disguise(&self, value: &Value) -> bool {
        self.kind == ColumnType::Any
            && self.is_key()
            && match value {
                Value::Boolean(_) => true,
                Value::Real(_) => self.affinity() == Affinity::Blob && value.as_i64().is_some(),
                _ => false,
            }
    }

    fn fit_array(&self, value: &Value) -> Result<Value, CoercionError> {
        let mut seen = HashSet::default();
        let mut distinct = Vec::new();
        for (at, element) in self.elements(value)?.iter().enumerate() {
            if element.is_null() {
                return Err(in_element(at, "an element cannot be NULL".into()));
            }
            let element = self
                .domain
                .coerce(element)
                .map_err(|misfit| in_element(at, misfit))?;
            if seen.insert(resolve::Distinct::new(&element)) {
                distinct.push(element);
            }
        }
        match self.definition.options.max_items {
            Some(most) if distinct.len() as u64 > most => {
                Err(format!("it has more than the max_items of {most}").into())
            }
            _ => Ok(Value::Array(distinct.into())),
        }
    }

    /// The elements of an array, or of JSON text that holds one, not yet coerced.
    pub fn elements(&self, value: &Value) -> Result<Vec<Value>, CoercionError> {
        if let Value::Array(elements) = value {
            return Ok(elements.to_vec());
        }
        let text = value.as_str().unwrap_or_default();
        let elements = match self.kind {
            ColumnType::Json => serde_json::from_str::<Vec<&serde_json::value::RawValue>>(text)
                .map(|documents| {
                    documents
                        .iter()
                        .map(|document| document.get().into())
                        .collect()
                }),
            _ => serde_json::from_str(text),
        };
        Ok(elements.map_err(|_| "it is not an array; write array(...) or a JSON array")?)
    }

    /// What a field of a struct or of a JSON object gives the column, not yet coerced.
    pub fn value_of_json(&self, json: &Json) -> Value {
        let bytes = |json: &Json| {
            let byte = |item: &Json| u8::try_from(item.as_u64()?).ok();
            json.as_array()?
                .iter()
                .map(byte)
                .collect::<Option<Vec<u8>>>()
        };
        let is_document = |text: &str| serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok();
        let one = |json: &Json| match self.kind {
            // A program may hold a document as its text. Any other text is a JSON string.
            ColumnType::Json if let Some(text) = json.as_str().filter(|text| is_document(text)) => {
                text.into()
            }
            ColumnType::Json if !json.is_null() => Value::Json(json.to_string().into()),
            ColumnType::Blob if let Some(bytes) = bytes(json) => bytes.into(),
            ColumnType::Blob | ColumnType::Any if let Some(bytes) = Value::blob_from_json(json) => {
                bytes
            }
            _ => json.into(),
        };
        match json {
            Json::Array(elements) if self.array => Value::Array(elements.iter().map(one).collect()),
            _ => one(json),
        }
    }

    /// The error for a value that does not fit.
    #[cold]
    pub fn refusal(&self, value: &Value, misfit: &CoercionError) -> Error {
        let table = &self.table;
        let name = &self.name;
        let kind = self.type_name();
        err!(
            Type,
            "{table}.{name} ({kind}) cannot hold {}: {misfit}",
            value.brief()
        )
    }

    /// What an insert at time `now` gives the column when it is omitted, coerced.
    pub fn default_value(&self, now: Timestamp) -> Result<Value> {
        match &self.default {
            Some(default) => self.coerce(default.expr.eval(&[], &now)?),
            None if self.array => Ok(self.fallback.clone()),
            None => Ok(Value::Null),
        }
    }

    /// Whether [`Self::default_value`] is the same at any time.
    pub fn has_literal_default(&self) -> bool {
        self.default
            .as_ref()
            .is_none_or(|default| default.expr.as_literal().is_some())
    }

    /// The value of a generated column, coerced, from a row that has its inputs.
    ///
    /// A local write is refused on an error; a row that came from elsewhere shows NULL.
    pub fn generate(&self, row: &[Value]) -> Result<Value> {
        match &self.source {
            Source::Generated(formula) => self.coerce(formula.eval(row)?),
            _ => Ok(Value::Null),
        }
    }

    /// The resolver, if the column is claimed and it is built in.
    pub fn resolver(&self) -> Option<&Resolver> {
        match &self.source {
            Source::Claims { resolver, .. } => Some(resolver),
            _ => None,
        }
    }

    pub fn is_key(&self) -> bool {
        matches!(self.source, Source::Key)
    }

    /// Whether its value comes from claims on its property.
    pub fn is_claimed(&self) -> bool {
        matches!(self.source, Source::Claims { .. } | Source::Plugin(_))
    }

    /// Every property whose claims it reads.
    pub fn properties(&self) -> impl Iterator<Item = &Text> {
        self.spellings.iter().chain(&self.former_spellings)
    }

    /// Whether `stable` is one of its spellings, in any case.
    pub fn is_stored_as(&self, stable: &str) -> bool {
        self.spellings
            .iter()
            .any(|own| own.eq_ignore_ascii_case(stable))
    }

    fn rules_at(&self, time: Option<Timestamp>) -> Option<&PastRules> {
        let time = time?;
        self.past_rules.iter().find(|rules| rules.until > time)
    }

    /// As [`Self::coerce_claim`], for a read as of `time`. A claim that today's rules refuse is taken
    /// as it was then.
    pub fn coerce_claim_as_of(
        &self,
        value: &Value,
        time: Option<Timestamp>,
    ) -> Result<Value, CoercionError> {
        self.coerce_claim(value)
            .or_else(|error| match self.rules_at(time) {
                Some(rules) => rules.domain.coerce(value),
                None => Err(error),
            })
    }

    /// Whether it could be NULL as of `time`, whatever it can today.
    pub fn allowed_null_at(&self, time: Option<Timestamp>) -> bool {
        self.rules_at(time).is_some_and(|rules| !rules.not_null)
    }

    /// Whether its rules have changed since `time`.
    pub fn has_changed_since(&self, time: Timestamp) -> bool {
        self.rules_at(Some(time)).is_some()
    }

    /// Whether a write may give it a value.
    pub fn is_writable(&self) -> bool {
        self.is_key() || self.is_claimed()
    }

    /// How SQLite would convert what is compared with the column.
    pub fn affinity(&self) -> Affinity {
        if self.array {
            Affinity::Text
        } else {
            self.domain
                .affinity()
                .unwrap_or_else(|| self.kind.affinity())
        }
    }

    /// What its resolver is to be compiled for.
    pub fn resolver_domain(&self) -> resolve::Domain {
        match self.kind {
            ColumnType::Any => resolve::Domain::Untyped,
            _ => resolve::Domain::Typed(self.collation),
        }
    }

    /// The type as it was declared, less an ENUM's options. Empty for a column with no type.
    pub fn declared_type(&self) -> String {
        match (&self.definition.declared_as, &self.kind) {
            (None, ColumnType::Any) if !self.array => String::new(),
            _ => self.type_name(),
        }
    }

    fn type_name(&self) -> String {
        let name = self
            .definition
            .declared_as
            .as_deref()
            .unwrap_or(self.kind.name());
        format!("{name}{}", if self.array { " ARRAY" } else { "" })
    }
}

fn in_element(at: usize, mut misfit: CoercionError) -> CoercionError {
    misfit.path = format!("[{at}]{}", misfit.path);
    misfit
}
