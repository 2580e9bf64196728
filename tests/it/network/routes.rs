//! What each route answers.

use rhizome::{Database, Server, Serving};
use serde_json::{Value as Json, json};

use super::{Api, copy, copy_with, digest, number, reading, start, take};

const GARDEN: &str = "
    CREATE TABLE bed (id TEXT PRIMARY KEY, crop TEXT, lines INTEGER, tags TEXT ARRAY, plan JSON, area GENERATED ALWAYS AS (lines * 2));
    CREATE TABLE tool (n INTEGER PRIMARY KEY, name TEXT NOT NULL, sharp BOOLEAN DEFAULT true, bed TEXT REFERENCES bed);
    CREATE RELATION digs FROM tool TO bed (depth INTEGER) WITH (max_per_source = 2);
    INSERT INTO bed (id, crop, lines) VALUES ('north', 'kale', 5), ('south', 'leek', 2);
    INSERT INTO tool (n, name) VALUES (7, 'spade')";

fn garden() -> (Database, Serving, Api) {
    let db = copy_with("hub", GARDEN);
    let serving = start(Server::new(&db).unwrap());
    let api = Api::of(&serving);
    (db, serving, api)
}

fn keys(object: &Json) -> Vec<&str> {
    object
        .as_object()
        .unwrap()
        .keys()
        .map(String::as_str)
        .collect()
}

#[test]
fn a_put_merges_and_reads_back_as_it_was_written() {
    let (db, _serving, api) = garden();
    let id = "we\"ird'/ id";
    let entity = json!({ "id": id, "properties": { "crop": null, "tags": ["a", "b"], "plan": "just text" } });
    assert_eq!(api.put("/api/bed", entity.clone()), (200, entity.clone()));
    let before = digest(&db);
    assert_eq!(api.put("/api/bed", entity.clone()), (200, entity.clone()));
    assert_eq!(
        (api.read("/api/bed/we%22ird'%2F%20id"), digest(&db)),
        (entity, before)
    );

    let merged = api
        .put("/api/bed/north", json!({ "id": "north", "lines": 6 }))
        .1;
    assert_eq!(
        merged["properties"],
        json!({ "crop": "kale", "lines": 6, "tags": [], "area": 12 })
    );
    assert_eq!(api.put("/api/bed", merged.clone()), (200, merged));
    assert_eq!(
        api.put("/api/bed", json!({ "properties": {} })).1["id"]
            .as_str()
            .unwrap()
            .len(),
        36
    );
    assert_eq!(
        api.read("/api/bed/ids?offset=1&limit=2"),
        json!({ "ids": ["north", "south"] })
    );
}

#[test]
fn a_key_that_is_not_text_is_named_by_its_entity_id_or_bare() {
    let (db, _serving, api) = garden();
    assert_eq!(api.read("/api/tool/ids"), json!({ "ids": ["tool/7"] }));
    for path in [
        "/api/tool/7",
        "/api/tool/tool/7",
        "/api/collections/tool/tool%2F7",
    ] {
        assert_eq!(
            api.read(path),
            json!({ "id": "tool/7", "properties": { "name": "spade", "sharp": true } })
        );
    }
    db.execute_batch("CREATE TABLE sql (a INTEGER, b TEXT, PRIMARY KEY (a, b)); CREATE TABLE \"a \"\"log\"\"\" (line TEXT)").unwrap();
    assert_eq!(
        api.put(
            "/api/collections/sql",
            json!({ "properties": { "a": 1, "b": "x" } })
        )
        .1["id"],
        "sql/[1,\"x\"]"
    );
    let id = api
        .put(
            "/api/a%20%22log%22",
            json!({ "properties": { "line": "x" } }),
        )
        .1["id"]
        .take();
    assert_eq!(
        keys(
            &api.post(
                "/api/query/a%20%22log%22",
                json!({ "filter": { "var": "line" } })
            )
            .1["data"]["entities"]
        ),
        [id]
    );
}

#[test]
fn a_bad_put_is_refused_whole() {
    let (db, _serving, api) = garden();
    let before = digest(&db);
    assert_eq!(
        api.put("/api/bed/north", json!({ "id": "south" })),
        (
            400,
            json!({ "error": "ID Mismatch", "param": "north", "property": "south" })
        )
    );
    for (path, body, status) in [
        ("/api/bed", json!({ "id": "east" }), 400),
        (
            "/api/bed/north",
            json!({ "crop": "pea", "lines": "many" }),
            400,
        ),
        ("/api/bed/north", json!({ "crop": ["pea"] }), 400),
        ("/api/bed/north", json!({ "corp": "pea" }), 400),
        ("/api/bed/north", json!({ "area": 1 }), 400),
        ("/api/tool/7", json!({ "n": 8 }), 400),
        ("/api/tool/seven", json!({ "name": "hoe" }), 400),
        ("/api/tool/8", json!({ "sharp": false }), 409),
        ("/api/tool/7", json!({ "bed": "nowhere" }), 409),
        ("/api/shed/1", json!({}), 404),
    ] {
        assert_eq!(api.put(path, body.clone()).0, status, "{path} {body}");
    }
    assert_eq!(digest(&db), before);
    assert_eq!(
        api.get("/api/tool/north"),
        (404, json!({ "error": "Not Found" }))
    );
}

#[test]
fn deltas_are_posted_whole_and_listed_in_order_of_arrival() {
    let db = copy("hub");
    let serving = start(Server::new(&db).unwrap());
    let api = Api::of(&serving);
    let deltas = (0..2_000)
        .map(|at| reading(&format!("r{at}"), 9_000 - at, "x"))
        .collect::<Vec<_>>();
    assert_eq!(
        api.post("/api/deltas", json!([deltas[0], { "id": "broken" }]))
            .0,
        400
    );
    assert_eq!(api.post("/api/deltas", json!(deltas[0])).1["received"], 1);
    let report = api.post("/api/deltas", json!(deltas)).1;
    assert_eq!(
        [
            &report["received"],
            &report["known"],
            &api.read("/api/deltas/count")
        ],
        [1_999, 1, 2_000]
    );
    let listed = api.read("/api/deltas");
    assert_eq!(
        keys(&listed[0]),
        [
            "id",
            "timeCreated",
            "host",
            "creator",
            "pointers",
            "timeReceived"
        ]
    );
    assert_eq!(
        serde_json::from_value::<Vec<rhizome::Delta>>(listed).unwrap(),
        deltas
    );
    assert_eq!(
        api.read("/api/delta/ids?offset=3&limit=2"),
        json!({ "ids": ["r3", "r4"] })
    );
    assert_eq!(api.read("/api/deltas/count?entity=r9"), 1);
    assert_eq!(api.read("/api/health"), json!({ "status": "ok" }));
}

#[test]
fn entities_and_transactions_have_lossless_views() {
    let (db, _serving, api) = garden();
    db.execute("UPDATE bed SET crop = 'pea' WHERE id = 'north'", ())
        .unwrap();
    let view = api.read("/api/hyperview/north");
    assert_eq!(
        (
            keys(&view["propertyDeltas"]),
            &view["referencedAs"],
            &view["isComplete"]
        ),
        (vec!["crop", "lines"], &json!(["bed"]), &json!(false))
    );
    assert_eq!(view["propertyDeltas"]["crop"].as_array().unwrap().len(), 2);
    assert_eq!(
        api.read("/api/hyperview/nobody"),
        json!({ "isComplete": false })
    );

    let id = &view["propertyDeltas"]["lines"][0]["transactionId"];
    for path in ["/api/transaction/ids", "/api/hyperview/ids"] {
        assert_eq!(
            api.read(path)["ids"]
                .as_array()
                .unwrap()
                .iter()
                .filter(|listed| *listed == id)
                .count(),
            1
        );
    }
    let transaction = api.read(&format!("/api/transaction/{}", id.as_str().unwrap()));
    let count = |property: &str| {
        transaction["propertyDeltas"][property]
            .as_array()
            .unwrap()
            .len()
    };
    assert_eq!(
        (count("size"), count("deltas"), &transaction["isComplete"]),
        (1, 2, &json!(true))
    );
    assert_eq!(
        api.get("/api/transaction/north"),
        (
            400,
            json!({ "error": "Entity is not a transaction", "id": "north" })
        )
    );
    assert_eq!(api.get("/api/transaction/nobody").0, 404);
}

#[test]
fn filters_see_todays_values() {
    let (db, _serving, api) = garden();
    db.execute("UPDATE bed SET lines = 7 WHERE id = 'north'", ())
        .unwrap();
    for (table, filter, ids) in [
        (
            "bed",
            json!({ "==": [{ "var": "lines" }, 7] }),
            vec!["north"],
        ),
        (
            "bed",
            json!({ "==": [{ "substr": [{ "var": "crop" }, 0, 2] }, "le"] }),
            vec!["south"],
        ),
        (
            "bed",
            json!({ "==": [{ "var": "crop" }, "'); DROP TABLE bed; --"] }),
            vec![],
        ),
        (
            "bed",
            json!({ "in": ["bed", { "var": "_referencedAs" }] }),
            vec!["north", "south"],
        ),
        (
            "tool",
            json!({ "==": [{ "var": "id" }, "tool/7"] }),
            vec!["tool/7"],
        ),
        ("shed", json!(true), vec![]),
    ] {
        assert_eq!(
            keys(
                &api.post(&format!("/api/query/{table}"), json!({ "filter": filter }))
                    .1["data"]["entities"]
            ),
            ids,
            "{filter}"
        );
    }
    for (most, shown, limited) in [(1, 1, true), (2, 2, false), (0, 2, false)] {
        let data = api.post("/api/query/bed", json!({ "maxResults": most })).1["data"].take();
        assert_eq!(
            (
                keys(&data["entities"]).len(),
                &data["totalFound"],
                &data["limited"]
            ),
            (shown, &json!(2), &json!(limited))
        );
    }
    let failure = |error: &str| json!({ "success": false, "error": error });
    assert_eq!(
        api.post("/api/query/bed", json!({ "filter": { "subst": [] } })),
        (500, failure("Invalid query operator: subst"))
    );
    assert_eq!(api.read("/api/query/bed/south")["data"]["id"], "south");
    assert_eq!(
        api.get("/api/query/tool/south"),
        (404, failure("Entity not found or does not match schema"))
    );
    assert_eq!(
        api.get("/api/schemas/shed"),
        (404, failure("Schema not found"))
    );
}

#[test]
fn tables_are_described_as_schemas() {
    let (_db, _serving, api) = garden();
    let stats = json!({ "totalEntities": 3, "registeredSchemas": 3, "schemasById": { "bed": 2, "digs": 0, "tool": 1 } });
    assert_eq!(
        api.read("/api/query/stats"),
        json!({ "success": true, "data": stats })
    );
    let tool = api.read("/api/schemas/tool")["data"].take();
    assert_eq!(tool["requiredProperties"], json!(["name"]));
    let properties = json!({
        "name": { "type": "primitive", "primitiveType": "string", "required": true },
        "sharp": { "type": "primitive", "primitiveType": "boolean", "default": true },
        "bed": { "type": "reference", "targetSchema": "bed" },
    });
    assert_eq!(tool["properties"], properties);
    assert_eq!(
        api.read("/api/schemas")["data"][0]["properties"]["tags"]["itemSchema"]["primitiveType"],
        "string"
    );
}

#[test]
fn sql_takes_parameters_and_a_list_is_one_transaction() {
    let (db, _serving, api) = garden();
    let sql = |body| api.post("/api/sql", body);
    let values = json!([null, 1.5, "it's", { "base64": "AP8=" }]);
    let echoed = sql(json!({ "sql": "SELECT ? a, ? b, ? c, ? d", "params": values }));
    assert_eq!(
        echoed,
        (
            200,
            json!({ "columns": ["a", "b", "c", "d"], "rows": [values] })
        )
    );
    let update = json!({ "sql": "UPDATE bed SET lines = :n RETURNING id", "params": { "n": 9 } });
    let (status, failure) =
        sql(json!([update, { "sql": "INSERT INTO tool (n, name) VALUES (7, 'twin')" }]));
    assert_eq!(
        (
            status,
            &failure["statement"],
            number(&db, "SELECT sum(lines) FROM bed")
        ),
        (409, &json!(1), 7)
    );
    assert_eq!(
        sql(json!([update])).1,
        json!([{ "columns": ["id"], "rows": [["north"], ["south"]], "changes": 2 }])
    );
    assert_eq!(number(&db, "SELECT sum(lines) FROM bed"), 18);
    assert_eq!(
        sql(json!({ "sql": "SELECT value FROM generate_series(1, 50000)" })).1["rows"][49_999],
        json!([50_000])
    );
    assert!(
        sql(json!({ "sql": "SELECT corp FROM bed" })).1["error"]
            .as_str()
            .unwrap()
            .contains("line 1, column 8")
    );
}

#[test]
fn an_error_late_in_a_long_result_cuts_the_response() {
    let (_db, _serving, api) = garden();
    let sql = "SELECT abs(-9223372036854775807 - (value = 90000)) FROM generate_series(1, 100000)";
    assert!(
        api.send(
            "POST",
            "/api/sql",
            json!({ "sql": sql }).to_string().as_bytes()
        )
        .into_body()
        .read_to_vec()
        .is_err()
    );
}

#[test]
fn an_entity_comes_with_its_relations() {
    let (db, _serving, api) = garden();
    let relate = |body| api.post("/api/relationships", body);
    let dig = |id: &str, target: &str| json!({ "id": id, "type": "digs", "source": "tool/7", "target": target, "properties": { "depth": 3 } });
    assert_eq!(relate(dig("d1", "north")), (201, dig("d1", "north")));
    assert_eq!(
        [
            dig("d1", "south"),
            dig("d2", "nowhere"),
            dig("d2", "south"),
            dig("d3", "south")
        ]
        .map(|body| relate(body).0),
        [409, 409, 201, 409]
    );
    assert_eq!(relate(json!({ "id": "s1", "type": "shades", "source": "north", "target": "tool/7", "properties": { "hours": 2 } })).0, 201);
    assert_eq!(number(&db, "SELECT count(*) FROM digs WHERE source = 7"), 2);

    let ids = |page: &Json| {
        page["relationships"]
            .as_array()
            .unwrap()
            .iter()
            .map(|found| found["id"].clone())
            .collect::<Vec<_>>()
    };
    let tool = api.read("/api/entities/tool/7?include=relationships");
    assert_eq!(
        (&tool["properties"]["name"], ids(&tool)),
        (&json!("spade"), ["d1", "d2", "s1"].map(Json::from).into())
    );
    for (query, found) in [
        ("type=digs", vec!["d1"]),
        ("direction=outbound", vec!["s1"]),
        ("type=&direction=", vec!["s1", "d1"]),
    ] {
        assert_eq!(
            ids(&api.read(&format!("/api/entities/north/relationships?{query}"))),
            found
        );
    }
    let mut page = api.read("/api/entities/tool/7/relationships?limit=1");
    let mut paged = ids(&page);
    while let Some(next) = page["next"].as_str() {
        page = api.read(&format!(
            "/api/entities/tool/7/relationships?limit=1&after={next}"
        ));
        paged.extend(ids(&page));
    }
    assert_eq!(paged, ids(&tool));

    take(&db, [reading("r1", 5, "damp")]);
    assert_eq!(
        api.read("/api/entities/r1"),
        json!({ "id": "r1", "collections": ["reading"], "properties": { "text": "damp" } })
    );
    db.execute_batch("DELETE FROM digs; DELETE FROM bed")
        .unwrap();
    assert_eq!(api.get("/api/entities/south").0, 404);
}

#[test]
fn events_bring_each_delta_once_and_resume() {
    let db = copy("hub");
    take(&db, [reading("old", 5, "")]);
    let serving = start(Server::new(&db).unwrap());
    let mut events = Api::of(&serving).events("/api/deltas/watch");
    assert_eq!(
        events.next(),
        Some(("ready".into(), json!({ "offset": 1 })))
    );
    take(&db, [reading("new\nline", 4, ""), reading("newer", 6, "")]);
    assert_eq!(
        events
            .take(2)
            .map(|(_, delta)| delta["id"].clone())
            .collect::<Vec<_>>(),
        ["new\nline", "newer"]
    );
    assert_eq!(
        Api::of(&serving)
            .with("last-event-id", "2")
            .events("/api/deltas/watch")
            .nth(1)
            .unwrap()
            .1["id"],
        "newer"
    );
}

#[test]
fn a_watched_query_sends_its_rows_then_its_changes() {
    let (db, _serving, api) = garden();
    let mut events =
        api.events("/api/sql/watch?sql=SELECT+crop+FROM+bed+WHERE+lines+%3E+?&params=%5B3%5D");
    assert_eq!(
        events.next(),
        Some((
            "rows".into(),
            json!({ "columns": ["crop"], "rows": [["kale"]] })
        ))
    );
    db.execute_batch("UPDATE tool SET name = 'fork'; UPDATE bed SET crop = 'pea'")
        .unwrap();
    assert_eq!(
        events.next(),
        Some((
            "change".into(),
            json!({ "columns": ["crop"], "added": [["pea"]], "removed": [["kale"]] })
        ))
    );
    db.execute_batch("DROP TABLE digs; DROP TABLE tool; DROP TABLE bed")
        .unwrap();
    assert_eq!(events.map(|(name, _)| name).collect::<Vec<_>>(), ["error"]);
}

#[test]
fn metrics_count_by_route_and_never_by_path() {
    let (_db, _serving, api) = garden();
    for path in ["/api/bed/north", "/api/bed/south", "/api/bed/private"] {
        api.get(path);
    }
    let page = api
        .send("GET", "/metrics", b"")
        .into_body()
        .read_to_string()
        .unwrap();
    assert!(
        page.contains(
            "rhizome_http_requests_total{route=\"/api/{table}/{*id}\",status=\"200\"} 2\n"
        ),
        "{page}"
    );
    assert!(
        page.contains("_seconds_bucket{route=\"/api/{table}/{*id}\",le=\"+Inf\"} 3\n")
            && !page.contains("private"),
        "{page}"
    );
}

#[test]
fn an_application_can_mount_the_router_beside_its_own_routes() {
    let hub = copy_with("hub", "CREATE TABLE bed (id TEXT)");
    let ann = copy("ann");
    let app = axum::Router::new()
        .route("/hello", axum::routing::get(async || "\"hi\""))
        .nest("/db", Server::new(&hub).unwrap().router());
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let listener = runtime
        .block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))
        .unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    runtime.spawn(async { axum::serve(listener, app).await });
    ann.sync_remote(&rhizome::Remote::new(&format!("{url}/db")).unwrap())
        .unwrap();
    assert_eq!(digest(&ann), digest(&hub));
    let stranger = Api::at(url).with("host", "app.example");
    assert_eq!(
        [stranger.get("/hello").0, stranger.get("/db/api/health").0],
        [200, 403]
    );
}
