//! Lossless views, maps of resolvers and composed views: reading claims with no table.

use rhizome::{
    Composed, Database, Delta, DeltaId, DeltaQuery, Entities, EntityView, ErrorKind, Perspective,
    Pointer, ResolverSpec, Result, Value, View,
};
use serde_json::json;

fn rate(db: &Database, creator: &str, tea: &str, stars: i64) -> DeltaId {
    db.set_creator(creator).unwrap();
    db.append(
        Delta::builder()
            .set("tea", tea, "stars", stars)
            .build()
            .unwrap(),
    )
    .unwrap()
}

fn negate(db: &Database, id: &DeltaId) -> DeltaId {
    db.append(Delta::builder().negate(id).build().unwrap())
        .unwrap()
}

/// The ids of the entities that it is given.
struct Names;

impl View for Names {
    type State = Vec<String>;
    type Output = String;

    fn initialize(&self) -> Vec<String> {
        Vec::new()
    }

    fn reduce(&self, mut names: Vec<String>, entity: &EntityView) -> Result<Vec<String>> {
        names.push(entity.id().to_owned());
        Ok(names)
    }

    fn result(&self, names: Vec<String>) -> Result<String> {
        Ok(names.join(" "))
    }
}

#[test]
fn a_lossless_view_decomposes_to_exactly_its_deltas() {
    let db = Database::open_in_memory().unwrap();
    let wrong = rate(&db, "ann", "assam", 1);
    rate(&db, "bo", "assam", 4);
    rate(&db, "bo", "sencha", 5);
    let sale = Delta::builder()
        .set("stock", "assam", "tins", 3)
        .pointer(Pointer::anchor("sold", "assam", "sales"));
    db.append(sale.build().unwrap()).unwrap();
    negate(&db, &wrong);

    let view = db.entity("assam").unwrap();
    assert!(view.collections().eq(["sold", "stock", "tea"]));
    let values: Vec<_> = view
        .properties()
        .map(|(name, claims)| (name, claims[0].values.clone()))
        .collect();
    assert_eq!(
        values,
        [
            ("sales", vec![]),
            ("stars", vec![4.into()]),
            ("tins", vec![3.into()])
        ]
    );

    let logged = db
        .deltas(&DeltaQuery::new().entity("assam"))
        .unwrap()
        .map(|found| found.unwrap().0);
    assert_eq!(
        view.deltas(),
        logged
            .filter(|delta| *delta.id() != wrong)
            .collect::<Vec<_>>()
    );
    let fresh = Database::open_in_memory().unwrap();
    fresh
        .merge_deltas(view.deltas().into_iter().map(Ok))
        .unwrap();
    assert_eq!(fresh.entity("assam").unwrap(), view);

    let stars = |perspective| {
        db.snapshot(perspective)
            .unwrap()
            .entity("assam")
            .unwrap()
            .values("stars")
            .map(|(value, _)| value.clone())
            .collect::<Vec<Value>>()
    };
    assert_eq!(
        stars(Perspective::default().including_negated()),
        [1.into(), 4.into()]
    );
    assert_eq!(
        stars(Perspective::default().without_creator("bo")),
        [1.into()]
    );
    assert!(db.entity("oolong").unwrap().is_empty());
}

#[test]
fn a_view_is_given_the_entities_that_have_live_claims() {
    let db = Database::open_in_memory().unwrap();
    db.execute_batch("CREATE TABLE cup (id TEXT PRIMARY KEY); INSERT INTO cup VALUES ('mug')")
        .unwrap();
    rate(&db, "ann", "sencha", 5);
    rate(&db, "ann", "assam", 4);
    negate(&db, &rate(&db, "ann", "dust", 1));
    let names = |entities| db.view(&Names, &entities).unwrap();
    assert_eq!(names(Entities::All), "assam mug sencha");
    assert_eq!(names(Entities::collection("tea")), "assam sencha");
    assert_eq!(
        names(Entities::ids(["sencha", "dust", "mug", "sencha"])),
        "sencha mug"
    );
}

#[test]
fn a_map_gives_each_property_its_resolver() {
    let db = Database::open_in_memory().unwrap();
    rate(&db, "ann", "assam", 5);
    rate(&db, "bo", "assam", 2);
    db.append(
        Delta::builder()
            .set("tea", "assam", "leaf", "broken")
            .build()
            .unwrap(),
    )
    .unwrap();
    let map = db
        .resolver_map([
            ("stars", ResolverSpec::max()),
            ("tins", ResolverSpec::sum()),
        ])
        .unwrap();
    let run = |map| json!(db.view(&map, &Entities::All).unwrap());
    assert_eq!(
        run(map.clone()),
        json!({"assam": {"stars": 5, "tins": null}})
    );
    assert_eq!(
        run(map.otherwise(ResolverSpec::count()).unwrap()),
        json!({"assam": {"leaf": 1, "stars": 5, "tins": null}})
    );

    let twice = db.resolver_map([
        ("stars", ResolverSpec::max()),
        ("stars", ResolverSpec::min()),
    ]);
    assert_eq!(twice.unwrap_err().kind(), ErrorKind::AlreadyExists);
    assert_eq!(
        db.resolver_map([("stars", ResolverSpec::named("best"))])
            .unwrap_err()
            .kind(),
        ErrorKind::NotFound
    );
}

#[test]
fn composed_views_filter_transform_nest_and_follow_a_negation() {
    let db = Database::open_in_memory().unwrap();
    rate(&db, "ann", "assam", 2);
    let praise = rate(&db, "seller", "assam", 5);
    rate(&db, "seller", "dust", 5);

    let best = db
        .resolver_map([("stars", ResolverSpec::max())])
        .unwrap()
        .map(|teas| teas["assam"]["stars"].clone());
    let both = Composed::new().with("teas", Names).with("best", best);
    let view = Composed::new().with("anyone", both.clone()).with(
        "buyers",
        both.filter(|claim| claim.delta.creator() != "seller"),
    );
    let run = || json!(db.view(&view, &Entities::collection("tea")).unwrap());
    let expected = |best| json!({"anyone": {"teas": "assam dust", "best": best}, "buyers": {"teas": "assam", "best": 2}});

    assert_eq!(run(), expected(5));
    let negation = negate(&db, &praise);
    assert_eq!(run(), expected(2));
    negate(&db, &negation);
    assert_eq!(run(), expected(5));

    let clash = Composed::new().with("teas", Names).with("teas", Names);
    assert!(
        db.view(&clash, &Entities::All)
            .unwrap_err()
            .message()
            .contains("teas")
    );
}
