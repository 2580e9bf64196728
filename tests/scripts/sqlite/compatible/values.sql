CREATE TABLE loose (a, i INT, t VARCHAR(2), r REAL, d DATETIME DEFAULT '0000-00-00', b BLOB DEFAULT '[]', f BOOLEAN, j JSON);
INSERT INTO loose (a, i, t, r, f, j) VALUES (5.0, '', 12345, '2', 2 > 1, '{"a"'), (9e999, '1e2', 1.50, 'x', 'yes', '07');
INSERT INTO loose (a, i, d) VALUES ('5.0' || char(0), 2.5, 1700000000), (-9e999, 9e999, '2020-05-31T10:00:00Z');
SELECT typeof(a), i, t, r, d, b, f, j FROM loose;
--> real |  | 12345 | 2.0 | 0000-00-00 | [] | 1 | {"a"
--> real | 100 | 1.5 | x | 0000-00-00 | [] | yes | 7
--> text | 2.5 | NULL | NULL | 1700000000 | [] | NULL | NULL
--> real | Inf | NULL | NULL | 2020-05-31T10:00:00Z | [] | NULL | NULL
SELECT a / 2 FROM loose WHERE rowid <> 3;
--> 2.5
--> Inf
--> -Inf
SELECT hex(a) FROM loose WHERE rowid = 3;
--> 352E3000
UPDATE loose SET a = 5 WHERE rowid = 1 RETURNING typeof(a);
--> integer
SELECT count(*) FROM loose WHERE i = '100' OR t = 12345;
--> 2
SELECT 2 > 1, json_array(2 > 1, true), json_group_array(i IS NULL), quote(1 = 1), "text" FROM loose;
--> 1 | [1,1] | [0,0,0,0] | 1 | text

-- A table with another key has a rowid too, and gives its rows in that order.
CREATE TABLE word (s TEXT PRIMARY KEY, n CHECK (n <> "none"));
INSERT INTO word VALUES ('pea', 1), ('', 2), (3, 3);
SELECT last_insert_rowid();
--> 3
SELECT rowid, * FROM word;
--> 1 | pea | 1
--> 2 |  | 2
--> 3 | 3 | 3
SELECT s FROM word;
-->
--> 3
--> pea
REPLACE INTO word VALUES ('pea', 4);
INSERT INTO word (rowid, s) VALUES (2, 'kale');
--> error: UNIQUE constraint failed: word._rowid_: another row has 2
INSERT INTO word VALUES ('leek', 'none');
--> error: CHECK constraint failed: n <> 'none', where word.n would be 'none'
SELECT rowid, * FROM word;
--> 2 |  | 2
--> 3 | 3 | 3
--> 4 | pea | 4
CREATE TABLE pair (a, b, PRIMARY KEY (a, b)) WITHOUT ROWID;
SELECT rowid FROM pair;
--> error: no such column: rowid; only a table with an INTEGER key, or no key, has a rowid (line 1, column 8)
CREATE TABLE exact (n INTEGER, x ANY) STRICT;
INSERT INTO exact VALUES ('a', 1);
--> error: exact.n (INTEGER) cannot hold 'a': it is not a number
INSERT INTO exact VALUES ('1', '1') RETURNING typeof(n), typeof(x);
--> integer | text

CREATE TABLE counted (id INTEGER PRIMARY KEY AUTOINCREMENT, v);
INSERT INTO counted (v) VALUES ('a'), ('b'), ('c');
DELETE FROM counted;
INSERT INTO counted (v) VALUES ('d') RETURNING id;
--> 4
DELETE FROM sqlite_sequence;
DELETE FROM counted;
SELECT count(*) FROM sqlite_sequence;
--> 0
INSERT INTO counted (v) VALUES ('e') RETURNING id;
--> 1
DELETE FROM counted;
INSERT INTO counted (v) VALUES ('f') RETURNING id;
--> 2
UPDATE sqlite_sequence SET seq = 50 WHERE name = 'counted';
INSERT INTO counted (v) VALUES ('g') RETURNING id;
--> 51
SELECT * FROM sqlite_sequence;
--> counted | 51

-- A TEXT key holds whatever SQLite's does, but for NULL.
CREATE TABLE tag (name VARCHAR(2) PRIMARY KEY, n);
INSERT INTO tag VALUES ('long', 1), ('', 1), (x'00ff', 1), (char(0) || 'X''00FF''', 1), (7, 0);
SELECT typeof(name), hex(name) FROM tag ORDER BY n;
--> text | 37
--> text | 6C6F6E67
--> text |
--> blob | 00FF
--> text | 0058273030464627
UPDATE tag SET rowid = NULL;
--> error: the rowid of tag cannot be NULL
SELECT changes();
--> 0
CREATE TABLE firm (name TEXT PRIMARY KEY) STRICT;
INSERT INTO firm VALUES ('') RETURNING length(name);
--> 0
CREATE TABLE quoted (id "INTEGER" PRIMARY KEY DEFAULT 5, n);
INSERT INTO quoted (n) VALUES (1), (2) RETURNING id;
--> 1
--> 2

PRAGMA case_sensitive_like = ON;
SELECT 'a' LIKE 'A', 'Ab' LIKE 'A_', 'a%' LIKE 'a!%' ESCAPE '!';
--> 0 | 1 | 1
PRAGMA case_sensitive_like = OFF;
SELECT 'a' LIKE 'A', sqlite_compileoption_used('SQLITE_ENABLE_FTS5'), sqlite_compileoption_used('nothing');
--> 1 | 1 | 0
