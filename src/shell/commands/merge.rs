//! Commands that exchange deltas with other copies.

use super::session::{ENCODING, open};
use super::{Arguments, Command, Flag};
use crate::shell::{Shell, counted};
use crate::{MergeReport, Result, SyncReport, Value};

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
    usage: "TARGET",
    summary: "Merge both ways with a file, a server or a stream",
    example: ".sync laptop.db",
    flags: &[],
    run: sync,
};

pub const DELTAS: Command = Command {
    name: ".deltas",
    usage: "[FILE]",
    summary: "Write every delta as JSON Lines",
    example: ".deltas march.jsonl --since 2026-03-01",
    flags: &[Flag::new("--since TIME", "Only from this time on, in whole transactions")],
    run: deltas,
};

fn merge(shell: &mut Shell, arguments: &Arguments) -> Result<()> {
    let report = match (arguments.word(0), arguments.value("--encoding")) {
        ("-", encoding) => shell.db.import_deltas(shell.data_input()?, encoding)?,
        (_, None) => shell.db.merge_file(arguments.path(0))?,
        (_, encoding) => shell.db.import_deltas(open(arguments, 0)?, encoding)?,
    };
    shell.note(format_args!("merged: {report}"));
    shell.advise(&report);
    Ok(())
}

fn sync(shell: &mut Shell, arguments: &Arguments) -> Result<()> {
    let path = arguments.path(0);
    let is_new = !path.exists();
    let report = shell.db.sync_file(&path)?;
    if is_new {
        shell.note(format_args!("created {}", path.display()));
    }
    shell.report_sync(&report);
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
    pub(in crate::shell) fn report_sync(&mut self, report: &SyncReport) {
        self.note(format_args!("here:  {}\nthere: {}", report.here, report.there));
        for warning in report.there.warnings.iter().filter(|warning| !report.here.warnings.contains(warning)) {
            self.warn(warning);
        }
        self.advise(&report.here);
    }

    /// Gives a merge's warnings, and says what to look at next.
    fn advise(&mut self, report: &MergeReport) {
        report.warnings.iter().for_each(|warning| self.warn(warning));
        // The merge is done, so it is no failure if advice cannot be had.
        let tables = self.db.table_names().unwrap_or_default();
        let mut next = Vec::new();
        for (source, count) in [("conflicts", report.new_conflicts), ("violations", report.new_violations)] {
            let calls = tables.iter().filter(|_| count > 0).map(|table| format!("{source}({})", Value::from(table).to_sql()));
            let has_rows = |call: &String| self.db.query_one::<i64>(&format!("SELECT 1 FROM {call} LIMIT 1"), ()).is_ok();
            next.extend(calls.filter(has_rows).map(|call| format!("SELECT * FROM {call};")));
        }
        if next.is_empty() && report.received > 0 {
            next.push(if tables.is_empty() { "SELECT * FROM _claims; (no table reads these deltas yet)" } else { ".log" }.to_owned());
        }
        next.iter().for_each(|step| self.note(format_args!("next: {step}")));
    }
}
