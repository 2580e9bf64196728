CREATE TABLE loose (a, i INT, t VARCHAR(2), r REAL, d DATETIME DEFAULT '0000-00-00', b BLOB DEFAULT '[]', f BOOLEAN, j JSON);
INSERT INTO loose (a, i, t, r, f, j) VALUES (5.0, '', 12345, '2', 2 > 1, '{"a"'), (9e999, '1e2', 1.50, 'x', 'yes', '07');
INSERT INTO loose (a, i, d) VALUES ('5.0' || char(0), 2.5, 1700000000), (-9e999, 9e999, '2020-05-31T10:00:00Z');
SELECT typeof(a), i, t, r, d, b, f, j FROM loose;
SELECT a / 2 FROM loose WHERE rowid <> 3;
SELECT hex(a) FROM loose WHERE rowid = 3;
UPDATE loose SET a = 5 WHERE rowid = 1 RETURNING typeof(a);
SELECT count(*) FROM loose WHERE i = '100' OR t = 12345;
SELECT 2 > 1, json_array(2 > 1, true), json_group_array(i IS NULL), quote(1 = 1), "text" FROM loose;

-- A table with another key has a rowid too, and gives its rows in that order.
CREATE TABLE word (s TEXT PRIMARY KEY, n CHECK (n <> "none"));
INSERT INTO word VALUES ('pea', 1), ('', 2), (3, 3);
SELECT last_insert_rowid();
SELECT rowid, * FROM word;
SELECT s FROM word;
REPLACE INTO word VALUES ('pea', 4);
INSERT INTO word (rowid, s) VALUES (2, 'kale');
INSERT INTO word VALUES ('leek', 'none');
SELECT rowid, * FROM word;
CREATE TABLE pair (a, b, PRIMARY KEY (a, b)) WITHOUT ROWID;
SELECT rowid FROM pair;
CREATE TABLE exact (n INTEGER, x ANY) STRICT;
INSERT INTO exact VALUES ('a', 1);
INSERT INTO exact VALUES ('1', '1') RETURNING typeof(n), typeof(x);

CREATE TABLE counted (id INTEGER PRIMARY KEY AUTOINCREMENT, v);
INSERT INTO counted (v) VALUES ('a'), ('b'), ('c');
DELETE FROM counted;
INSERT INTO counted (v) VALUES ('d') RETURNING id;
DELETE FROM sqlite_sequence;
DELETE FROM counted;
SELECT count(*) FROM sqlite_sequence;
INSERT INTO counted (v) VALUES ('e') RETURNING id;
DELETE FROM counted;
INSERT INTO counted (v) VALUES ('f') RETURNING id;
UPDATE sqlite_sequence SET seq = 50 WHERE name = 'counted';
INSERT INTO counted (v) VALUES ('g') RETURNING id;
SELECT * FROM sqlite_sequence;
