//! Two surveyors keep notes on their own devices, out of range, and sync when they meet.
//!
//! Run it with `cargo run --example field_notes`.

use std::error::Error;
use std::path::Path;

use rhizome::{Database, Perspective, Result, Timestamp, named_params};
use serde::Deserialize;

const SCHEMA: &str = "
    CREATE TABLE IF NOT EXISTS site (name TEXT PRIMARY KEY);
    CREATE TABLE IF NOT EXISTS note (
        id      INTEGER PRIMARY KEY,
        site    TEXT NOT NULL REFERENCES site,
        species TEXT NOT NULL,
        seen    INTEGER NOT NULL RESOLVE sum CHECK (seen >= 0),
        tags    TEXT ARRAY,
        author  CREATED_BY
    );
";

#[derive(Debug, Deserialize, PartialEq)]
struct Note {
    site: String,
    species: String,
    seen: u32,
    tags: Vec<String>,
    author: String,
}

/// One surveyor's copy of the notes.
struct Notebook(Database);

impl Notebook {
    fn open(folder: &Path, surveyor: &str, device: &str) -> Result<Self> {
        let db = Database::options()
            .creator(surveyor)
            .host(device)
            .open(folder.join(device))?;
        db.execute_batch(SCHEMA)?;
        Ok(Self(db))
    }

    /// Adds a note, and its site if that is new. Other copies get both or neither.
    fn add(&self, site: &str, species: &str, seen: u32) -> Result<i64> {
        let tx = self.0.transaction()?;
        tx.execute("INSERT OR IGNORE INTO site VALUES (?)", [site])?;
        let id = tx.query_one(
            "INSERT INTO note (site, species, seen) VALUES (?, ?, ?) RETURNING id",
            (site, species, seen),
        )?;
        tx.commit()?;
        Ok(id)
    }

    /// Counts more birds. Under `sum`, what each copy adds is kept.
    fn count(&self, note: i64, more: u32, tag: &str) -> Result<()> {
        self.0.execute(
            "UPDATE note SET seen = seen + :more, tags = json_insert(tags, '$[#]', :tag) WHERE id = :note",
            named_params! { ":note": note, ":more": more, ":tag": tag },
        )?;
        Ok(())
    }

    fn identify(&self, note: i64, species: &str) -> Result<()> {
        self.0
            .execute("UPDATE note SET species = ? WHERE id = ?", (species, note))?;
        Ok(())
    }
}

/// Takes a notebook's database, or a snapshot of it.
fn notes(db: &Database) -> Result<Vec<Note>> {
    db.query_as("SELECT * FROM note ORDER BY id", ())
}

fn show(title: &str, db: &Database) -> Result<()> {
    println!("\n{title}");
    for Note {
        site,
        species,
        seen,
        tags,
        author,
    } in notes(db)?
    {
        println!("  {site}: {seen} x {species} {tags:?}, noted by {author}");
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let ann = Notebook::open(folder.path(), "ann", "tablet")?;
    let bo = Notebook::open(folder.path(), "bo", "phone")?;

    let waders = ann.add("salt marsh", "wader", 4)?;
    ann.0.sync(&bo.0)?;
    let morning = Timestamp::now();

    ann.count(waders, 3, "feeding")?;
    ann.identify(waders, "dunlin")?;
    bo.count(waders, 5, "ringed")?;
    bo.identify(waders, "knot")?;
    bo.add("reed bed", "bittern", 1)?;

    println!("At dusk: {}", ann.0.sync(&bo.0)?.here);
    show("Both notebooks now read:", &ann.0)?;

    println!("\nThey disagree:");
    for row in ann
        .0
        .query("SELECT creator, property, value FROM conflicts('note')", ())?
    {
        let row = row?;
        let (creator, property, value): (&str, &str, &str) = row.decode()?;
        println!("  {creator} says the {property} is {value}");
    }

    // An update by someone who has seen both claims settles the conflict for everyone.
    ann.identify(waders, "dunlin")?;
    ann.0.sync(&bo.0)?;
    assert_eq!(notes(&ann.0)?, notes(&bo.0)?);
    show("Settled:", &bo.0)?;

    let earlier = bo.0.snapshot(Perspective::as_of(morning))?;
    show("As it was this morning:", &earlier)?;
    Ok(())
}
