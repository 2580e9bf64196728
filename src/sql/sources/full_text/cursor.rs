//! Reading the rows that match. Only rows that are about to be given are fetched from their table.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::search::{Hidden, Operand, SearchSource, Sorting};
use crate::error::{Result, bail};
use crate::fulltext::functions::{Ranker, Weights};
use crate::fulltext::{Document, Order, Query, Search};
use crate::read::TextReader;
use crate::sql::context::Context;
use crate::sql::source::{Comparison, Request, SourceCursor};
use crate::value::{BATCH_ROWS, Batch, Nulls, Value, Vector};

/// The size of the first batch. Many queries want one page of results.
const FIRST_BATCH: usize = 10;

pub(super) struct SearchCursor {
    source: SearchSource,
    /// The columns that the query reads.
    wanted: Vec<usize>,
    search: Search,
    rowids: Rowids,
    /// The rows that are still to be given, where they come in the order of a score.
    ranked: Option<BinaryHeap<Scored>>,
    /// Those of `rank`.
    weights: Weights,
    /// Made only if the query needs them: they cost a pass over each phrase's postings.
    statistics: Option<(Value, Ranker)>,
    batch_rows: usize,
}

/// The rowids that are still to be searched.
struct Rowids {
    range: RangeInclusive<i64>,
    /// The only ones that can be wanted, ascending, if the query lists them.
    listed: Option<Vec<i64>>,
    order: Order,
}

/// The greatest is the next to be given. Rows that tie come in the order of their rowids.
#[derive(PartialEq)]
struct Scored(f64, i64);

impl Eq for Scored {}

impl Ord for Scored {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.total_cmp(&self.0).then(other.1.cmp(&self.1))
    }
}

impl PartialOrd for Scored {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Rowids {
    /// What the constraints allow, or more: they are checked again.
    fn allowed(request: &Request, order: Order) -> Self {
        let mut rowids = Self {
            range: i64::MIN..=i64::MAX,
            listed: None,
            order,
        };
        for constraint in request.constraints {
            let Some(values) = constraint
                .values
                .iter()
                .map(Value::as_i64)
                .collect::<Option<Vec<_>>>()
            else {
                continue;
            };
            let (least, greatest) = match constraint.comparison {
                Comparison::Equal => (values[0], values[values.len() - 1]),
                Comparison::Less | Comparison::LessOrEqual => (i64::MIN, values[0]),
                Comparison::Greater | Comparison::GreaterOrEqual => (values[0], i64::MAX),
            };
            rowids.range = least.max(*rowids.range.start())..=greatest.min(*rowids.range.end());
            if values.len() > 1 {
                rowids.listed = Some(values);
            }
        }
        rowids
    }

    /// Takes the next rowid that matches.
    #[inline]
    fn next(&mut self, search: &mut Search, index: &TextReader) -> Result<Option<i64>> {
        let (least, greatest) = (*self.range.start(), *self.range.end());
        let from = match (self.order, &self.listed) {
            _ if self.range.is_empty() => None,
            (Order::Ascending, None) => Some(least),
            (Order::Descending, None) => Some(greatest),
            (Order::Ascending, Some(listed)) => listed
                .get(listed.partition_point(|rowid| *rowid < least))
                .copied(),
            (Order::Descending, Some(listed)) => listed
                [..listed.partition_point(|rowid| *rowid <= greatest)]
                .last()
                .copied(),
        };
        let Some(from) = from else {
            return Ok(None);
        };
        let Some(found) = search
            .seek(from, index)?
            .filter(|found| self.range.contains(found))
        else {
            return Ok(None);
        };
        // Taking the rowid from the range itself cannot overflow.
        if self.order == Order::Ascending {
            self.range = found..=greatest;
            self.range.next();
        } else {
            self.range = least..=found;
            self.range.next_back();
        }
        Ok(Some(found))
    }
}

impl SearchCursor {
    pub fn open(source: &SearchSource, request: &Request, context: &Context) -> Result<Self> {
        let declaration = &source.full_text().declaration;
        let mut weights = source.full_text().weights.clone();
        let mut queries = Vec::new();
        for (operand, argument) in source.operands.iter().zip(request.arguments) {
            match operand {
                Operand::Table => {
                    queries.push(Query::parse(declaration, &argument.to_text(), None)?)
                }
                Operand::Column(at) => {
                    queries.push(Query::parse(declaration, &argument.to_text(), Some(*at))?)
                }
                Operand::Rank => weights = Weights::parse(&argument.to_text())?,
            }
        }
        if queries.is_empty() {
            bail!(
                Invalid,
                "rank MATCH needs a MATCH on {} beside it",
                source.table.name
            );
        }
        let wants = |column| request.columns.contains(&source.position_of(column));
        let order = match source.sorting {
            Some(Sorting::Rowid(order)) => order,
            None if declaration.is_descending => Order::Descending,
            _ => Order::Ascending,
        };
        let needs_statistics = wants(Hidden::Rank)
            || wants(Hidden::Statistics)
            || matches!(source.sorting, Some(Sorting::Score(..)));
        let check = || context.check_cancelled();
        let index = context
            .reader
            .text_index(&source.holder, source.position, &check)?;
        let search = Search::open(
            Query::all(queries),
            declaration.module,
            order,
            needs_statistics || wants(Hidden::Hits),
            &index,
        )?;
        let statistics = needs_statistics
            .then(|| search.statistics(&index))
            .transpose()?;
        let mut cursor = Self {
            source: source.clone(),
            wanted: request.columns.to_vec(),
            search,
            rowids: Rowids::allowed(request, order),
            ranked: None,
            weights,
            statistics: statistics
                .map(|statistics| (statistics.to_bytes().into(), Ranker::new(&statistics))),
            batch_rows: FIRST_BATCH,
        };
        if let (Some(Sorting::Score(weights, order)), Some((_, ranker))) =
            (&source.sorting, &cursor.statistics)
        {
            let weights = weights.as_ref().unwrap_or(&cursor.weights);
            let mut scored = Vec::new();
            while let Some(rowid) = cursor.rowids.next(&mut cursor.search, &index)? {
                let score = cursor.search.score(rowid, ranker, weights, &index)?;
                scored.push(Scored(
                    if *order == Order::Ascending {
                        score
                    } else {
                        -score
                    },
                    rowid,
                ));
            }
            cursor.ranked = Some(scored.into());
        }
        Ok(cursor)
    }

    fn wants(&self, column: Hidden) -> bool {
        self.wanted.contains(&self.source.position_of(column))
    }

    fn next_rowids(&mut self, index: &TextReader) -> Result<Vec<i64>> {
        let mut rowids = Vec::with_capacity(self.batch_rows);
        while rowids.len() < self.batch_rows {
            let next = match &mut self.ranked {
                Some(ranked) => ranked.pop().map(|Scored(_, rowid)| rowid),
                None => self.rowids.next(&mut self.search, index)?,
            };
            let Some(rowid) = next else {
                break;
            };
            rowids.push(rowid);
        }
        self.batch_rows = BATCH_ROWS.min(self.batch_rows * 2);
        Ok(rowids)
    }

    /// Fills the columns that come from the rows themselves. It drops the rowids whose rows have
    /// gone since the search began.
    fn fetch(
        &self,
        rowids: &mut Vec<i64>,
        columns: &mut [Arc<Vector>],
        index: &TextReader,
    ) -> Result<()> {
        let declaration = &self.source.full_text().declaration;
        let is_shown = |at: &usize| self.wanted.contains(at) && declaration.shows(*at);
        let fetched: Vec<_> = (0..declaration.columns.len())
            .filter(|at| is_shown(at) || self.wants(Hidden::Lengths))
            .collect();
        if fetched.is_empty() {
            return Ok(());
        }
        let positions: Vec<_> = fetched
            .iter()
            .map(|at| self.source.index().columns[*at])
            .collect();
        let mut rows = index.rows(rowids, &positions)?;
        *rowids = rows
            .iter_mut()
            .map(|row| row.pop().unwrap_or_default().to_integer())
            .collect();
        if self.wants(Hidden::Lengths) {
            let lengths = |row: &Vec<Value>| {
                let document = Document::new(declaration, row.iter().map(Value::to_text));
                Value::Array(
                    document
                        .lengths
                        .iter()
                        .map(|length| Value::Integer(*length as i64))
                        .collect(),
                )
            };
            columns[self.source.position_of(Hidden::Lengths)] =
                Arc::new(Vector::Values(rows.iter().map(lengths).collect()));
        }
        for (place, at) in fetched.iter().enumerate().filter(|(_, at)| is_shown(at)) {
            columns[*at] = Arc::new(Vector::Values(
                rows.iter_mut()
                    .map(|row| std::mem::take(&mut row[place]))
                    .collect(),
            ));
        }
        Ok(())
    }

    /// Fills the columns that come from the search.
    fn annotate(
        &mut self,
        rowids: &[i64],
        columns: &mut [Arc<Vector>],
        index: &TextReader,
    ) -> Result<()> {
        let (wants_rank, wants_hits) = (self.wants(Hidden::Rank), self.wants(Hidden::Hits));
        let mut set = |column, vector| columns[self.source.position_of(column)] = Arc::new(vector);
        if let Some((statistics, _)) = &self.statistics {
            set(
                Hidden::Statistics,
                Vector::repeat(statistics.clone(), rowids.len()),
            );
        }
        if !wants_rank && !wants_hits {
            return Ok(());
        }
        let mut ranks = vec![Value::Null; rowids.len()];
        let mut hits = vec![Value::Null; rowids.len()];
        // Cursors move fastest through rowids in order, which ranked rows are not in.
        let mut places: Vec<usize> = (0..rowids.len()).collect();
        if self.ranked.is_some() {
            places.sort_unstable_by_key(|at| rowids[*at]);
        }
        for at in places {
            if let (true, Some((_, ranker))) = (wants_rank, &self.statistics) {
                ranks[at] = self
                    .search
                    .score(rowids[at], ranker, &self.weights, index)?
                    .into();
            }
            if wants_hits {
                hits[at] = self.search.hits(rowids[at], index)?.to_bytes().into();
            }
        }
        set(Hidden::Rank, Vector::from_values(ranks));
        set(Hidden::Hits, Vector::Values(hits));
        Ok(())
    }
}

impl SourceCursor for SearchCursor {
    fn next(&mut self, context: &Context) -> Result<Option<Batch>> {
        let check = || context.check_cancelled();
        let holder = self.source.holder.clone();
        let index = context
            .reader
            .text_index(&holder, self.source.position, &check)?;
        let mut rowids = self.next_rowids(&index)?;
        if rowids.is_empty() {
            return Ok(None);
        }
        let unset = Arc::new(Vector::Values(Vec::new()));
        let mut columns = vec![unset.clone(); self.source.position_of(Hidden::Lengths) + 1];
        self.fetch(&mut rowids, &mut columns, &index)?;
        self.annotate(&rowids, &mut columns, &index)?;
        let len = rowids.len();
        columns[self.source.position_of(Hidden::Rowid)] =
            Arc::new(Vector::Integer(rowids, Nulls::NONE));
        let nulls = Arc::new(Vector::repeat(Value::Null, len));
        columns
            .iter_mut()
            .filter(|column| Arc::ptr_eq(column, &unset))
            .for_each(|column| *column = nulls.clone());
        Ok(Some(Batch { columns, len }))
    }
}
