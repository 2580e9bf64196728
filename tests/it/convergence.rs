//! Whatever the order, batching and repetition in which deltas arrive, the engine equals the model.

use fastrand::Rng;
use rhizome::{Database, Delta, DeltaBuilder, Pointer, Timestamp, Value};

use crate::model::{Model, Picture, RESOLVERS, Viewpoint, assert_same, erasure_hash, pick};

const CREATORS: [&str; 3] = ["ann", "bo", "cy"];
const ENTITIES: [&str; 3] = ["e0", "e1", "e2"];
const PROPERTIES: [&str; 3] = ["p0", "p1", "p2"];
/// Few enough that many deltas tie.
const TIMES: i64 = 12;

fn value(rng: &mut Rng) -> Value {
    match rng.u8(..10) {
        0 => Value::Null,
        1 => rng.bool().into(),
        2 => pick(rng, &[0.1, 0.7, -2.5]).into(),
        3..=5 => pick(rng, &["", "7", "fig", "Fig", "yam"]).into(),
        _ => rng.i64(-1..3).into(),
    }
}

/// A delta of any kind on one row, which follows some of `peers`.
fn write(rng: &mut Rng, entity: &str, peers: &[usize]) -> DeltaBuilder {
    let mut builder = Delta::builder();
    let kind = rng.u8(..10);
    if kind < 3 {
        builder = builder.set("thing", entity, "_exists", kind > 0);
    }
    for _ in 0..if kind == 0 { 0 } else { rng.u8(1..3) } {
        builder = builder.set("thing", entity, pick(rng, &PROPERTIES), value(rng));
    }
    for _ in 0..if kind == 0 || kind > 5 {
        rng.u8(1..3)
    } else {
        0
    } {
        builder = builder.pointer(Pointer::value("_after", format!("d{}", pick(rng, peers))));
    }
    builder
}

/// Deltas that no careful writer would make together: ties, cycles, and transactions short or overfull.
fn random_deltas(rng: &mut Rng) -> Vec<Delta> {
    let count = rng.usize(4..36);
    // Each delta's row is fixed first, so that `_after` can also point at one yet to be made.
    let rows: Vec<usize> = (0..count).map(|_| rng.usize(..ENTITIES.len())).collect();
    let any_delta = |rng: &mut Rng| format!("d{}", rng.usize(..=count));
    let transaction = |rng: &mut Rng| format!("t{}", rng.u8(..3));
    let delta = |at: usize| {
        let entity = ENTITIES[rows[at]];
        let peers: Vec<usize> = (0..count)
            .filter(|&other| rows[other] == rows[at])
            .collect();
        let mut builder = match rng.u8(..60) {
            0 => Delta::builder().pointer(Pointer::value("_erases", erasure_hash("thing", entity))),
            1..=6 => Delta::builder().declare_transaction(transaction(rng), rng.u32(1..4)),
            7..=16 => Delta::builder().negate(any_delta(rng)),
            17..=19 => Delta::builder()
                .negate(any_delta(rng))
                .negate(any_delta(rng)),
            20..=21 => write(rng, entity, &peers).negate(any_delta(rng)),
            22..=23 => {
                Delta::builder().pointer(Pointer::anchor("thing", entity, pick(rng, &PROPERTIES)))
            }
            24..=26 => ENTITIES.iter().fold(Delta::builder(), |all, entity| {
                all.set("thing", entity, "p0", value(rng))
            }),
            _ => write(rng, entity, &peers),
        };
        if rng.u8(..5) == 0 {
            builder = builder.in_transaction(transaction(rng));
        }
        let draft = builder
            .id(format!("d{at}"))
            .time(Timestamp::from_micros(rng.i64(1..=TIMES)))
            .build()
            .unwrap();
        draft
            .into_delta(pick(rng, &CREATORS), pick(rng, &["barn", "shed"]))
            .unwrap()
    };
    (0..count).map(delta).collect()
}

/// The deltas that declare a table over those.
fn random_schema(rng: &mut Rng) -> Vec<Delta> {
    let column = |name: &str| {
        let resolver = pick(rng, RESOLVERS);
        let kind = match resolver.split('(').next().unwrap() {
            "sum" | "count" => pick(rng, &["ANY", "INTEGER", "REAL"]),
            "average" | "running_average" => pick(rng, &["ANY", "REAL"]),
            "concatenation" => pick(rng, &["ANY", "TEXT"]),
            _ => pick(rng, &["ANY", "ANY", "INTEGER", "TEXT"]),
        };
        match rng.u8(..12) {
            0 => format!("{name} TEXT ARRAY"),
            1 => format!("{name} {kind} NOT NULL RESOLVE {resolver}"),
            2 => format!("{name} INTEGER DEFAULT 9"),
            _ => format!("{name} {kind} RESOLVE {resolver}"),
        }
    };
    let columns = PROPERTIES.map(column).join(", ");
    let policy = pick(rng, &["delete_wins", "update_wins"]);
    let db = Database::open_in_memory().unwrap();
    let sql = format!(
        "CREATE TABLE thing (id TEXT PRIMARY KEY, {columns}) WITH (concurrent_delete = '{policy}'); CREATE INDEX by_p0 ON thing (p0)"
    );
    db.execute_batch(&sql)
        .unwrap_or_else(|error| panic!("{sql}: {error}"));
    db.deltas(&Default::default())
        .unwrap()
        .map(|found| found.unwrap().0)
        .collect()
}

fn assert_as_modelled(db: &Database, deltas: &[Delta], viewpoint: &Viewpoint, seed: u64) {
    let found = Picture::of_database(&db.snapshot(viewpoint.perspective()).unwrap());
    let expected = Picture::of_model(&Model::new(deltas), viewpoint);
    if found != expected {
        let log: Vec<String> = deltas.iter().map(Delta::to_json).collect();
        assert_same(
            &found,
            &expected,
            format_args!("{}\nseed {seed} under {viewpoint:?}", log.join("\n")),
        );
    }
}

#[test]
fn any_delivery_of_any_deltas_gives_the_models_answers() {
    crate::model::seeds(150).for_each(deliver_and_compare);
}

/// One set of deltas, and one delivery of it. The fuzzer runs this too.
pub fn deliver_and_compare(seed: u64) {
    let rng = &mut Rng::with_seed(seed);
    let mut deltas = random_deltas(rng);
    deltas.extend(
        (0..rng.u8(..8))
            .map(|_| pick(rng, &deltas))
            .collect::<Vec<_>>(),
    );
    rng.shuffle(&mut deltas);
    let schema_at = if rng.bool() {
        0
    } else {
        rng.usize(..=deltas.len())
    };
    deltas.splice(schema_at..schema_at, random_schema(rng));

    let db = Database::open_in_memory().unwrap();
    let mut delivered = 0;
    let largest_batch = pick(rng, &[1, 4, 40]);
    while delivered < deltas.len() {
        let end = deltas.len().min(delivered + rng.usize(1..=largest_batch));
        db.merge_deltas(deltas[delivered..end].iter().cloned().map(Ok))
            .unwrap();
        delivered = end;
        if delivered == deltas.len() || rng.u8(..8) == 0 {
            assert_as_modelled(&db, &deltas[..delivered], &Viewpoint::default(), seed);
        }
    }
    for _ in 0..2 {
        let viewpoint = Viewpoint {
            until: rng.bool().then(|| rng.i64(1..=TIMES)),
            without: rng.bool().then(|| pick(rng, &CREATORS)),
            including_negated: rng.u8(..4) == 0,
        };
        assert_as_modelled(&db, &deltas, &viewpoint, seed);
    }
    db.check()
        .unwrap_or_else(|error| panic!("seed {seed}: {error}"));

    let model = Model::new(&deltas);
    let entity = pick(rng, &ENTITIES);
    let property = pick(rng, &PROPERTIES);
    for resolver in RESOLVERS {
        let found: Value = db
            .query_one("SELECT resolved(?, ?, ?)", (entity, property, *resolver))
            .unwrap();
        assert_eq!(
            found.to_json(),
            model.resolved(entity, property, resolver).to_json(),
            "seed {seed}: {resolver} of {entity}.{property}"
        );
    }
}
