//! Random tables, indexes and values.

use super::{Generator, list};

/// What an expression can give, besides NULL.
///
/// Where two values are equal but not the same, as `1` and `1.0` are, DISTINCT, `min` and LIMIT may
/// keep either. So within each kind but `Caseless`, equal values are identical. Reals are multiples
/// of a quarter, so that their sums are exact in any order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Integer,
    Real,
    Text,
    /// Text under NOCASE. It is compared and grouped, but shown only in lower case.
    Caseless,
    /// Integers, texts, blobs, and reals that are not whole.
    Mixed,
}

/// The kinds that a query may show.
pub const SHOWN: [Kind; 5] = [
    Kind::Integer,
    Kind::Integer,
    Kind::Real,
    Kind::Text,
    Kind::Mixed,
];

/// A column, or any other SQL of a known kind.
#[derive(Clone, Debug)]
pub struct Term {
    pub sql: String,
    pub kind: Kind,
}

pub struct Table {
    pub name: String,
    pub definition: String,
    pub columns: Vec<Term>,
    /// How many of the first columns are the key.
    pub key: usize,
    pub unique: Option<usize>,
}

impl Table {
    /// Its columns under the name `alias`.
    pub fn terms(&self, alias: &str) -> Vec<Term> {
        let term = |column: &Term| Term {
            sql: format!("{alias}.{}", column.sql),
            kind: column.kind,
        };
        self.columns.iter().map(term).collect()
    }
}

impl Generator {
    pub fn new_table(&self) -> Table {
        use Kind::*;
        let name = format!("t{}", self.tables.len());
        let key: &[Kind] =
            self.pick::<&[_]>(&[&[Integer][..], &[Integer], &[Text], &[Integer, Text], &[]]);
        let others = self.several(3, || *self.pick(&[Integer, Real, Text, Caseless, Mixed]));
        let kinds = key.iter().chain(&[Integer, Text]).chain(&others);
        // Columns of one name are of one kind in every table, for USING and NATURAL.
        let column = |(at, &kind): (usize, &Kind)| Term {
            sql: format!("{kind:?}{at}").to_lowercase(),
            kind,
        };
        let columns: Vec<Term> = kinds.enumerate().map(column).collect();
        let unique = self
            .one_in(4)
            .then(|| key.len() + self.below(columns.len() - key.len()));
        let declared = list(columns.iter().enumerate(), |(at, column)| {
            let rule = match at {
                _ if at < key.len() => "NOT NULL".to_owned(),
                _ if unique == Some(at) => "UNIQUE".to_owned(),
                _ => self.column_rule(column),
            };
            format!("{} {} {rule}", column.sql, self.type_name(column.kind))
        });
        let primary = match key.len() {
            0 => String::new(),
            parts => format!(
                ", PRIMARY KEY ({})",
                list(&columns[..parts], |column| column.sql.clone())
            ),
        };
        let definition = format!("CREATE TABLE {name} ({declared}{primary})");
        Table {
            name,
            definition,
            columns,
            key: key.len(),
            unique,
        }
    }

    fn type_name(&self, kind: Kind) -> &'static str {
        self.word(match kind {
            Kind::Integer => "INTEGER|INTEGER|BIGINT|NUMERIC",
            Kind::Real => "REAL|DOUBLE PRECISION",
            Kind::Text => "TEXT",
            Kind::Caseless => "TEXT COLLATE NOCASE",
            Kind::Mixed => "",
        })
    }

    fn column_rule(&self, column: &Term) -> String {
        let is_parent = |table: &&Table| table.key == 1 && table.columns[0].kind == column.kind;
        match (self.below(10), self.tables.iter().find(is_parent)) {
            (0, _) => format!("NOT NULL DEFAULT {}", self.literal(column.kind)),
            (1, _) => format!("DEFAULT {}", self.literal(column.kind)),
            (2, _) => format!("CHECK ({} <> {})", column.sql, self.literal(column.kind)),
            (3, Some(parent)) if !self.has_large_table => {
                let action = self.word("CASCADE|SET NULL|NO ACTION");
                format!(
                    "REFERENCES {} ON DELETE {action} ON UPDATE {action}",
                    parent.name
                )
            }
            _ => String::new(),
        }
    }

    pub fn index(&self, table: &Table) -> String {
        let parts = self.several(3, || {
            let column = self.pick(&table.columns);
            match (self.below(8), column.kind) {
                (0, Kind::Integer) => format!("{} + 1", column.sql),
                (0, _) => format!("lower({})", column.sql),
                (1, _) => format!(
                    "{} COLLATE {}",
                    column.sql,
                    self.word("NOCASE|BINARY|RTRIM")
                ),
                _ => format!("{}{}", column.sql, self.word("|| DESC")),
            }
        });
        let partial = self.maybe(6, || {
            format!(
                " WHERE {} {}",
                self.pick(&table.columns).sql,
                self.word("IS NOT NULL|> 2")
            )
        });
        format!(
            "CREATE INDEX {} ON {} ({}){partial}",
            self.alias(),
            table.name,
            parts.join(", ")
        )
    }

    /// A value that is not NULL, from so few that rows often agree.
    pub fn literal(&self, kind: Kind) -> String {
        match kind {
            Kind::Integer => (self.below(14) as i64 - 3).to_string(),
            Kind::Real => format!("{:?}", (self.below(24) as f64 - 6.0) / 4.0),
            Kind::Text | Kind::Caseless => format!(
                "'{}'",
                self.word("a|A|ab|Ab|a |abc|b|B|b%|c_|é|1|2|02|10|2.5|-1|3x")
            ),
            Kind::Mixed => match self.below(6) {
                0 | 1 => self.literal(Kind::Integer),
                2 | 3 => self.literal(Kind::Text),
                _ => self.word("0.5|2.5|-1.25|x'61'|x'31'").to_owned(),
            },
        }
    }
}
