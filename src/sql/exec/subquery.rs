//! Subqueries within expressions, and the answers kept so that they need not run again.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::memory::Reservation;
use super::operator::Input;
use super::point_query::few_rows;
use super::run::Run;
use crate::error::{Result, err};
use crate::expr::{Comparer, SubqueryId, SubqueryKind};
use crate::sql::plan::{Dependence, Plan, with_stack};
use crate::value::Value;
use crate::value::codec::put_value;

/// A correlated subquery's answers are dropped when they come to take this share of the budget.
const BUDGET_SHARE: usize = 16;

/// What keeping an answer takes beside its values.
const ANSWER_OVERHEAD: usize = 96;

/// The value of a subquery whose arguments are `run.outer`.
pub(super) fn evaluate(
    id: SubqueryId,
    kind: &SubqueryKind,
    operands: &[Value],
    run: Run,
) -> Result<Value> {
    let plan = run.state.query.subqueries.get(id.0);
    let plan = plan.ok_or_else(|| err!(Invalid, "a subquery cannot be used here"))?;
    let cached = &run.shared().answers;
    if let Some(answer) = cached.borrow().get(&id).and_then(|all| all.get(run.outer))
        && let Some(value) = answer.value(kind, operands)
    {
        return Ok(value);
    }
    run.context.check_cancelled()?;
    let (answer, is_cheap) = with_stack(|| Answer::find(plan, kind, run))?;
    let value = answer.value(kind, operands).unwrap_or_default();
    // A lookup by key is quicker than one among many kept answers.
    if !is_cheap || run.outer.is_empty() {
        let mut cached = cached.borrow_mut();
        let answers = cached.entry(id).or_insert_with(|| Answers::new(plan, run));
        answers.keep(run.outer, answer, run.context.memory_budget / BUDGET_SHARE);
    }
    Ok(value)
}

/// The values of an uncorrelated subquery of one column: normalized, in order, and without NULL.
pub(super) fn members(id: SubqueryId, comparer: Comparer, run: Run) -> Result<Vec<Value>> {
    let kind = SubqueryKind::In {
        operands: Vec::new(),
        comparers: vec![comparer],
    };
    evaluate(id, &kind, &[Value::Null], Run { outer: &[], ..run })?;
    let cached = run.shared().answers.borrow();
    let mut values: Vec<Value> = match cached.get(&id).and_then(|all| all.get(&[])) {
        Some(Answer::Members(members)) => members.whole.iter().flatten().cloned().collect(),
        _ => Vec::new(),
    };
    values.sort_unstable();
    Ok(values)
}

/// What one subquery has answered.
pub(super) struct Answers {
    uncorrelated: Option<Answer>,
    /// By the bytes of the arguments, which tell `1` from `1.0` as the subquery might.
    by_arguments: HashMap<Vec<u8>, Answer>,
    bytes: usize,
    pub dependence: Dependence,
}

impl Answers {
    fn new(plan: &Plan, run: Run) -> Self {
        Self {
            uncorrelated: None,
            by_arguments: HashMap::default(),
            bytes: 0,
            dependence: Dependence::of(plan, &run.state.query.subqueries),
        }
    }

    fn get(&self, arguments: &[Value]) -> Option<&Answer> {
        match arguments {
            [] => self.uncorrelated.as_ref(),
            _ => self.by_arguments.get(&bytes_of(arguments)),
        }
    }

    fn keep(&mut self, arguments: &[Value], answer: Answer, room: usize) {
        // As in SQLite, a subquery that is not correlated runs once even if it calls random().
        if arguments.is_empty() {
            self.uncorrelated = Some(answer);
        } else if !self.dependence.is_volatile {
            if self.bytes > room {
                self.forget_correlated();
            }
            let arguments = bytes_of(arguments);
            self.bytes += ANSWER_OVERHEAD + arguments.len() + answer.memory_size();
            self.by_arguments.insert(arguments, answer);
        }
    }

    pub fn forget_correlated(&mut self) {
        self.by_arguments.clear();
        self.bytes = 0;
    }
}

fn bytes_of(values: &[Value]) -> Vec<u8> {
    let mut bytes = Vec::new();
    values.iter().for_each(|value| put_value(&mut bytes, value));
    bytes
}

enum Answer {
    FirstRow(Option<Vec<Value>>),
    Members(Box<Members>),
}

impl Answer {
    /// The answer, and whether a few lookups found it.
    fn find(plan: &Plan, kind: &SubqueryKind, run: Run) -> Result<(Self, bool)> {
        if let SubqueryKind::In { comparers, .. } = kind {
            let members = Members::read(plan, comparers, run)?;
            return Ok((Self::Members(Box::new(members)), false));
        }
        if let Some(rows) = few_rows(plan, 1, run)? {
            return Ok((Self::FirstRow(rows.into_iter().next()), true));
        }
        let batch = Input::open(plan, run)?.next(run)?;
        Ok((Self::FirstRow(batch.map(|batch| batch.row(0))), false))
    }

    /// `None` if this answer was found for another use of the subquery.
    fn value(&self, kind: &SubqueryKind, operands: &[Value]) -> Option<Value> {
        match (self, kind) {
            (Self::FirstRow(row), SubqueryKind::Exists) => Some(row.is_some().into()),
            (Self::FirstRow(row), SubqueryKind::Scalar { column }) => {
                Some(row.as_ref().and_then(|row| row.get(*column)).into())
            }
            (Self::Members(members), SubqueryKind::In { comparers, .. })
                if *members.comparers == **comparers =>
            {
                Some(members.contains(operands).into())
            }
            _ => None,
        }
    }

    fn memory_size(&self) -> usize {
        match self {
            Self::FirstRow(row) => row.iter().flatten().map(Value::memory_size).sum(),
            Self::Members(members) => members.memory.held(),
        }
    }
}

/// The rows on the right of `IN`, normalized by their comparers.
struct Members {
    comparers: Arc<[Comparer]>,
    whole: HashSet<Box<[Value]>>,
    with_nulls: HashSet<Box<[Value]>>,
    memory: Reservation,
}

impl Members {
    fn read(plan: &Plan, comparers: &[Comparer], run: Run) -> Result<Self> {
        let mut members = Self {
            comparers: comparers.into(),
            whole: HashSet::default(),
            with_nulls: HashSet::default(),
            memory: run.reserve(),
        };
        let mut input = Input::open(plan, run)?;
        while let Some(batch) = input.next(run)? {
            let bytes = batch.rows().map(|row| members.insert(&row)).sum();
            members.memory.grow(bytes);
            members.memory.check(&"the rows on the right of IN")?;
        }
        Ok(members)
    }

    fn normalized<'a>(&'a self, row: &'a [Value]) -> impl Iterator<Item = Value> + 'a {
        let values = row.iter().zip(self.comparers.iter());
        values.map(|(value, comparer)| comparer.normalize(value).into_owned())
    }

    /// Gives the memory that the row newly takes.
    fn insert(&mut self, row: &[Value]) -> usize {
        let row: Box<[Value]> = self.normalized(row).collect();
        let bytes = 2 * size_of_val(&row) + row.iter().map(Value::memory_size).sum::<usize>();
        let set = if row.iter().any(Value::is_null) {
            &mut self.with_nulls
        } else {
            &mut self.whole
        };
        if set.insert(row) { bytes } else { 0 }
    }

    /// The truth of `operands IN self`. It is unknown if some row differs only where one is NULL.
    fn contains(&self, operands: &[Value]) -> Option<bool> {
        let row: smallvec::SmallVec<[Value; 2]> = self.normalized(operands).collect();
        if self.whole.contains(&row[..]) {
            return Some(true);
        }
        let has_null = row.iter().any(Value::is_null);
        let mut candidates = self
            .with_nulls
            .iter()
            .chain(has_null.then_some(&self.whole).into_iter().flatten());
        let might_equal = |(a, b): (&Value, &Value)| a.is_null() || b.is_null() || a == b;
        (!candidates.any(|member| member.iter().zip(&row).all(might_equal))).then_some(false)
    }
}
