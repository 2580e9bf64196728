//! Applying a rule to data, within a budget.
//!
//! A short rule can loop within loops, or double a value for each element of an array. So every
//! step, and every byte that is read in bulk or copied, is charged.

use std::borrow::Cow;

use serde_json::Value as Json;
use smallvec::SmallVec;

use super::datum::Datum;
use super::node::{Each, Node, Operator, Pure};
use crate::error::{Result, err};
use crate::expr::json::check_depth;
use crate::limits::RULE_WORK;

/// What one step costs, as bytes.
const STEP: usize = 16;

/// What `var` reads.
#[derive(Clone, Copy)]
pub enum Data<'a> {
    Json(&'a Json),
    /// An object that has not been built: a row, or the two values of `reduce`.
    Fields(&'a [(&'a str, Datum<'a>)]),
}

/// The field that a path starts with, and the rest of the path. Like columns, fields are named in
/// any case.
pub fn first_field<'n, 'p>(
    mut names: impl Iterator<Item = &'n str> + Clone,
    path: &'p str,
) -> Option<(usize, Option<&'p str>)> {
    if let Some(at) = names
        .clone()
        .position(|name| name.eq_ignore_ascii_case(path))
    {
        return Some((at, None));
    }
    let (first, rest) = path.split_once('.')?;
    Some((
        names.position(|name| name.eq_ignore_ascii_case(first))?,
        Some(rest),
    ))
}

/// The path that an operand of `var` or `missing` spells. An empty one names the whole.
fn path<'d>(operand: &'d Datum) -> Cow<'d, str> {
    if operand.is_null() {
        "".into()
    } else {
        operand.to_text()
    }
}

fn descend<'a>(mut json: &'a Json, path: &str) -> Option<Datum<'a>> {
    let mut steps = path.split('.').peekable();
    while let Some(step) = steps.next() {
        let is_length = step == "length" && steps.peek().is_none();
        json = match json {
            Json::Object(members) => members.get(step)?,
            Json::Array(items) if is_length => return Some(Datum::owned(items.len())),
            Json::String(text) if is_length => return Some(Datum::owned(text.chars().count())),
            Json::Array(items) => items.get(step.parse::<usize>().ok()?)?,
            _ => return None,
        };
    }
    Some(json.into())
}

pub struct Evaluator {
    budget: usize,
}

impl Evaluator {
    pub fn new() -> Self {
        Self { budget: RULE_WORK }
    }

    fn charge(&mut self, work: usize) -> Result<()> {
        let left = self.budget.checked_sub(work);
        self.budget = left.ok_or_else(|| err!(Limit, "the JSON Logic rule does too much work: the limit is {RULE_WORK} bytes read or built"))?;
        Ok(())
    }

    /// Charges for all of a value, and refuses one that has come to nest too deep.
    fn weigh(&mut self, json: &Json, depth: usize) -> Result<()> {
        match json {
            Json::String(text) => self.charge(size_of::<Json>() + text.len()),
            Json::Array(items) => {
                check_depth(depth)?;
                self.charge(size_of::<Json>())?;
                items
                    .iter()
                    .try_for_each(|item| self.weigh(item, depth + 1))
            }
            Json::Object(members) => {
                check_depth(depth)?;
                self.charge(members.keys().fold(size_of::<Json>(), |size, name| {
                    size + size_of::<String>() + name.len()
                }))?;
                members
                    .values()
                    .try_for_each(|member| self.weigh(member, depth + 1))
            }
            _ => self.charge(if depth > 0 { size_of::<Json>() } else { 0 }),
        }
    }

    fn charge_for(&mut self, datum: &Datum) -> Result<()> {
        datum.json().map_or(Ok(()), |json| self.weigh(json, 0))
    }

    /// A value to put in an array or object.
    fn element(&mut self, datum: Datum) -> Result<Json> {
        self.weigh(datum.json().unwrap_or(&Json::Null), 1)?;
        Ok(datum.into_json())
    }

    pub fn truth(&mut self, node: &Node, data: Data) -> Result<bool> {
        Ok(self.value(node, data)?.is_truthy())
    }

    pub fn value<'a>(&mut self, node: &'a Node, data: Data<'a>) -> Result<Datum<'a>> {
        self.charge(STEP)?;
        match node {
            Node::Literal(json) => Ok(json.into()),
            Node::List(items) => {
                let items = items
                    .iter()
                    .map(|item| self.value(item, data).and_then(|item| self.element(item)));
                Ok(Datum::owned(items.collect::<Result<Json>>()?))
            }
            Node::Apply(operator, operands) => match operator {
                Operator::Var => self.var(operands, data),
                Operator::Missing => self.missing(operands, data),
                Operator::MissingSome => self.missing_some(operands, data),
                Operator::If => self.choose(operands, data),
                Operator::And => self.first_with_truth(false, operands, data),
                Operator::Or => self.first_with_truth(true, operands, data),
                Operator::Reduce => self.reduce(operands, data),
                Operator::Each(each) => self.each(*each, operands, data),
                Operator::Pure(pure) => self.pure(*pure, operands, data),
            },
        }
    }

    fn optional<'a>(&mut self, node: Option<&'a Node>, data: Data<'a>) -> Result<Datum<'a>> {
        node.map_or(Ok(Datum::NULL), |node| self.value(node, data))
    }

    fn values<'a>(
        &mut self,
        nodes: &'a [Node],
        data: Data<'a>,
    ) -> Result<SmallVec<[Datum<'a>; 2]>> {
        let values = nodes.iter().map(|node| {
            let value = self.value(node, data)?;
            self.charge_for(&value)?;
            Ok(value)
        });
        values.collect()
    }

    fn pure<'a>(&mut self, pure: Pure, operands: &'a [Node], data: Data<'a>) -> Result<Datum<'a>> {
        Ok(pure.apply(&self.values(operands, data)?))
    }

    fn find<'a>(&mut self, operand: &Datum, data: Data<'a>) -> Result<Option<Datum<'a>>> {
        self.charge_for(operand)?;
        let path = path(operand);
        Ok(match data {
            Data::Json(json) if path.is_empty() => Some(json.into()),
            Data::Json(json) => descend(json, &path),
            Data::Fields(fields) if path.is_empty() => {
                let members = fields
                    .iter()
                    .map(|(name, value)| Ok((*name, self.element(value.borrowed())?)));
                Some(Datum::owned(members.collect::<Result<Json>>()?))
            }
            Data::Fields(fields) => {
                match first_field(fields.iter().map(|(name, _)| *name), &path) {
                    Some((at, None)) => Some(fields[at].1.borrowed()),
                    Some((at, Some(rest))) => {
                        fields[at].1.json().and_then(|json| descend(json, rest))
                    }
                    None => None,
                }
            }
        })
    }

    fn var<'a>(&mut self, operands: &'a [Node], data: Data<'a>) -> Result<Datum<'a>> {
        let path = self.optional(operands.first(), data)?;
        match self.find(&path, data)? {
            Some(found) => Ok(found),
            None => self.optional(operands.get(1), data),
        }
    }

    /// The paths that lead to nothing, null or empty text.
    fn absent(&mut self, paths: &[Json], data: Data) -> Result<Vec<Json>> {
        let mut absent = Vec::new();
        for path in paths {
            let found = self.find(&path.into(), data)?.unwrap_or(Datum::NULL);
            if found
                .json()
                .is_some_and(|json| json.is_null() || json == "")
            {
                absent.push(path.clone());
            }
        }
        Ok(absent)
    }

    fn missing<'a>(&mut self, operands: &'a [Node], data: Data<'a>) -> Result<Datum<'a>> {
        let operands: Vec<_> = self
            .values(operands, data)?
            .into_iter()
            .map(Datum::into_json)
            .collect();
        let paths = operands
            .first()
            .and_then(Json::as_array)
            .unwrap_or(&operands);
        Ok(Datum::owned(self.absent(paths, data)?))
    }

    fn missing_some<'a>(&mut self, operands: &'a [Node], data: Data<'a>) -> Result<Datum<'a>> {
        let operands = self.values(operands, data)?;
        let needed = operands[0].to_number();
        let paths = operands[1].elements();
        let absent = self.absent(paths, data)?;
        let has_enough = (paths.len() - absent.len()) as f64 >= needed;
        Ok(Datum::owned(if has_enough { Vec::new() } else { absent }))
    }

    fn choose<'a>(&mut self, operands: &'a [Node], data: Data<'a>) -> Result<Datum<'a>> {
        let (branches, otherwise) = operands.as_chunks();
        for [condition, then] in branches {
            if self.truth(condition, data)? {
                return self.value(then, data);
            }
        }
        self.optional(otherwise.first(), data)
    }

    /// The first operand whose truth is `wanted`, or else the last.
    fn first_with_truth<'a>(
        &mut self,
        wanted: bool,
        operands: &'a [Node],
        data: Data<'a>,
    ) -> Result<Datum<'a>> {
        let mut value = Datum::NULL;
        for operand in operands {
            value = self.value(operand, data)?;
            if value.is_truthy() == wanted {
                break;
            }
        }
        Ok(value)
    }

    fn each<'a>(&mut self, each: Each, operands: &'a [Node], data: Data<'a>) -> Result<Datum<'a>> {
        let array = self.value(&operands[0], data)?;
        let mut kept = Vec::new();
        for item in array.elements() {
            let value = self.value(&operands[1], Data::Json(item))?;
            match (each, value.is_truthy()) {
                (Each::Map, _) => kept.push(self.element(value)?),
                (Each::Filter, true) => kept.push(self.element(item.into())?),
                (Each::Some, true) => return Ok(Datum::owned(true)),
                (Each::All, false) | (Each::None, true) => return Ok(Datum::owned(false)),
                _ => {}
            }
        }
        Ok(match each {
            Each::Map | Each::Filter => Datum::owned(kept),
            Each::All => Datum::owned(!array.elements().is_empty()),
            Each::Some | Each::None => Datum::owned(each == Each::None),
        })
    }

    fn reduce<'a>(&mut self, operands: &'a [Node], data: Data<'a>) -> Result<Datum<'a>> {
        let array = self.value(&operands[0], data)?;
        let mut accumulator = self.optional(operands.get(2), data)?;
        for item in array.elements() {
            let fields = [("current", item.into()), ("accumulator", accumulator)];
            let next = self.value(&operands[1], Data::Fields(&fields))?;
            self.charge_for(&next)?;
            accumulator = match next {
                Datum::NotFinite(number) => Datum::NotFinite(number),
                finite => Datum::owned(finite.into_json()),
            };
        }
        Ok(accumulator)
    }
}
