//! `rhizome --tour`: two copies are edited apart, merge and agree.

use std::io::{self, Write};
use std::process::ExitCode;

use rhizome::shell::Shell;
use rhizome::{Database, Error, ErrorKind, Result};

use self::Line::{Ann, Bo, Say};

enum Line {
    Say(&'static str),
    Ann(&'static str),
    Bo(&'static str),
}

const TOUR: &[Line] = &[
    Say("Ann keeps a seed library. Counts of packets add up; elsewhere the last write wins."),
    Ann("CREATE TABLE seed (name TEXT PRIMARY KEY, packets INTEGER RESOLVE sum, shelf TEXT);"),
    Ann("INSERT INTO seed VALUES ('kale', 10, 'A1'), ('leek', 4, 'A2');"),
    Say("Bo takes a copy to the market, where there is no network."),
    Bo(".merge ann.db"),
    Say("Both hand out kale and move the leeks, and Bo is given some beans."),
    Ann("UPDATE seed SET packets = packets - 3 WHERE name = 'kale';"),
    Ann("UPDATE seed SET shelf = 'B7' WHERE name = 'leek';"),
    Bo("UPDATE seed SET packets = packets - 2 WHERE name = 'kale';"),
    Bo("UPDATE seed SET shelf = 'crate' WHERE name = 'leek';"),
    Bo("INSERT INTO seed VALUES ('bean', 6, 'crate');"),
    Say("In the evening each takes in the other's file. The order does not matter."),
    Ann(".merge bo.db"),
    Bo(".merge ann.db"),
    Say("Both have 10 - 3 - 2 packets of kale, and the beans."),
    Ann("SELECT * FROM seed;"),
    Bo("SELECT * FROM seed;"),
    Say("Bo moved the leeks last, but Ann's edit is not lost."),
    Ann("SELECT key, property, value, creator, chosen FROM conflicts('seed');"),
    Say("Nothing is ever lost. This is the library as it would be without Bo."),
    Ann("SET PERSPECTIVE WHERE creator <> 'bo';"),
    Ann("SELECT * FROM seed;"),
];

/// Runs the tour in a folder that is removed afterwards.
pub fn run() -> Result<ExitCode> {
    let folder = tempfile::tempdir()?;
    let home = std::env::current_dir()?;
    std::env::set_current_dir(folder.path())?;
    let outcome = play();
    std::env::set_current_dir(home)?;
    outcome
}

fn play() -> Result<ExitCode> {
    let open = |name: &str| {
        Database::options()
            .creator(name)
            .host(format!("{name}-laptop"))
            .shared(true)
            .open(format!("{name}.db"))
    };
    let ann = open("ann")?;
    let bo = open("bo")?;
    for line in TOUR {
        let (db, command) = match line {
            Say(words) if say(&format!("\n# {words}")) => continue,
            Say(_) => return Ok(ExitCode::SUCCESS),
            Ann(command) => (&ann, command),
            Bo(command) => (&bo, command),
        };
        say(&format!("{}> {command}", db.creator()));
        let mut shell = Shell::new(db);
        shell.run(command);
        if shell.has_failed() {
            return Ok(ExitCode::FAILURE);
        }
    }
    if ann.stats()?.digest != bo.stats()?.digest {
        return Err(Error::new(
            ErrorKind::Corrupt,
            "the two copies hold different deltas",
        ));
    }
    say("\n# The two files hold the same deltas, so they agree. Try your own: rhizome my.db");
    Ok(ExitCode::SUCCESS)
}

/// Gives whether anyone is still reading.
fn say(line: &str) -> bool {
    writeln!(io::stdout(), "{line}").is_ok()
}
