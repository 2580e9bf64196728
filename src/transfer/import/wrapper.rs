//! Finding the rows within a JSON file that is a single object.

use super::json;
use super::names::loose;
use super::record::{Form, Record};

/// How many objects deep the rows are looked for.
const DEPTH: usize = 5;

/// The names under which services return rows.
const USUAL_NAMES: [&str; 14] = [
    "data", "rows", "records", "result", "results", "items", "value", "values", "features",
    "entries", "hits", "docs", "list", "content",
];

pub enum Object {
    /// It is an ordinary row.
    Row,
    /// It only wraps these rows.
    Wrapper(Member),
    /// It may be a row, or may wrap the rows at any of these paths.
    Either(Vec<String>),
}

#[derive(Clone, Default)]
pub struct Member {
    pub path: String,
    /// Whether it, or an object on the way to it, has other members beside it.
    pub has_others: bool,
    /// Whether one of those is `id`, which suggests a row.
    has_id: bool,
}

/// What the one object of a file is. `names` are those of its members.
pub fn classify(object: &Record, names: &[String]) -> Object {
    let members: Vec<_> = names
        .iter()
        .zip(object.cells())
        .map(|(name, cell)| {
            (
                name.as_str(),
                if cell.form == Form::Nested {
                    cell.text
                } else {
                    ""
                },
            )
        })
        .collect();
    let mut arrays = Vec::new();
    search(&members, &Member::default(), 0, &mut arrays);
    let has_usual_name = |array: &Member| {
        USUAL_NAMES.contains(&loose(array.path.rsplit('.').next().unwrap_or_default()).as_str())
    };
    let wrapped: Vec<_> = arrays
        .iter()
        .filter(|array| !array.has_others || (!array.has_id && has_usual_name(array)))
        .collect();
    // Rows may also be keyed by their ids, or be given column by column.
    let has_only_collections =
        !members.is_empty() && members.iter().all(|(_, json)| !json.is_empty());
    match wrapped[..] {
        [only] => Object::Wrapper(only.clone()),
        _ if arrays.is_empty() && !has_only_collections => Object::Row,
        _ => Object::Either(arrays.into_iter().map(|array| array.path).collect()),
    }
}

/// Adds the arrays of objects that are among `members`, or within them.
fn search(members: &[(&str, &str)], outer: &Member, depth: usize, arrays: &mut Vec<Member>) {
    let has_id = outer.has_id || members.iter().any(|(name, _)| loose(name) == "id");
    for (name, json) in members {
        let member = Member {
            path: if depth == 0 {
                (*name).to_owned()
            } else {
                format!("{}.{name}", outer.path)
            },
            has_others: outer.has_others || members.len() > 1,
            has_id,
        };
        if json
            .strip_prefix('[')
            .is_some_and(|rest| rest.trim_start().starts_with('{'))
        {
            arrays.push(member);
        } else if depth < DEPTH
            && let Some(inner) = json::members(json)
        {
            let inner: Vec<_> = inner.iter().map(|(name, json)| (&**name, *json)).collect();
            search(&inner, &member, depth + 1, arrays);
        }
    }
}
