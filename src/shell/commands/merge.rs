//! Commands that exchange deltas with other copies.

use super::session::{ENCODING, open};
use super::{Arguments, Command, Flag};
use crate::shell::{Shell, counted, invalid};
use crate::{MergeReport, Result, Value};

pub const MERGE: Command = Command {
    name: ".merge",
    usage: "SOURCE",
    summary: "Take in another database, or a file of deltas",
    example: ".merge laptop.db",
    flags: &[ENCODING],
    run: merge,
};

pub const SYNC: Command = Command {
    name: ".sync",
    usage: "TARGET...",
    summary: "Merge both ways with a file, a server or a stream",
    example: ".sync laptop.db",
    #[cfg(feature = "sync")]
    flags: super::network::SYNC_FLAGS,
    #[cfg(not(feature = "sync"))]
    flags: &[],
    run: sync,
};

pub const DELTAS: Command = Command {
    name: ".deltas",
    usage: "[FILE]",
    summary: "Write every delta as JSON Lines",
    example: ".deltas march.jsonl --since 2026-03-01",
    flags: &[Flag::new(
        "--since TIME",
        "Only from this time on, in whole transactions",
    )],
    run: deltas,
};

fn merge(shell: &mut Shell, arguments: &Arguments) -> Result<()> {
    let report = match (arguments.word(0), arguments.value("--encoding")) {
        ("-", encoding) => shell.db.merge_json(shell.data_input()?, encoding)?,
        (_, None) => shell.db.merge_file(arguments.path(0))?,
        (_, encoding) => shell.db.merge_json(open(arguments, 0)?, encoding)?,
    };
    shell.note(format_args!("merged: {report}"));
    shell.advise(&report);
    Ok(())
}

fn sync(shell: &mut Shell, arguments: &Arguments) -> Result<()> {
    let is_url = arguments.word(0).contains("://");
    #[cfg(feature = "sync")]
    if is_url {
        return super::network::sync(shell, arguments);
    }
    if is_url {
        return Err(invalid(
            "this build cannot sync over a network; build it with the feature `sync`",
        ));
    }
    if arguments.words().len() > 1 || SYNC.flags.iter().any(|flag| arguments.has(flag.name())) {
        return Err(invalid(
            "with a file, .sync takes one name and no options; .merge goes one way",
        ));
    }
    let path = arguments.path(0);
    let is_new = !path.exists();
    let report = shell.db.sync_file(&path)?;
    if is_new {
        shell.note(format_args!("created {}", path.display()));
    }
    shell.report_sync(&report.here, &report.there);
    Ok(())
}

fn deltas(shell: &mut Shell, arguments: &Arguments) -> Result<()> {
    let since = arguments.parsed("--since")?;
    match arguments.optional(0) {
        None | Some("-") => drop(shell.db.export_deltas(shell.out.data(), since)?),
        Some(name) => {
            let count = shell.db.export_deltas_file(arguments.path(0), since)?;
            shell.note(format_args!("wrote {} to {name}", counted(count, "delta")));
        }
    }
    Ok(())
}

impl Shell<'_> {
    pub(in crate::shell) fn report_sync(&mut self, here: &MergeReport, there: &MergeReport) {
        self.note(format_args!("here:  {here}\nthere: {there}"));
        for warning in there
            .warnings
            .iter()
            .filter(|warning| !here.warnings.contains(warning))
        {
            self.warn(warning);
        }
        self.advise(here);
    }

    /// Gives a merge's warnings, and says what to look at next.
    fn advise(&mut self, report: &MergeReport) {
        report
            .warnings
            .iter()
            .for_each(|warning| self.warn(warning));
        if !report.schema_changes.is_empty() {
            self.note(format_args!("schema: {}", report.schema_changes.join(", ")));
        }
        if let Some(version) = report.new_user_version {
            self.note(format_args!("user_version is now {version}"));
        }
        // The merge is done, so it is no failure if advice cannot be had.
        let tables = self.db.table_names().unwrap_or_default();
        let mut next = Vec::new();
        for (source, count) in [
            ("conflicts", report.new_conflicts),
            ("violations", report.new_violations),
        ] {
            if count == 0 {
                continue;
            }
            let has_rows = |call: &String| {
                self.db
                    .query_one::<i64>(&format!("SELECT 1 FROM {call} LIMIT 1"), ())
                    .is_ok()
            };
            let mut calls: Vec<_> = tables
                .iter()
                .map(|table| format!("{source}({})", Value::from(table).to_sql()))
                .filter(has_rows)
                .collect();
            if calls.is_empty() {
                calls.push(format!("{source}()"));
            }
            next.extend(calls.iter().map(|call| format!("SELECT * FROM {call};")));
        }
        if next.is_empty() && report.received > 0 {
            next.push(
                if tables.is_empty() {
                    "SELECT * FROM _claims; (no table reads these deltas yet)"
                } else {
                    ".log"
                }
                .to_owned(),
            );
        }
        next.iter()
            .for_each(|step| self.note(format_args!("next: {step}")));
    }
}
