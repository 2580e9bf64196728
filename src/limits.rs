//! Every limit on input. `docs/limits.md` lists them for users.

/// Bytes in one text, blob or JSON value.
pub const VALUE_BYTES: usize = 256 << 20;

/// Bytes in one delta: its labels, targets and contexts together.
pub const DELTA_BYTES: usize = 512 << 20;

/// Bytes in the JSON form of one delta.
pub const DELTA_JSON_BYTES: usize = 1 << 30;

/// Pointers in one delta.
pub const DELTA_POINTERS: usize = 1_000_000;

/// Levels of nesting in a JSON value.
pub const JSON_DEPTH: usize = 100;

/// Columns in a table or a result.
pub const COLUMNS: usize = 2_000;

/// Arguments and options given to one resolver.
pub const RESOLVER_ARGUMENTS: usize = 1_000;

/// Bytes in one SQL statement: room for the largest blob, written in hexadecimal.
pub const SQL_BYTES: usize = 1 << 30;

/// Words, literals and symbols in one SQL statement.
pub const SQL_TOKENS: usize = 10_000_000;

/// Items in one list of a SQL statement, other than that of an IN or a VALUES. Each kind of list has
/// a lower limit too, but that is checked on the tree, which takes a kilobyte for each item.
pub const LIST_ITEMS: usize = 100_000;

/// Levels of parentheses and CASE in one SQL statement.
pub const SQL_NESTING: usize = 200;

/// Operators in one expression, counted along its deepest path. A list starts the count again.
pub const OPERATOR_CHAIN: usize = 5_000;

/// Levels in an expression's tree. A run of ANDs, or of ORs, is one level.
pub const EXPRESSION_DEPTH: usize = 1_000;

/// SELECTs joined by UNION, INTERSECT or EXCEPT.
pub const COMPOUND_TERMS: usize = 500;

/// Parameters of one statement.
pub const PARAMETERS: usize = 250_000;

/// Tables in one FROM clause.
pub const JOINED_TABLES: usize = 64;

/// Views that are defined one upon another.
pub const VIEW_NESTING: usize = 64;

/// SELECTs and references to tables in one statement, with its views expanded.
pub const QUERY_PARTS: usize = 20_000;

/// Steps from the top of a plan to its furthest table.
pub const PLAN_DEPTH: usize = 2_000;

/// Expression nodes that aliases, row values and NATURAL joins may repeat in one statement.
pub const REPEATED_NODES: usize = 1_000_000;

/// Tables that one table inherits from, directly or not.
pub const ANCESTORS: usize = 64;

/// Tables, relations and views that one copy may create. A change of schema costs time for each.
pub const TABLES: usize = 5_000;

/// Constraints in one definition of a table, with those on its columns.
pub const CONSTRAINTS: usize = 10_000;

/// Rows or entities in one expansion of references.
pub const EXPANDED_ROWS: usize = 100_000;

/// Bytes that one compiled regular expression may take.
pub const REGEX_BYTES: usize = 10 << 20;

/// Bytes that a query may hold of what cannot go to a temporary file, or twice its memory budget
/// if that is more.
pub const QUERY_MEMORY_BYTES: usize = 512 << 20;

/// Bytes in one temporary file of a query.
pub const SPILL_BYTES: u64 = 64 << 30;

/// Rows that one recursive query may give.
pub const RECURSIVE_ROWS: u64 = 20_000_000;

/// Bytes in the pattern of LIKE, GLOB or REGEXP.
pub const PATTERN_BYTES: usize = 50_000;

/// Arguments in one call of a function.
pub const FUNCTION_ARGUMENTS: usize = 1_000;

/// Bytes that a JSON Logic rule may read and build for one row or document. A step counts as 16.
pub const RULE_WORK: usize = 256 << 20;

/// Bytes in one row of a file that is imported.
pub const IMPORT_ROW_BYTES: usize = 1 << 30;

/// Cells in one row of CSV, empty ones too.
pub const IMPORT_ROW_CELLS: usize = 100_000;

/// Bytes that a workbook unpacks to, and bytes of text in its cells.
#[cfg(feature = "spreadsheets")]
pub const WORKBOOK_BYTES: u64 = 1 << 30;

/// How many times its own size a workbook may unpack to, unless it stays small.
#[cfg(feature = "spreadsheets")]
pub const WORKBOOK_COMPRESSION: u64 = 250;

/// Rows in a sheet, as in Excel and LibreOffice.
#[cfg(feature = "spreadsheets")]
pub const SHEET_ROWS: u32 = 1 << 20;

/// Cells in the used rows and columns of a sheet of an `.xlsx` file, empty ones too.
#[cfg(feature = "spreadsheets")]
pub const XLSX_CELLS: u64 = 100_000_000;

/// Cells in all sheets of an `.ods` file, empty ones too. They are all held in memory.
#[cfg(feature = "spreadsheets")]
pub const ODS_CELLS: u64 = 10_000_000;

/// Bytes in a row with all its columns, and in the arguments of one call.
pub const ROW_BYTES: usize = 1 << 30;

/// Triggers that one copy may create.
pub const TRIGGERS: usize = 10_000;

/// Triggers and referential actions that run one within another.
pub const TRIGGER_DEPTH: usize = 1_000;

/// Databases that one connection may attach.
pub const ATTACHED_DATABASES: usize = 125;

/// Terms in one full-text query.
pub const SEARCH_TERMS: usize = 10_000;

/// Levels of parentheses in one full-text query.
pub const SEARCH_NESTING: usize = 100;
