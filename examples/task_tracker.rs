//! A task tracker: typed columns, references, an attachment, and tasks that block one another.

use rhizome::{Database, Expansion, RelationQuery};
use serde_json::json;

const SCHEMA: &str = "
    CREATE TABLE member (email EMAIL PRIMARY KEY, name TEXT NOT NULL, phone PHONE);
    CREATE TABLE task (
      id       TEXT PRIMARY KEY,
      title    TEXT NOT NULL WITH (min_length = 3, placeholder = 'What needs doing?'),
      status   ENUM('todo' WITH (name = 'To do'), 'done' WITH (color = 'green')) DEFAULT 'todo',
      due      DATE,
      parent   TEXT REFERENCES task DEFERRABLE INITIALLY DEFERRED,
      crew     EMAIL ARRAY REFERENCES member,
      sketch   FILE WITH (accept = 'image/*')
    );
    CREATE RELATION blocks FROM task TO task (reason TEXT NOT NULL) WITH (unique);
    INSERT INTO member VALUES ('Noor@Garden.example', 'Noor', '020 7946 0111');";

fn main() -> rhizome::Result<()> {
    let db = Database::open_in_memory()?;
    db.execute_batch(SCHEMA)?;

    // A form can show all of its errors at once, before anything is written.
    let form = json!({ "title": "Go", "status": "soon", "crew": ["noor@garden.example", "sam"] });
    for flaw in db.validate("task", &form)? {
        println!("{flaw}");
    }

    // The parent's key is known before its row is written.
    let tx = db.transaction()?;
    let pond = tx.new_key("task")?;
    let sketch = tx.put_file("pond.svg", "image/svg+xml", b"<svg/>")?;
    tx.execute(
        "INSERT INTO task (id, title, parent, crew)
         VALUES ('dig', 'Dig the hole', ?1, array('noor@garden.example')), ('fill', 'Fill it', ?1, NULL)",
        (&pond,),
    )?;
    tx.execute(
        "INSERT INTO task (id, title, sketch) VALUES (?, 'Build a pond', ?)",
        (&pond, &sketch),
    )?;
    tx.execute(
        "INSERT INTO blocks (source, target, reason) VALUES ('dig', 'fill', 'no hole yet')",
        (),
    )?;
    tx.commit()?;

    let card = Expansion::to_depth(1).summary(1, ["title", "name"]);
    println!("{:#}", db.expand("task", "dig", &card)?.unwrap_or_default());

    for blocker in db
        .relations(&RelationQuery::inbound("fill").of_type("blocks"))?
        .relations
    {
        println!(
            "fill waits for {}: {}",
            blocker.source,
            blocker.property("reason").cloned().unwrap_or_default()
        );
    }

    println!("{}", db.schema()?.only("task")?.to_typescript());
    Ok(())
}
