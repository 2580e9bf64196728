//! A schema as JSON Schema, draft 2020-12.

use serde_json::{Map, Value as Json, json};

use super::{Field, Schema};
use crate::schema::{ColumnSchema, ColumnType, TableSchema};
use crate::value::{Value, parse_number};

impl Schema {
    /// A JSON Schema (draft 2020-12) that has each table's rows under `$defs`. Where there is one
    /// table, or one and its ancestors, the document itself refers to that table's.
    pub fn to_json_schema(&self) -> String {
        let mut document = json!({ "$schema": "https://json-schema.org/draft/2020-12/schema" });
        if let Some(last) = self.tables.last()
            && self.in_order([last], |table| &table.inherits).len() == self.tables.len()
        {
            document["$ref"] = format!("#/$defs/{}", pointer_token(&last.name)).into();
        }
        let rows = self
            .tables
            .iter()
            .map(|table| (table.name.clone(), self.row_schema(table)));
        document["$defs"] = Json::Object(rows.collect());
        format!("{document:#}")
    }

    fn row_schema(&self, table: &TableSchema) -> Json {
        let fields = self.fields(table);
        let property = |field: &Field| {
            let mut schema = field_schema(field);
            let iri = table
                .iri()
                .map(|iri| format!("{iri}#{}", field.column.name));
            merge(&mut schema, json!({ "x-iri": iri }));
            (field.column.name.clone(), schema)
        };
        let required: Vec<_> = fields
            .iter()
            .filter(|field| field.is_required)
            .map(|field| &field.column.name)
            .collect();
        let mut schema = json!({});
        merge(
            &mut schema,
            json!({
                // An id cannot have a fragment.
                "$id": table.iri().filter(|iri| !iri.contains('#')),
                "title": table.name,
                "description": table.options.description,
                "type": "object",
                "properties": fields.iter().map(property).collect::<Map<_, _>>(),
                "required": required,
                "additionalProperties": false,
            }),
        );
        schema
    }
}

/// `name` as one step of a JSON Pointer within a URI.
fn pointer_token(name: &str) -> String {
    let escape = |byte: u8| match byte {
        b'~' => "~0".to_owned(),
        b'/' => "~1".to_owned(),
        _ if byte.is_ascii_alphanumeric() || b"_-.".contains(&byte) => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    name.bytes().map(escape).collect()
}

/// Adds the keywords of `more` that are not null.
fn merge(schema: &mut Json, more: Json) {
    if let (Json::Object(schema), Json::Object(more)) = (schema, more) {
        schema.extend(more.into_iter().filter(|(_, value)| !value.is_null()));
    }
}

fn field_schema(field: &Field) -> Json {
    let column = &field.column;
    let options = &field.column.options;
    let mut schema = value_schema(column);
    if column.array {
        schema = json!({ "type": "array", "items": schema, "uniqueItems": true });
        merge(&mut schema, json!({ "maxItems": options.max_items }));
    }
    if field.may_be_null {
        if let Some(kind) = schema.get_mut("type") {
            *kind = json!([kind, "null"]);
        }
        if let Some(Json::Array(choices)) = schema.get_mut("enum") {
            choices.push(Json::Null);
        }
    }
    merge(
        &mut schema,
        json!({
            "title": options.label,
            "description": options.description,
            "default": constant_default(column),
            "readOnly": field.is_read_only.then_some(true),
            "x-placeholder": options.placeholder,
            "x-references": column.references.as_ref().map(|reference| &reference.table),
        }),
    );
    schema
}

/// The default, if it is a literal.
fn constant_default(column: &ColumnSchema) -> Option<Json> {
    if column.array {
        return None;
    }
    let sql = column.default.as_deref()?;
    let quoted = sql
        .strip_prefix('\'')
        .and_then(|rest| rest.strip_suffix('\''));
    let value = match (quoted, sql.to_ascii_lowercase().parse::<bool>()) {
        (Some(text), _) => {
            Some(Value::from(text.replace("''", "'"))).filter(|value| value.to_sql() == sql)?
        }
        (None, Ok(truth)) => truth.into(),
        (None, Err(_)) => parse_number(sql)?,
    };
    Some(column.kind.coerce(&value).ok()?.to_json())
}

/// The schema of one value, or of one element of an array.
fn value_schema(column: &ColumnSchema) -> Json {
    let text = |keyword: &str, value: &str| json!({ "type": "string", keyword: value });
    let object = |properties: Json, required: &[&str]| json!({ "type": "object", "properties": properties, "required": required, "additionalProperties": false });
    let options = &column.options;
    let string = json!({ "type": "string" });
    let mut schema = match &column.kind {
        ColumnType::Any | ColumnType::Json => json!({}),
        ColumnType::Text | ColumnType::CreatedBy => string,
        ColumnType::Integer => json!({ "type": "integer" }),
        ColumnType::Real | ColumnType::Numeric => json!({ "type": "number" }),
        ColumnType::Boolean => json!({ "type": "boolean" }),
        // The formats `date` and `date-time` would refuse the text that these are read as.
        ColumnType::Date | ColumnType::Timestamp | ColumnType::Created | ColumnType::Updated => {
            text("pattern", r"^\d{4}-\d{2}-\d{2}([ T].+)?$")
        }
        ColumnType::DateRange => object(json!({ "start": string, "end": string }), &["start"]),
        ColumnType::Enum(choices) => {
            let ids: Vec<_> = choices.iter().map(|choice| &choice.id).collect();
            let has_hints = choices
                .iter()
                .any(|choice| choice.name.is_some() || choice.color.is_some());
            let mut schema = json!({ "type": "string", "enum": ids });
            merge(
                &mut schema,
                json!({ "x-options": has_hints.then_some(choices) }),
            );
            schema
        }
        ColumnType::Email => text("format", "email"),
        ColumnType::Url => text("format", "uri"),
        ColumnType::Phone => text("pattern", r"^[0-9+()./ -]+$"),
        ColumnType::Person => text("pattern", "^did:[a-z0-9]+:.+$"),
        ColumnType::File => {
            let mut size = json!({ "type": "integer", "minimum": 0 });
            merge(&mut size, json!({ "maximum": options.max_size }));
            let properties =
                json!({ "cid": string, "name": string, "mimeType": string, "size": size });
            object(properties, &["cid", "name", "mimeType", "size"])
        }
        ColumnType::Blob => {
            return object(
                json!({ "base64": text("contentEncoding", "base64") }),
                &["base64"],
            );
        }
    };
    let bound = |bound: &Option<Value>| {
        if !column.kind.is_number() {
            return None;
        }
        let number = bound.as_ref()?;
        Some(column.kind.coerce(number).ok()?.to_json())
    };
    merge(
        &mut schema,
        json!({
            "minLength": options.min_length,
            "maxLength": options.max_length,
            "pattern": options.pattern,
            "minimum": bound(&options.min),
            "maximum": bound(&options.max),
            "x-accept": options.accept,
        }),
    );
    schema
}
