//! Follows a query from one thread while another writes, merges and undoes.

use std::sync::mpsc;
use std::thread;

use rhizome::{Database, Result};

fn main() -> Result<()> {
    let shop = Database::open_in_memory()?;
    shop.execute_batch(
        "CREATE TABLE stock (item TEXT PRIMARY KEY, units INTEGER RESOLVE sum);
         INSERT INTO stock VALUES ('twine', 2), ('trowel', 9)",
    )?;

    let low = shop.watch("SELECT item, units FROM stock WHERE units < ?", [5])?;
    let stop = low.interrupt_handle();
    let (printed, caught_up) = mpsc::channel();
    let printer = thread::spawn(move || -> Result<()> {
        for changes in low {
            let changes = changes?;
            println!(
                "now low: {:?}, no longer: {:?}",
                changes.added, changes.removed
            );
            printed.send(()).ok();
        }
        Ok(())
    });
    // A subscriber that is behind gets several commits as one change, so this waits after each.
    caught_up.recv().ok();

    let till = Database::open_in_memory()?;
    till.merge(&shop)?;
    till.execute(
        "UPDATE stock SET units = units - 6 WHERE item = 'trowel'",
        (),
    )?;
    shop.merge(&till)?;
    caught_up.recv().ok();

    shop.execute(
        "UPDATE stock SET units = units + 20 WHERE item = 'twine'",
        (),
    )?;
    caught_up.recv().ok();

    shop.execute("UNDO", ())?;
    caught_up.recv().ok();

    stop.interrupt();
    printer.join().expect("the printer does not panic")
}
