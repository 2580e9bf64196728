//! Window functions, their windows and their frames.

use sqlparser::ast::{
    Ident, NamedWindowDefinition, NamedWindowExpr, WindowFrame, WindowFrameBound, WindowFrameUnits,
    WindowSpec, WindowType,
};

use super::Binder;
use super::call::{Call, aggregate_traits, collation_of};
use super::frame::{Clause, position_or_push};
use super::typed::{Traits, Typed};
use crate::error::{Result, bail, unknown};
use crate::expr::{Expr, Function};
use crate::sql::parse::Exclusion;
use crate::sql::plan::{
    AggregateCall, Collated, Frame, FrameBound, FrameExclusion, FrameUnit, Plan, SortKey,
    WINDOW_FUNCTIONS, WindowCall, WindowFunction,
};
use crate::value::Text;

/// How a window divides and orders the rows. Calls that agree on it share one sort.
#[derive(Clone, Debug, Default, PartialEq)]
struct Arrangement {
    partition_by: Vec<Collated>,
    order_by: Vec<SortKey>,
}

/// A window, as OVER or a WINDOW clause gives it.
#[derive(Clone, Debug, Default)]
pub(super) struct Definition {
    arrangement: Arrangement,
    frame: Option<Frame>,
}

/// A window of a WINDOW clause. Its aggregates are kept here, and are the query's only once it is used.
pub(super) struct NamedWindow {
    name: Text,
    definition: Definition,
    aggregates: Vec<AggregateCall>,
}

impl Arrangement {
    fn inputs(&mut self) -> impl Iterator<Item = &mut Expr> {
        let partition = self.partition_by.iter_mut().map(|key| &mut key.expr);
        partition.chain(self.order_by.iter_mut().map(|key| &mut key.expr))
    }
}

/// A call of a window function, and its window.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct WindowUse {
    arrangement: Arrangement,
    call: WindowCall,
}

impl WindowUse {
    /// Every expression that reads the row.
    pub fn inputs(&mut self) -> impl Iterator<Item = &mut Expr> {
        self.arrangement
            .inputs()
            .chain(&mut self.call.arguments)
            .chain(&mut self.call.filter)
    }
}

/// Adds a column to `plan` for each use, and gives the position of each.
pub(super) fn add_windows(mut plan: Plan, uses: Vec<WindowUse>) -> (Plan, Vec<usize>) {
    let mut positions = vec![0; uses.len()];
    let mut arrangements = Vec::new();
    let mut groups = Vec::new();
    for (number, WindowUse { arrangement, call }) in uses.into_iter().enumerate() {
        let group = position_or_push(&mut arrangements, arrangement);
        groups.resize(arrangements.len(), Vec::new());
        groups[group].push((number, call));
    }
    // The first window sorts last, so that rows come in its order, as they do in SQLite.
    let mut width = plan.width();
    for (arrangement, group) in arrangements.into_iter().zip(groups).rev() {
        let (numbers, calls): (Vec<usize>, _) = group.into_iter().unzip();
        for number in numbers {
            positions[number] = width;
            width += 1;
        }
        plan = plan.window(arrangement.partition_by, arrangement.order_by, calls);
    }
    (plan, positions)
}

impl Binder<'_> {
    /// Binds a WINDOW clause into the current frame, before any other clause.
    pub(super) fn name_windows(&mut self, definitions: &[NamedWindowDefinition]) -> Result<()> {
        for NamedWindowDefinition(name, window) in definitions {
            let definition = match window {
                NamedWindowExpr::WindowSpec(spec) => self.window(spec, name),
                NamedWindowExpr::NamedWindow(base) => self.named_window(base),
            };
            let definition = definition.map_err(|error| self.error(name.span, error))?;
            self.frame.named_windows.push(NamedWindow {
                name: name.value.as_str().into(),
                definition,
                aggregates: std::mem::take(&mut self.frame.aggregates),
            });
            self.check_width(name.span, self.frame.named_windows.len())?;
        }
        Ok(())
    }

    pub(super) fn window_call(&mut self, call: &Call, over: &WindowType) -> Result<Typed> {
        self.frame
            .clause
            .admit(&Expr::Window(0), &format!("{}()", call.name.value))?;
        self.refuse(
            call.name.span,
            &[
                (call.distinct, "DISTINCT in a window function"),
                (
                    !call.order_by.is_empty(),
                    "ORDER BY among a window function's arguments",
                ),
            ],
        )?;
        let function = self.window_function(call)?;
        let Definition { arrangement, frame } = match over {
            WindowType::WindowSpec(spec) => self.window(spec, call.name)?,
            WindowType::NamedWindow(name) => self.named_window(name)?,
        };
        let arguments = self.in_clause(Clause::Window, |binder| {
            binder.all_typed(call.arguments.iter().copied())
        })?;
        let filter = self.in_clause(Clause::Window, |binder| {
            call.filter.map(|filter| binder.typed(filter))
        });
        let traits = match &function {
            WindowFunction::Aggregate(function) => aggregate_traits(function, &arguments),
            _ => Traits::computed(arguments.iter().map(|argument| argument.traits)),
        };
        let bound = WindowCall {
            function,
            collation: collation_of(&arguments),
            arguments: arguments
                .into_iter()
                .map(|argument| argument.expr)
                .collect(),
            filter: filter.transpose()?.map(|filter| filter.expr),
            frame: frame.unwrap_or_default(),
        };
        let number = position_or_push(
            &mut self.frame.windows,
            WindowUse {
                arrangement,
                call: bound,
            },
        );
        self.check_width(call.name.span, number + 1)?;
        Ok(Typed {
            expr: Expr::Window(number),
            traits,
        })
    }

    fn window_function(&self, call: &Call) -> Result<WindowFunction> {
        let name = &call.name.value;
        let given = call.arguments.len();
        let found = WINDOW_FUNCTIONS
            .iter()
            .find(|(known, ..)| known.eq_ignore_ascii_case(name));
        let Some((_, function, fewest, most)) = found else {
            return match self.function(call)? {
                Function::Aggregate(function) => Ok(WindowFunction::Aggregate(function)),
                Function::Scalar(_) => {
                    bail!(Invalid, "{name}() cannot be used as a window function")
                }
            };
        };
        if !(fewest..=most).contains(&&given) {
            let wanted = if fewest == most {
                most.to_string()
            } else {
                format!("{fewest} to {most}")
            };
            bail!(
                Invalid,
                "wrong number of arguments to {name}(): it takes {wanted}, not {given}"
            );
        }
        call.refuse_aggregate_clauses()?;
        Ok(function.clone())
    }

    fn named_window(&mut self, name: &Ident) -> Result<Definition> {
        let windows = &self.frame.named_windows;
        let is_it = |window: &&NamedWindow| window.name.eq_ignore_ascii_case(&name.value);
        let Some(window) = windows.iter().rfind(is_it) else {
            let known = windows.iter().map(|window| &*window.name);
            return Err(self.error(name.span, unknown("window", &name.value, known)));
        };
        let adopt =
            |call: &AggregateCall| position_or_push(&mut self.frame.aggregates, call.clone());
        let numbers: Vec<usize> = window.aggregates.iter().map(adopt).collect();
        let mut definition = window.definition.clone();
        for input in definition.arrangement.inputs() {
            input.replace(&mut |node| match node {
                Expr::Aggregate(own) => Some(Expr::Aggregate(numbers[*own])),
                _ => None,
            });
        }
        self.check_width(name.span, self.frame.aggregates.len())?;
        Ok(definition)
    }

    /// `owner` is the name that the window follows: a function's, or its own.
    fn window(&mut self, spec: &WindowSpec, owner: &Ident) -> Result<Definition> {
        let WindowSpec {
            window_name,
            partition_by,
            order_by,
            window_frame,
        } = spec;
        let mut arrangement = match window_name {
            Some(base) => self.base_window(base, spec)?,
            None => Arrangement::default(),
        };
        let partitions = self.in_clause(Clause::Window, |binder| binder.all_typed(partition_by))?;
        arrangement
            .partition_by
            .extend(partitions.into_iter().map(Collated::from));
        arrangement
            .order_by
            .extend(self.in_clause(Clause::Window, |binder| binder.sort_keys(order_by))?);
        let frame = window_frame
            .as_ref()
            .map(|frame| self.window_frame(frame, owner))
            .transpose()?;
        if let Some(Frame {
            unit: FrameUnit::Range,
            start,
            end,
            ..
        }) = &frame
            && [start, end]
                .iter()
                .any(|bound| matches!(bound, FrameBound::Preceding(_) | FrameBound::Following(_)))
            && arrangement.order_by.len() != 1
        {
            bail!(
                Invalid,
                "RANGE with an offset needs exactly one ORDER BY term"
            );
        }
        Ok(Definition { arrangement, frame })
    }

    /// A window may add an order and a frame to the one it builds on, and change nothing.
    fn base_window(&mut self, name: &Ident, spec: &WindowSpec) -> Result<Arrangement> {
        let base = self.named_window(name)?;
        let part = if !spec.partition_by.is_empty() {
            "PARTITION BY"
        } else if !spec.order_by.is_empty() && !base.arrangement.order_by.is_empty() {
            "ORDER BY"
        } else if base.frame.is_some() {
            "frame"
        } else {
            return Ok(base.arrangement);
        };
        bail!(
            Invalid,
            "cannot override the {part} of window {}",
            name.value
        )
    }

    fn window_frame(&mut self, frame: &WindowFrame, owner: &Ident) -> Result<Frame> {
        use WindowFrameBound::{CurrentRow, Following, Preceding};
        let WindowFrame {
            units,
            start_bound,
            end_bound,
        } = frame;
        let end_bound = end_bound.as_ref().unwrap_or(&CurrentRow);
        if let (Following(None), _)
        | (_, Preceding(None))
        | (CurrentRow, Preceding(_))
        | (Following(_), Preceding(_) | CurrentRow) = (start_bound, end_bound)
        {
            bail!(
                Invalid,
                "a frame cannot run from {start_bound} to {end_bound}"
            );
        }
        Ok(Frame {
            unit: match units {
                WindowFrameUnits::Rows => FrameUnit::Rows,
                WindowFrameUnits::Range => FrameUnit::Range,
                WindowFrameUnits::Groups => FrameUnit::Groups,
            },
            start: self.frame_bound(start_bound)?,
            end: self.frame_bound(end_bound)?,
            exclude: match self.source.frame_exclusion(owner.span) {
                Exclusion::NoOthers => FrameExclusion::NoOthers,
                Exclusion::CurrentRow => FrameExclusion::CurrentRow,
                Exclusion::Group => FrameExclusion::Group,
                Exclusion::Ties => FrameExclusion::Ties,
            },
        })
    }

    fn frame_bound(&mut self, bound: &WindowFrameBound) -> Result<FrameBound> {
        Ok(match bound {
            WindowFrameBound::CurrentRow => FrameBound::CurrentRow,
            WindowFrameBound::Preceding(None) | WindowFrameBound::Following(None) => {
                FrameBound::Unbounded
            }
            WindowFrameBound::Preceding(Some(offset)) => {
                FrameBound::Preceding(self.constant(offset)?)
            }
            WindowFrameBound::Following(Some(offset)) => {
                FrameBound::Following(self.constant(offset)?)
            }
        })
    }
}
