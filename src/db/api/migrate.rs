//! Running an app's migrations.

use crate::db::Database;
use crate::error::Result;

impl Database {
    /// Runs those of an app's migrations that the file lacks, and gives how many it ran.
    ///
    /// The script at index `n` takes `PRAGMA user_version` from `n` to `n + 1`. Each runs in a
    /// transaction of its own, so it must not hold `BEGIN` or `COMMIT`. If one fails, those before it
    /// stay. A migration that several copies run counts once when they merge.
    ///
    /// Call it each time the app starts. Later writes through this handle are recorded as made under
    /// the version `scripts.len()`, even after a merge from a newer app has raised the file's.
    ///
    /// ```
    /// use rhizome::Database;
    ///
    /// let migrations = [
    ///     "CREATE TABLE bill (id TEXT PRIMARY KEY, amount INTEGER)",
    ///     "UPDATE bill SET amount = amount * 100",
    /// ];
    /// let db = Database::open_in_memory()?;
    /// assert_eq!(db.migrate(&migrations[..1])?, 1);
    /// db.execute("INSERT INTO bill VALUES ('rent', 5)", ())?;
    ///
    /// assert_eq!(db.migrate(&migrations)?, 1);
    /// assert_eq!(db.migrate(&migrations)?, 0);
    /// assert_eq!(db.query_one::<i64>("SELECT amount FROM bill", ())?, 500);
    /// # Ok::<(), rhizome::Error>(())
    /// ```
    pub fn migrate(&self, scripts: &[impl AsRef<str>]) -> Result<usize> {
        self.check_no_transaction("migrations cannot run")?;
        let mut count = 0;
        for (script, version) in scripts.iter().zip(1..) {
            if self.read(|reader| Ok(reader.user_version()))? >= version {
                continue;
            }
            let transaction = self.transaction()?;
            // Another writer may have run it since. Asking the writer makes sure that none can now.
            if transaction.write(|writer| Ok(writer.reader().user_version()))? >= version {
                continue;
            }
            let run = || {
                transaction.execute_batch(script.as_ref())?;
                transaction.write(|writer| writer.set_user_version(version))
            };
            run()
                .and_then(|()| transaction.commit())
                .map_err(|error| error.context(format_args!("migration {version}")))?;
            count += 1;
        }
        self.engine().set_app_version(scripts.len() as i64);
        Ok(count)
    }
}
