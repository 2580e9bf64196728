//! The numbers in a JSON column keep all their digits, in and out of every route.

use std::io::{BufRead, BufReader};

use super::{Api, copy_with, serve};

const DOCUMENT: &str = r#"{"id":12345678901234567890123,"pi":[3.14159265358979323846264338,1.50]}"#;
const LONG: &str = "98765432109876543210987654321";

fn text(api: &Api, method: &str, path: &str, body: &str) -> String {
    let mut response = api.send(method, path, body.as_bytes());
    let text = response.body_mut().read_to_string().unwrap();
    assert!(response.status().is_success(), "{path}: {text}");
    text
}

#[test]
fn a_document_is_stored_and_shown_digit_for_digit() {
    let hub = copy_with(
        "hub",
        &format!(
            "CREATE TABLE box (id TEXT PRIMARY KEY, doc JSON, docs JSON ARRAY);
         CREATE TABLE preset (doc JSON DEFAULT '{DOCUMENT}');
         CREATE RELATION holds FROM box TO box (doc JSON)"
        ),
    );
    let (serving, _) = serve(&hub);
    let api = Api::of(&serving);
    let spaced = DOCUMENT.replace(',', ",\n ");
    hub.execute("INSERT INTO box (id, doc) VALUES ('sql', ?)", [&spaced])
        .unwrap();
    for (method, path, body) in [
        ("PUT", "/api/box/put", r#"{"doc": @}"#),
        (
            "PUT",
            "/api/box",
            r#"{"id": "entity", "properties": {"doc": @}}"#,
        ),
        ("PUT", "/api/box/list", r#"{"docs": [@]}"#),
        (
            "POST",
            "/api/sql",
            r#"{"sql": "INSERT INTO box (id, doc) VALUES ('place', ?) RETURNING doc", "params": [@]}"#,
        ),
        (
            "POST",
            "/api/sql",
            r#"[{"sql": "INSERT INTO box (id, doc) VALUES ('name', :d) RETURNING doc", "params": {"d": @}}]"#,
        ),
        (
            "POST",
            "/api/relationships",
            r#"{"type": "holds", "source": "put", "target": "sql", "properties": {"doc": @}}"#,
        ),
        ("POST", "/api/sql", r#"{"sql": "SELECT docs FROM box"}"#),
        ("GET", "/api/box/sql", ""),
        ("GET", "/api/entities/sql", ""),
        ("GET", "/api/entities/sql/relationships", ""),
        ("GET", "/api/schemas/preset", ""),
    ] {
        let answer = text(&api, method, path, &body.replace('@', &spaced));
        assert!(answer.contains(DOCUMENT), "{method} {path}: {answer}");
    }
    let stored: Vec<String> = hub
        .query_as(
            "SELECT CAST(doc AS TEXT) FROM box WHERE id NOT IN ('sql', 'list')",
            (),
        )
        .unwrap();
    assert_eq!(stored, [DOCUMENT; 4]);

    let events = api.send(
        "GET",
        "/api/sql/watch?sql=SELECT+doc+FROM+box+WHERE+id='sql'",
        b"",
    );
    let lines = BufReader::new(events.into_body().into_reader()).lines();
    let mut data = lines
        .map(Result::unwrap)
        .filter(|line| line.starts_with("data: "));
    assert!(data.next().unwrap().contains(DOCUMENT));
    text(
        &api,
        "PUT",
        "/api/box/sql",
        &format!(r#"{{"doc": {LONG}}}"#),
    );
    assert_eq!(
        data.next().unwrap(),
        format!(r#"data: {{"columns":["doc"],"added":[[{LONG}]],"removed":[[{DOCUMENT}]]}}"#)
    );
}

#[test]
fn a_long_integer_keeps_its_digits_as_an_id_and_as_text() {
    let (serving, _) = serve(&copy_with(
        "hub",
        "CREATE TABLE box (id TEXT PRIMARY KEY, code TEXT)",
    ));
    assert_eq!(
        text(
            &Api::of(&serving),
            "PUT",
            "/api/box",
            &format!(r#"{{"id": {LONG}, "properties": {{"code": {LONG}}}}}"#)
        ),
        format!(r#"{{"id":"{LONG}","properties":{{"code":"{LONG}"}}}}"#)
    );
}
