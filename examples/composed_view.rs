//! Several views of the same claims, with no table, composed and run in one pass.

use rhizome::{Composed, Database, Delta, Entities, ResolverSpec, Result, View};

fn main() -> Result<()> {
    let db = Database::open_in_memory()?;
    for (creator, tea, stars) in [
        ("ann", "assam", 4),
        ("bo", "assam", 3),
        ("bo", "sencha", 4),
        ("seller", "assam", 5),
    ] {
        db.append(
            Delta::builder()
                .set("tea", tea, "stars", stars)
                .creator(creator)
                .build()?,
        )?;
    }

    let mean = db.resolver_map([("stars", ResolverSpec::average())])?;
    let summary = Composed::new()
        .with("everyone", mean.clone())
        .with(
            "buyers",
            mean.clone()
                .filter(|claim| claim.delta.creator() != "seller"),
        )
        .with("teas", mean.map(|teas| teas.len()));

    for (name, result) in db.view(&summary, &Entities::collection("tea"))? {
        println!("{name}: {result}");
    }

    db.execute("UNDO WHERE creator = 'bo'", ())?;
    println!(
        "without bo: {}",
        db.view(&summary, &Entities::collection("tea"))?["buyers"]
    );
    Ok(())
}
