//! Deltas that are themselves relationships: finding, following and dating them.

use rhizome::{
    Database, Delta, DeltaId, Entities, Hop, LinkChange, Pattern, Perspective, Pointer, ValueKind,
};

fn loan() -> Pattern {
    Pattern::new("loan")
        .entity("reader", "borrowed")
        .entity("book", "lent_to")
        .value("days", ValueKind::Integer)
}

fn lend(db: &Database, reader: &str, book: &str, days: i64) -> DeltaId {
    let fixed = loan()
        .with("reader", reader)
        .and_then(|loan| loan.with("book", book)?.with("days", days));
    db.append(fixed.unwrap().build().unwrap()).unwrap()
}

fn negate(db: &Database, ids: &[&DeltaId]) -> DeltaId {
    db.append(
        ids.iter()
            .fold(Delta::builder(), |builder, id| builder.negate(*id))
            .build()
            .unwrap(),
    )
    .unwrap()
}

fn books(db: &Database, pattern: &Pattern) -> Vec<String> {
    db.pattern_matches(pattern)
        .unwrap()
        .iter()
        .map(|found| found.entity("book").unwrap().to_owned())
        .collect()
}

#[test]
fn matches_are_found_with_any_roles_fixed() {
    let db = Database::open_in_memory().unwrap();
    lend(&db, "ann", "atlas", 7);
    lend(&db, "bo", "atlas", 7);
    lend(&db, "ann", "bestiary", 21);
    negate(&db, &[&lend(&db, "ann", "codex", 7)]);

    let by_ann = loan().with("reader", "ann").unwrap();
    assert_eq!(books(&db, &loan()), ["atlas", "atlas", "bestiary"]);
    assert_eq!(books(&db, &by_ann), ["atlas", "bestiary"]);
    assert_eq!(
        books(&db, &by_ann.with("book", "bestiary").unwrap()),
        ["bestiary"]
    );
    assert_eq!(books(&db, &by_ann.with("days", 7).unwrap()), ["atlas"]);
    assert_eq!(
        books(
            &db.snapshot(Perspective::default().including_negated())
                .unwrap(),
            &by_ann
        ),
        ["atlas", "bestiary", "codex"]
    );
}

#[test]
fn a_near_miss_is_stored_and_listed() {
    let db = Database::open_in_memory().unwrap();
    lend(&db, "ann", "atlas", 7);
    let slip = Delta::builder()
        .pointer(Pointer::anchor("reader", "bo", "borowed"))
        .pointer(Pointer::anchor("book", "atlas", "lent_to"));
    let id = db
        .append(slip.pointer(Pointer::value("days", 7)).build().unwrap())
        .unwrap();

    let [miss] = &db.near_misses(&loan()).unwrap()[..] else {
        panic!("one delta nearly matches")
    };
    assert_eq!(
        (miss.delta.id(), miss.problems.join("")),
        (
            &id,
            "reader has the context borowed, not borrowed".to_owned()
        )
    );
    assert_eq!(books(&db, &loan()).len(), 1);
}

#[test]
fn a_chain_runs_through_patterns_and_relations_in_either_direction() {
    let db = Database::open_in_memory().unwrap();
    db.execute_batch(
        "CREATE TABLE title (id TEXT PRIMARY KEY); INSERT INTO title VALUES ('atlas'), ('bestiary'), ('codex'), ('diary');
         CREATE TABLE author (id INTEGER PRIMARY KEY); INSERT INTO author VALUES (1), (2);
         CREATE RELATION penned FROM author TO title;
         ALTER TABLE penned RENAME TO wrote;
         INSERT INTO wrote (source, target) VALUES (1, 'atlas'), (1, 'bestiary'), (2, 'codex');
         DELETE FROM title WHERE id = 'diary'",
    )
    .unwrap();
    lend(&db, "ann", "atlas", 7);
    db.set_creator("desk").unwrap();
    lend(&db, "bo", "bestiary", 7);
    db.append(
        Delta::builder()
            .relate("r", "bo", "knows", "cy")
            .build()
            .unwrap(),
    )
    .unwrap();

    let hop = |from, to| Hop::pattern(&loan(), from, to).unwrap();
    let same_author = [
        hop("reader", "book"),
        Hop::inbound("wrote"),
        Hop::outbound("wrote"),
        hop("book", "reader"),
        Hop::outbound("knows"),
    ];
    let reached = |db: &Database, hops| db.follow_links("ann", &same_author[..hops]).unwrap();
    assert_eq!(reached(&db, 2), ["author/1"]);
    assert_eq!(reached(&db, 4), ["ann", "bo"]);
    assert_eq!(reached(&db, 5), ["cy"]);
    assert_eq!(
        reached(
            &db.snapshot(Perspective::default().without_creator("desk"))
                .unwrap(),
            4
        ),
        ["ann"]
    );
    assert!(
        Hop::pattern(&loan(), "reader", "days")
            .unwrap_err()
            .message()
            .contains("not an entity")
    );

    assert_eq!(
        db.lacking(&Entities::collection("title"), &loan(), "book")
            .unwrap(),
        ["codex"]
    );
}

#[test]
fn a_timeline_tells_when_a_link_stood() {
    use LinkChange::{Made, Negated, Restored};
    let db = Database::open_in_memory().unwrap();
    let link = lend(&db, "ann", "atlas", 7);
    let first = negate(&db, &[&link]);
    let second = negate(&db, &[&link]);
    negate(&db, &[&first]);
    let restoring = negate(&db, &[&first, &second]);
    let again = negate(&db, &[&restoring]);

    let events = db.timeline(&loan()).unwrap();
    let told: Vec<_> = events
        .iter()
        .map(|event| (event.change, event.cause.id()))
        .collect();
    assert_eq!(
        told,
        [
            (Made, &link),
            (Negated, &first),
            (Restored, &restoring),
            (Negated, &again)
        ]
    );
    for event in &events {
        let then = db.snapshot(Perspective::as_of(event.time)).unwrap();
        assert_eq!(books(&then, &loan()).is_empty(), event.change == Negated);
    }
}
