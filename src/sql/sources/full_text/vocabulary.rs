//! `fts5vocab`: the terms of a full-text index, in order.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::SearchSource;
use crate::error::Result;
use crate::fulltext::{Grain, Vocabulary, positions};
use crate::read::TextReader;
use crate::sql::context::Context;
use crate::sql::source::{Comparison, Request, SourceColumn, SourceCursor, TableSource};
use crate::value::{BATCH_ROWS, Batch, Text, Value};

const TERM: usize = 0;

#[derive(Clone, Debug)]
pub struct VocabularySource {
    name: Text,
    grain: Grain,
    listed: SearchSource,
    columns: Arc<[SourceColumn]>,
}

impl VocabularySource {
    pub fn new(name: &str, vocabulary: &Vocabulary, listed: SearchSource) -> Self {
        let columns = vocabulary
            .columns()
            .iter()
            .chain(&["rowid"])
            .map(|name| SourceColumn::new(name, None))
            .collect();
        Self {
            name: name.into(),
            grain: vocabulary.grain,
            listed,
            columns,
        }
    }

    /// Adds the rows of the first term that is not below `from`, less the term, and gives that term.
    fn read_term(
        &self,
        from: &[u8],
        index: &TextReader,
        rows: &mut Vec<Vec<Value>>,
    ) -> Result<Option<Vec<u8>>> {
        let columns = &self.listed.full_text().declaration.columns;
        let name =
            |column: usize| Value::from(columns.get(column).map(|column| column.name.as_str()));
        // The last rowid, the count of rows and the count of tokens, for each column or for all together.
        let mut counts: BTreeMap<Option<usize>, (Option<i64>, i64, i64)> = BTreeMap::new();
        let term = index.next_term(from, |rowid, stored| {
            for position in positions(stored) {
                if self.grain == Grain::Token {
                    rows.push(vec![
                        rowid.into(),
                        name(position.column()),
                        (position.offset() as i64).into(),
                    ]);
                    continue;
                }
                let column = (self.grain == Grain::TermInColumn).then_some(position.column());
                let (last, holding, tokens) = counts.entry(column).or_default();
                *holding += i64::from(last.replace(rowid) != Some(rowid));
                *tokens += 1;
            }
        })?;
        for (column, (_, holding, tokens)) in counts {
            rows.push(
                column
                    .map(name)
                    .into_iter()
                    .chain([holding.into(), tokens.into()])
                    .collect(),
            );
        }
        Ok(term)
    }
}

impl TableSource for VocabularySource {
    fn name(&self) -> &str {
        &self.name
    }

    fn columns(&self) -> &[SourceColumn] {
        &self.columns
    }

    fn uses(&self, column: usize, _: Comparison) -> bool {
        column == TERM
    }

    fn open(&self, request: &Request, _: &Context) -> Result<Box<dyn SourceCursor>> {
        let mut cursor = Terms {
            source: self.clone(),
            from: Some(Vec::new()),
            through: None,
            given: 0,
            ready: Vec::new().into_iter(),
        };
        for constraint in request.constraints {
            let [least, greatest] = [constraint.values.first(), constraint.values.last()]
                .map(|end| Some(end?.as_str()?.as_bytes().to_vec()));
            if !matches!(
                constraint.comparison,
                Comparison::Less | Comparison::LessOrEqual
            ) {
                cursor.from = cursor.from.max(least);
            }
            if !matches!(
                constraint.comparison,
                Comparison::Greater | Comparison::GreaterOrEqual
            ) {
                cursor.through = greatest.or(cursor.through);
            }
        }
        Ok(Box::new(cursor))
    }
}

struct Terms {
    source: VocabularySource,
    /// The least term that is still to be read, or `None` at the end.
    from: Option<Vec<u8>>,
    through: Option<Vec<u8>>,
    /// The count of rows so far, which is the rowid of the last.
    given: i64,
    ready: std::vec::IntoIter<Vec<Value>>,
}

impl SourceCursor for Terms {
    fn next(&mut self, context: &Context) -> Result<Option<Batch>> {
        if self.ready.len() == 0 {
            let SearchSource {
                holder, position, ..
            } = &self.source.listed;
            let check = || context.check_cancelled();
            let index = context.reader.text_index(holder, *position, &check)?;
            let mut rows = Vec::new();
            while rows.len() < BATCH_ROWS
                && let Some(from) = self.from.take()
            {
                let first = rows.len();
                let term = self.source.read_term(&from, &index, &mut rows)?;
                let Some(mut term) =
                    term.filter(|term| self.through.as_ref().is_none_or(|last| term <= last))
                else {
                    rows.truncate(first);
                    break;
                };
                let text = Value::from(&*String::from_utf8_lossy(&term));
                rows[first..].iter_mut().for_each(|row| {
                    self.given += 1;
                    row.insert(TERM, text.clone());
                    row.push(self.given.into());
                });
                // No term holds a zero byte, so this is the least that can follow.
                term.push(1);
                self.from = Some(term);
            }
            self.ready = rows.into_iter();
        }
        let rows: Vec<_> = self.ready.by_ref().take(BATCH_ROWS).collect();
        Ok((!rows.is_empty()).then(|| Batch::from_rows(self.source.columns.len(), rows)))
    }
}
