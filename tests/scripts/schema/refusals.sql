CREATE TABLE t (id TEXT PRIMARY KEY, n INTEGER);
CREATE VIRTUAL TABLE words USING spellfix1;
--> error: no such module: spellfix1
DROP TABLE t CASCADE;
--> error: CASCADE is not supported
CREATE TABLE _deltas (a);
--> error: reserved for a system table
CREATE TABLE u ();
--> error: at least one column
CREATE TABLE u (a) WITH (validaton = 'lenient');
--> error: did you mean validation?
CREATE TABLE u (a) WITH (validation = 'loose');
--> error: option validation cannot be 'loose'
CREATE TABLE u (a) WITH (namespace = 'a', namespace = 'b');
--> error: given twice
CREATE TABLE u (a) WITH (collection = 'other');
--> error: option collection cannot be 'other'
CREATE TABLE u (a) WITH (max_per_source = 1);
--> error: no such table option
CREATE TABLE u (a INTEGER WITH (pattern = 'x'));
--> error: option pattern does not apply to INTEGER
CREATE TABLE u (a TEXT WITH (pattern = '('));
--> error: not a usable regular expression
CREATE TABLE u (a INTEGER WITH (min = 5, max = 1));
--> error: min is above max
CREATE TABLE u (a INTEGER DEFAULT 'many');
--> error: its DEFAULT 'many' does not fit
CREATE TABLE u (a DEFAULT 1 DEFAULT 2);
--> error: DEFAULT is given twice
CREATE TABLE u (a ENUM('x', 'x'));
--> error: the option 'x' twice
CREATE TABLE u (a TEXT[][]);
--> error: an array of arrays
CREATE TABLE u (a TEXT RESOLVE sum);
--> error: resolver sum works on numbers
CREATE TABLE u (a RESOLVE summ);
--> error: did you mean sum?
CREATE TABLE u (a RESOLVE majority_vote(votes => 2));
--> error: votes
CREATE TABLE u (a TEXT PRIMARY KEY RESOLVE max);
--> error: both a key and given a resolver
CREATE TABLE u (a TEXT ARRAY RESOLVE max);
--> error: both given a resolver and an array
CREATE TABLE u (a AS (b), b AS (c), c AS (a), d);
--> error: a -> b -> c -> a
CREATE TABLE u (a, b AS (datetime('now')));
--> error: would not give the same on every copy
CREATE TABLE u (
  a INTEGER,
  b INTEGER CHECK (aa > 0));
--> error: u.b: no such column: aa; did you mean a? (line 3, column 3)
CREATE INDEX i ON tt (n);
--> error: no such table: tt; did you mean t? (line 1, column 19)
CREATE TABLE u (a) INHERITS (nothing_here);
--> error: no such table: nothing_here
CREATE RELATION r FROM t TO ghost;
--> error: no such table: ghost
CREATE RELATION r FROM t TO t (source TEXT);
--> error: every relation has its own source
CREATE RELATION r FROM t TO t WITH (min_per_source = 2, max_per_source = 1);
--> error: min_per_source is above max_per_source
CREATE VIEW v AS SELECT n FROM t WHERE count(*) > 1;
--> error: misuse of aggregate
CREATE VIEW v (a, b) AS SELECT n FROM t;
--> error: v
CREATE VIEW v AS SELECT * FROM v;
--> error: defined by itself
CREATE VIEW v AS SELECT ?;
--> error: parameters
CREATE TABLE u AS SELECT 1 AS a UNION ALL SELECT abs(-9223372036854775807 - 1);
--> error: overflow

-- None of them left anything behind.
SELECT name FROM _tables;
--> t
