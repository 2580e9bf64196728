//! The first pass, which is repeated where its end shows that the file should be read another way.

use super::csv::Dialect;
use super::first_pass::FileProfile;
use super::names::Lookup;
use super::prepare::Prepared;
use super::source::{Findings, Source};
use super::wrapper::{self, Member, Object};
use super::{ImportOptions, ImportReport, footer, quoting};
use crate::error::{ErrorKind, Result};
use crate::transfer::FileFormat;

/// A file that has been read to its end.
pub struct Survey<'a> {
    pub source: Source<'a>,
    pub file: FileProfile,
    pub findings: Findings,
    pub report: ImportReport,
}

pub struct Surveyor<'a, 'p> {
    pub input: &'a Prepared,
    pub options: &'a ImportOptions,
    /// The columns of the table, if it exists.
    pub known: &'p [&'p str],
    /// It is told how much of the file a pass has read.
    pub progress: &'p mut dyn FnMut(u64) -> Result<()>,
}

impl<'a> Surveyor<'a, '_> {
    pub fn run(&mut self) -> Result<Survey<'a>> {
        let mut survey = self.under_any_quoting()?;
        if survey.file.rows == 1
            && survey.source.has_bare_objects()
            && self.options.rows_in.is_none()
        {
            survey = self.unwrapped(survey)?;
        }
        let aliases = survey.source.found_aliases();
        if !aliases.is_empty() {
            // Fields that turn out to be one column are surveyed again as one.
            let again = self.pass(Findings {
                aliases,
                ..survey.findings
            })?;
            survey = Survey {
                report: survey.report,
                ..again
            };
        }
        survey.remark(self.options);
        Ok(survey)
    }

    fn open(&self, findings: Findings) -> Result<Survey<'a>> {
        let mut report = ImportReport::default();
        let source = Source::open(self.input, self.options, self.known, &findings, &mut report)?;
        Ok(Survey {
            source,
            file: FileProfile::default(),
            findings,
            report,
        })
    }

    fn read(&mut self, mut survey: Survey<'a>) -> Result<Survey<'a>> {
        survey.file = FileProfile::of(&mut survey.source, self.progress)?;
        Ok(survey)
    }

    fn pass(&mut self, findings: Findings) -> Result<Survey<'a>> {
        self.read(self.open(findings)?)
    }

    /// The first escape or odd quote may lie far below the rows that the dialect is told from. So
    /// malformed CSV is tried under each other quoting that gives the same delimiter and header.
    /// If none reads every row, the first error stands.
    fn under_any_quoting(&mut self) -> Result<Survey<'a>> {
        let is_malformed = |kind| matches!(kind, ErrorKind::Syntax | ErrorKind::Invalid);
        let first = self.open(Findings::default())?;
        let Some(dialect) = first.source.dialect() else {
            return self.read(first);
        };
        let names = first.source.names().to_vec();
        let error = match self.read(first) {
            Err(error) if is_malformed(error.kind()) => error,
            outcome => return outcome,
        };
        let others = quoting::candidates(self.options, dialect.delimiter)
            .into_iter()
            .filter(|other| *other != dialect.quoting);
        for quoting in others {
            let findings = Findings {
                dialect: Some(Dialect { quoting, ..dialect }),
                ..Findings::default()
            };
            let Some(opened) = self
                .open(findings)
                .ok()
                .filter(|opened| opened.source.names() == names)
            else {
                continue;
            };
            match self.read(opened) {
                Err(other) if is_malformed(other.kind()) => {}
                outcome => return outcome,
            }
        }
        Err(error)
    }

    /// The survey of the rows within a file that is one object, if that plainly only wraps them.
    fn unwrapped(&mut self, mut outer: Survey<'a>) -> Result<Survey<'a>> {
        let columns = Lookup::new(self.known.iter().copied());
        let is_a_column = |path: &str| {
            path.split('.')
                .take(1)
                .chain([path])
                .any(|name| columns.find(name).is_some())
        };
        let is_lines = self.options.format.or(self.options.ending) == Some(FileFormat::JsonLines);
        let paths = match wrapper::classify(&outer.file.last, outer.source.names()) {
            Object::Row => return Ok(outer),
            Object::Wrapper(rows) if is_a_column(&rows.path) => return Ok(outer),
            Object::Wrapper(rows) if is_lines => vec![rows.path],
            Object::Wrapper(rows) => match self.within(&rows) {
                // The array holds more than objects, or a name on the way to it has a dot.
                Err(error) if matches!(error.kind(), ErrorKind::Syntax | ErrorKind::NotFound) => {
                    Vec::new()
                }
                inner => return inner,
            },
            Object::Either(paths) => paths,
        };
        let flags: Vec<_> = paths
            .iter()
            .take(5)
            .map(|path| format!("--rows-in {path}"))
            .collect();
        let advice = if flags.is_empty() {
            "rows are the objects of an array, whose member --rows-in names".to_owned()
        } else {
            format!("{} takes the rows from within it", flags.join(" or "))
        };
        outer.report.warn(format!(
            "the file is one object, so it is one row; {advice}"
        ));
        Ok(outer)
    }

    fn within(&mut self, rows: &Member) -> Result<Survey<'a>> {
        let mut inner = self.pass(Findings {
            rows_in: Some(rows.path.clone()),
            ..Findings::default()
        })?;
        let taken = format!(
            "the file is one object, and the rows are taken from within it, as by --rows-in {}",
            rows.path
        );
        if rows.has_others {
            inner.report.warn(format!(
                "{taken}; its other members are left out, and --rows-in . makes one row of it all"
            ));
        } else {
            inner.report.note(taken);
        }
        Ok(inner)
    }
}

impl Survey<'_> {
    fn remark(&mut self, options: &ImportOptions) {
        let FileProfile {
            profiles,
            rows,
            tail,
            ..
        } = &self.file;
        self.source.remark(&mut self.report);
        if *rows == 0 {
            self.report.warn("the file has no rows".to_owned());
        }
        if !self.source.is_json() && options.skip_last != Some(0) {
            self.report.warnings.extend(footer::doubt(
                tail,
                profiles,
                *rows,
                self.source.rows_left_out(),
            ));
        }
    }
}
