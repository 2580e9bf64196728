//! Counting the violations that a merge brought about between rows.
//!
//! Only the changed rows are read, and only what is broken now is remembered. How many rows a
//! broken group or target had before follows from how many joined and left it.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::cap::{Cap, Group};
use super::tie::{Target, Tie};
use super::violations::minimum;
use super::{TableConstraints, Violations};
use crate::error::Result;
use crate::read::Reader;
use crate::schema::{Catalog, Table};
use crate::value::{Text, Value};
use crate::write::Writer;

/// How many unique, dangling and cardinality violations the writer's last intake added.
pub fn count_new(writer: &Writer) -> Result<u64> {
    let (reader, before) = (writer.reader(), writer.base().reader());
    let catalog = writer.catalog();
    let (mut new, mut tally) = (
        0,
        Tally {
            reader,
            relisted: HashSet::default(),
            groups: HashMap::default(),
            targets: HashMap::default(),
        },
    );
    // A rule that arrived with the merge can be broken by rows that did not change.
    for table in catalog.tables() {
        if let Some(old) = before.catalog().table_by_stable(&table.stable)
            && !Arc::ptr_eq(old, table)
            && outline(before.catalog(), old) != outline(catalog, table)
        {
            new += count_all(&reader, table)?.saturating_sub(count_all(&before, old)?);
            tally.relisted.insert(table.stable.clone());
        }
    }
    let rules = catalog
        .tables()
        .map(|table| TableConstraints::new(catalog, table))
        .filter(TableConstraints::spans_rows);
    let rules: HashMap<_, _> = rules
        .map(|rules| (rules.table.stable.clone(), rules))
        .collect();
    writer.each_changed_row(
        |table| rules.contains_key(&table.stable),
        |table, old, new| tally.add(&rules[&table.stable], old, new),
    )?;
    Ok(new + tally.total(&rules)?)
}

/// Text that changes when a table's rules between rows do.
fn outline(catalog: &Catalog, table: &Arc<Table>) -> Vec<String> {
    let caps = Cap::all_of(table).into_iter().map(|cap| match cap {
        Cap::Unique(index) => table.indexes[index].fingerprint().to_owned(),
        Cap::Links { end, most } => format!("{} {most}", end.role),
    });
    let ties = Tie::outgoing(catalog, table).into_iter().map(|tie| {
        let has_parent = !matches!(&*tie, Tie::Key(link) if link.parent.is_err());
        format!(
            "{} {has_parent} {:?}",
            tie.identity(),
            minimum(&tie).map(|(_, least)| least)
        )
    });
    caps.chain(ties).collect()
}

fn count_all(reader: &Reader, table: &Arc<Table>) -> Result<u64> {
    let (mut violations, mut count) = (Violations::across_rows(reader.catalog(), table), 0);
    while let Some(found) = violations.next(reader)? {
        count += found.len() as u64;
    }
    Ok(count)
}

struct Tally<'a> {
    reader: Reader<'a>,
    /// The tables whose violations were counted whole.
    relisted: HashSet<Text>,
    /// By table and position of the cap: the rows that each overfull group gained, less those it lost.
    groups: HashMap<(Text, usize, Group), i64>,
    /// By the tie's identity: the targets that are absent, or short of links.
    targets: HashMap<(String, Target), Movement>,
}

struct Movement {
    tie: Arc<Tie>,
    /// Referring rows gained, less those lost.
    referrers: i64,
    /// Rows that became the target, less those that stopped being it.
    holders: i64,
}

impl Tally<'_> {
    fn add(
        &mut self,
        rules: &TableConstraints,
        old: Option<&[Value]>,
        new: Option<&[Value]>,
    ) -> Result<()> {
        let table = &rules.table;
        let sides = [(old, new, -1), (new, old, 1)].into_iter();
        for (row, other, step) in sides.filter_map(|(row, other, step)| Some((row?, other, step))) {
            for (at, cap) in rules
                .caps
                .iter()
                .enumerate()
                .filter(|_| !self.relisted.contains(&table.stable))
            {
                for group in cap.groups_beyond(table, row, other) {
                    if cap.is_exceeded(&self.reader, table, &group)? {
                        *self
                            .groups
                            .entry((table.stable.clone(), at, group))
                            .or_default() += step;
                    }
                }
            }
            for tie in &rules.outgoing {
                for target in tie.targets_beyond(row, other) {
                    self.shift(tie, target, step, 0)?;
                }
            }
            for tie in rules
                .incoming
                .iter()
                .filter(|tie| step < 0 || minimum(tie).is_some())
            {
                let target = tie.target_of(table, row);
                if other.is_none_or(|other| tie.target_of(table, other) != target) {
                    self.shift(tie, target, 0, step)?;
                }
            }
        }
        Ok(())
    }

    fn shift(
        &mut self,
        tie: &Arc<Tie>,
        target: Target,
        referrers: i64,
        holders: i64,
    ) -> Result<()> {
        if self.relisted.contains(&tie.child().stable) {
            return Ok(());
        }
        let is_broken = match (tie.is_met(&self.reader, &target)?, minimum(tie)) {
            (true, Some((_, least))) => tie.referrers(&self.reader, &target, least)?.len() < least,
            (true, None) => false,
            (false, _) => {
                tie.needs_target() && !tie.referrers(&self.reader, &target, 1)?.is_empty()
            }
        };
        if is_broken {
            let still = || Movement {
                tie: tie.clone(),
                referrers: 0,
                holders: 0,
            };
            let movement = self
                .targets
                .entry((tie.identity(), target))
                .or_insert_with(still);
            movement.referrers += referrers;
            movement.holders += holders;
        }
        Ok(())
    }

    fn total(&self, rules: &HashMap<Text, TableConstraints>) -> Result<u64> {
        let mut total = 0;
        for ((stable, at, group), gained) in &self.groups {
            let (table, cap) = (&rules[stable].table, &rules[stable].caps[*at]);
            let now = cap.members(&self.reader, table, group, usize::MAX)?.len() as i64;
            total += if now - gained > cap.most() as i64 {
                (*gained).max(0)
            } else {
                now
            };
        }
        for (
            (_, target),
            Movement {
                tie,
                referrers,
                holders,
            },
        ) in &self.targets
        {
            let now = tie.referrers(&self.reader, target, usize::MAX)?.len() as i64;
            total += match minimum(tie) {
                Some((_, least)) if tie.is_met(&self.reader, target)? => {
                    i64::from(*holders > 0 || now - referrers >= least as i64)
                }
                _ if *holders < 0 => now,
                _ => (*referrers).max(0),
            };
        }
        Ok(total as u64)
    }
}
