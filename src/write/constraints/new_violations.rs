//! Counting the violations that a merge brought about between rows.
//!
//! Only the changed rows are read, and only what is broken now is remembered. How many rows a
//! broken group or target had before follows from how many joined and left it.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::count_limit::{CountLimit, Group};
use super::reference_constraint::{ReferenceConstraint, Target};
use super::violations::minimum;
use super::{TableConstraints, Violations};
use crate::error::Result;
use crate::read::Reader;
use crate::schema::{Catalog, Table};
use crate::value::{Text, Value};
use crate::write::BeforeImages;
use crate::write::Writer;

/// How many unique, dangling and cardinality violations a merge added, given the
/// `before_images` of the rows that it changed.
pub fn count_new(writer: &Writer, before_images: &BeforeImages) -> Result<u64> {
    let reader = writer.reader();
    let before = writer.base().reader();
    let catalog = writer.catalog();
    let mut new = 0;
    let mut counter = ViolationCounter {
        reader,
        recounted: HashSet::default(),
        groups: HashMap::default(),
        targets: HashMap::default(),
    };
    // A rule that arrived with the merge can be broken by rows that did not change.
    for table in catalog.tables() {
        if let Some(old) = before.catalog().table_by_stable(&table.stable)
            && !Arc::ptr_eq(old, table)
            && cross_row_signature(before.catalog(), old) != cross_row_signature(catalog, table)
        {
            new += count_all(&reader, table)?.saturating_sub(count_all(&before, old)?);
            counter.recounted.insert(table.stable.clone());
        }
    }
    let constraints = catalog
        .tables()
        .map(|table| TableConstraints::new(catalog, table))
        .filter(TableConstraints::spans_rows);
    let constraints: HashMap<_, _> = constraints
        .map(|constraints| (constraints.table.stable.clone(), constraints))
        .collect();
    writer.each_changed_row(
        before_images,
        |table| constraints.contains_key(&table.stable),
        |table, old, new| counter.add(&constraints[&table.stable], old, new),
    )?;
    Ok(new + counter.total(&constraints)?)
}

/// Text that changes when a table's rules between rows do.
fn cross_row_signature(catalog: &Catalog, table: &Arc<Table>) -> Vec<String> {
    let count_limits = CountLimit::all_of(table)
        .into_iter()
        .map(|limit| match limit {
            CountLimit::Unique(index) => table.indexes[index].fingerprint().to_owned(),
            CountLimit::Links { end, max_rows } => format!("{} {max_rows}", end.role),
        });
    let references = ReferenceConstraint::outgoing(catalog, table)
        .into_iter()
        .map(|reference| {
            let has_parent =
                !matches!(&*reference, ReferenceConstraint::Key(link) if link.parent.is_err());
            format!(
                "{} {has_parent} {:?}",
                reference.identity(),
                minimum(&reference).map(|(_, least)| least)
            )
        });
    count_limits.chain(references).collect()
}

fn count_all(reader: &Reader, table: &Arc<Table>) -> Result<u64> {
    let mut violations = Violations::across_rows(reader.catalog(), table);
    let mut count = 0;
    while let Some(found) = violations.next(reader)? {
        count += found.len() as u64;
    }
    Ok(count)
}

struct ViolationCounter<'a> {
    reader: Reader<'a>,
    /// The tables whose violations were counted whole.
    recounted: HashSet<Text>,
    /// By table and position of the count limit: the rows that each overfull group gained, less those it lost.
    groups: HashMap<(Text, usize, Group), i64>,
    /// By the reference's identity: the targets that are absent, or short of links.
    targets: HashMap<(String, Target), NetChange>,
}

struct NetChange {
    reference: Arc<ReferenceConstraint>,
    /// Referring rows gained, less those lost.
    referrers: i64,
    /// Rows that became the target, less those that stopped being it.
    holders: i64,
}

impl ViolationCounter<'_> {
    fn add(
        &mut self,
        constraints: &TableConstraints,
        old: Option<&[Value]>,
        new: Option<&[Value]>,
    ) -> Result<()> {
        let table = &constraints.table;
        let sides = [(old, new, -1), (new, old, 1)].into_iter();
        for (row, other, step) in sides.filter_map(|(row, other, step)| Some((row?, other, step))) {
            let count_limits: &[_] = if self.recounted.contains(&table.stable) {
                &[]
            } else {
                &constraints.count_limits
            };
            for (at, limit) in count_limits.iter().enumerate() {
                for group in limit.groups_not_in(table, row, other) {
                    if limit.is_exceeded(&self.reader, table, &group)? {
                        *self
                            .groups
                            .entry((table.stable.clone(), at, group))
                            .or_default() += step;
                    }
                }
            }
            for reference in &constraints.outgoing {
                for target in reference.targets_not_in(row, other) {
                    self.add_to_target(reference, target, step, 0)?;
                }
            }
            for reference in constraints
                .incoming
                .iter()
                .filter(|reference| step < 0 || minimum(reference).is_some())
            {
                let target = reference.target_of(table, row);
                if other.is_none_or(|other| reference.target_of(table, other) != target) {
                    self.add_to_target(reference, target, 0, step)?;
                }
            }
        }
        Ok(())
    }

    fn add_to_target(
        &mut self,
        reference: &Arc<ReferenceConstraint>,
        target: Target,
        referrers: i64,
        holders: i64,
    ) -> Result<()> {
        if self.recounted.contains(&reference.child().stable) {
            return Ok(());
        }
        let is_broken = match (
            reference.target_exists(&self.reader, &target)?,
            minimum(reference),
        ) {
            (true, Some((_, least))) => {
                reference.referrers(&self.reader, &target, least)?.len() < least
            }
            (true, None) => false,
            (false, _) => {
                reference.needs_target()
                    && !reference.referrers(&self.reader, &target, 1)?.is_empty()
            }
        };
        if is_broken {
            let still = || NetChange {
                reference: reference.clone(),
                referrers: 0,
                holders: 0,
            };
            let net = self
                .targets
                .entry((reference.identity(), target))
                .or_insert_with(still);
            net.referrers += referrers;
            net.holders += holders;
        }
        Ok(())
    }

    fn total(&self, constraints: &HashMap<Text, TableConstraints>) -> Result<u64> {
        let mut total = 0;
        for ((stable, at, group), gained) in &self.groups {
            let table = &constraints[stable].table;
            let limit = &constraints[stable].count_limits[*at];
            let now = limit.members(&self.reader, table, group, usize::MAX)?.len() as i64;
            total += if now - gained > limit.max_rows() as i64 {
                (*gained).max(0)
            } else {
                now
            };
        }
        for (
            (_, target),
            NetChange {
                reference,
                referrers,
                holders,
            },
        ) in &self.targets
        {
            let now = reference.referrers(&self.reader, target, usize::MAX)?.len() as i64;
            total += match minimum(reference) {
                Some((_, least)) if reference.target_exists(&self.reader, target)? => {
                    i64::from(*holders > 0 || now - referrers >= least as i64)
                }
                _ if *holders < 0 => now,
                _ => (*referrers).max(0),
            };
        }
        Ok(total as u64)
    }
}
