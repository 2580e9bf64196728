//! A schema as TypeScript types.

use foldhash::HashSet;

use super::{Field, Schema};
use crate::schema::ColumnType;

impl Schema {
    /// A TypeScript module with an interface for each table, which describes a row read as JSON.
    pub fn to_typescript(&self) -> String {
        let mut taken = HashSet::default();
        let mut interfaces = Vec::new();
        for table in &self.tables {
            let mut name = type_name(&table.name);
            while !taken.insert(name.clone()) {
                name.push('_');
            }
            let members: String = self.fields(table).iter().map(member).collect();
            let comment = comment("", table.options.description.as_deref());
            interfaces.push(format!("{comment}export interface {name} {{\n{members}}}"));
        }
        interfaces.join("\n\n")
    }
}

/// `order_line` becomes `OrderLine`. No reserved word starts with a capital.
fn type_name(table: &str) -> String {
    let words = table.split(|letter: char| !letter.is_alphabetic() && !letter.is_ascii_digit());
    let capitalized = words.flat_map(|word| {
        let mut letters = word.chars();
        letters
            .next()
            .into_iter()
            .flat_map(char::to_uppercase)
            .chain(letters)
    });
    let name: String = capitalized.collect();
    if name.starts_with(char::is_alphabetic) {
        name
    } else {
        format!("Table{name}")
    }
}

fn member(field: &Field) -> String {
    let column = &field.column;
    let mut kind = type_of(&column.kind);
    if column.array {
        kind = if kind.contains('|') {
            format!("({kind})[]")
        } else {
            format!("{kind}[]")
        };
    }
    if field.may_be_null && kind != "unknown" {
        kind += " | null";
    }
    let is_word = column
        .name
        .starts_with(|first: char| first.is_ascii_alphabetic())
        && column
            .name
            .chars()
            .all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
    let name = if is_word {
        column.name.clone()
    } else {
        literal(&column.name)
    };
    let comment = comment(
        "  ",
        column
            .options
            .description
            .as_deref()
            .or(column.options.label.as_deref()),
    );
    format!(
        "{comment}  {}{name}: {kind};\n",
        if field.is_read_only { "readonly " } else { "" }
    )
}

fn type_of(kind: &ColumnType) -> String {
    match kind {
        ColumnType::Enum(options) => options
            .iter()
            .map(|option| literal(&option.id))
            .collect::<Vec<_>>()
            .join(" | "),
        ColumnType::Any | ColumnType::Json => "unknown".into(),
        ColumnType::Boolean => "boolean".into(),
        ColumnType::DateRange => "{ start: string; end?: string }".into(),
        ColumnType::File => "{ cid: string; name: string; mimeType: string; size: number }".into(),
        ColumnType::Blob => "{ base64: string }".into(),
        _ if kind.is_number() => "number".into(),
        _ => "string".into(),
    }
}

fn literal(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// A documentation comment that no text can end early.
fn comment(indent: &str, text: Option<&str>) -> String {
    let line = |text: &str| {
        text.split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
            .replace("*/", "*\\/")
    };
    text.map(|text| format!("{indent}/** {} */\n", line(text)))
        .unwrap_or_default()
}
