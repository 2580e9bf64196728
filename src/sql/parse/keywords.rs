//! The words that mean something in a query.
//!
//! sqlparser knows the keywords of a dozen dialects. It is shown only those of SQLite's query
//! grammar, so `top`, `date`, `interval` and the like are plain names, as they are in SQLite.

use sqlparser::keywords::Keyword;

/// Where a word can stand as a name without quotes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Standing {
    Anywhere,
    /// Anywhere but as an alias with no AS before it.
    NotBareAlias,
    Reserved,
}

pub(super) fn is_reserved(word: &str) -> bool {
    classify(word).1 == Standing::Reserved
}

/// The keyword that sqlparser is to see for a word, and where the word is still a name.
pub(super) fn classify(word: &str) -> (Keyword, Standing) {
    let mut buffer = [0; "AUTOINCREMENT".len()];
    let Some(upper) = buffer.get_mut(..word.len()) else {
        return (Keyword::NoKeyword, Standing::Anywhere);
    };
    upper.copy_from_slice(word.as_bytes());
    upper.make_ascii_uppercase();
    let upper = std::str::from_utf8(upper).unwrap_or_default();

    macro_rules! keywords {
        ($standing:ident: $($word:ident)*) => {
            match upper {
                $(stringify!($word) => return (Keyword::$word, Standing::$standing),)*
                _ => {}
            }
        };
    }
    keywords!(Reserved: ALL AND AS BETWEEN CASE COLLATE DISTINCT ELSE ESCAPE EXCEPT EXISTS FROM GROUP
        HAVING IN INTERSECT IS JOIN LIMIT NOT NOTNULL NULL ON OR ORDER SELECT THEN UNION USING VALUES
        WHEN WHERE);
    keywords!(NotBareAlias: CROSS FULL INDEXED INNER LEFT NATURAL OUTER RIGHT);
    keywords!(Anywhere: ASC BY CAST CURRENT DESC END FILTER FIRST FOLLOWING FOR GLOB GROUPS LAST LIKE
        MATCH MATERIALIZED NULLS OF OFFSET OVER PARTITION PRECEDING RANGE RECURSIVE REGEXP ROW ROWS
        SYSTEM_TIME UNBOUNDED WINDOW WITH);
    let standing = match upper {
        "ADD" | "ALTER" | "AUTOINCREMENT" | "CHECK" | "COMMIT" | "CONSTRAINT" | "CREATE"
        | "DEFAULT" | "DEFERRABLE" | "DELETE" | "DROP" | "FOREIGN" | "INDEX" | "INSERT"
        | "INTO" | "ISNULL" | "NOTHING" | "PRIMARY" | "REFERENCES" | "RETURNING" | "SET"
        | "TABLE" | "TO" | "TRANSACTION" | "UNIQUE" | "UPDATE" => Standing::Reserved,
        _ => Standing::Anywhere,
    };
    (Keyword::NoKeyword, standing)
}
