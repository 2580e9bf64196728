//! A rule, and maybe data after it. Over a table, a rule picks the rows that it is truthy for.
#![no_main]

use std::sync::LazyLock;

use rhizome::{Database, Row, Rule};
use rhizome_fuzz::{garden, judged};
use serde_json::{Deserializer, Value as Json};

static GARDEN: LazyLock<Database> = LazyLock::new(garden);

fn as_json(row: &Row) -> Json {
    serde_json::to_value(row).unwrap()
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut documents = Deserializer::from_slice(input)
        .into_iter::<Json>()
        .map_while(Result::ok);
    let Some(rule) = documents.next().and_then(|rule| judged(Rule::new(&rule))) else {
        return;
    };
    judged(rule.apply(&documents.next().unwrap_or_default()));
    // Columns are found in any case, and the members of an object are not.
    if rule
        .to_string()
        .contains(|letter: char| letter.is_ascii_uppercase())
    {
        return;
    }
    for table in ["bed", "crop"] {
        let rows = GARDEN
            .query(&format!("SELECT * FROM {table}"), ())
            .unwrap()
            .map(|row| as_json(&row.unwrap()));
        let truthy: rhizome::Result<Vec<_>> = rows
            .filter_map(|row| {
                rule.matches(&row)
                    .map(|holds| holds.then_some(row))
                    .transpose()
            })
            .collect();
        if let (Some(found), Some(truthy)) =
            (judged(GARDEN.matching(table, &rule, None)), judged(truthy))
        {
            assert_eq!(
                found.rows.iter().map(as_json).collect::<Vec<_>>(),
                truthy,
                "{rule}"
            );
        }
    }
});
