PRAGMA compatible = ON;
CREATE TABLE _word (s TEXT PRIMARY KEY, v, at DATETIME);
CREATE VIEW labelled AS SELECT s, "word" AS kind FROM _word;
INSERT INTO _word VALUES ('', 5.0, 'soon'), ('pea', 1, 2);

-- The table is compatible on a copy whose connection is not.
--@ use bob
--@ merge ann
INSERT INTO _word VALUES ('leek', 2.0, '2026');
ALTER TABLE _word ADD size INT DEFAULT 'big';
SELECT s, v, typeof(at), size FROM _word ORDER BY s;
-->  | 5.0 | text | big
--> leek | 2.0 | integer | big
--> pea | 1 | integer | big
SELECT DISTINCT kind FROM labelled;
--> word
SELECT sql FROM sqlite_master WHERE name = '_word';
--> CREATE TABLE _word (s TEXT PRIMARY KEY, v, at DATETIME, size INT DEFAULT 'big')

-- Two copies that insert one key have inserted one row, whatever rowids they gave it.
--@ use ann
INSERT INTO _word VALUES ('leek', 2.0, '2026');
ALTER TABLE _word ADD colour;
--@ merge bob
SELECT count(*), count(DISTINCT rowid), (SELECT count(*) FROM conflicts()) FROM _word;
--> 3 | 3 | 0

-- Neither copy's text describes the table now.
SELECT sql FROM sqlite_master WHERE name = '_word';
--> CREATE TABLE _word (\n  s TEXT PRIMARY KEY,\n  v,\n  at DATETIME,\n  size INT DEFAULT 'big',\n  colour\n) WITH (compatible = true)
PRAGMA integrity_check;
--> ok

-- A TEXT key names one row, whether its table was created in one mode or in the other.
CREATE TABLE tag (name TEXT PRIMARY KEY);
INSERT INTO tag VALUES ('early');
--@ use bob
CREATE TABLE tag (name TEXT PRIMARY KEY);
INSERT INTO tag VALUES ('early'), ('late');
--@ merge ann
SELECT name FROM tag ORDER BY name;
--> early
--> late

-- A rebuild keeps the rowids that its transaction has used.
PRAGMA compatible = ON;
CREATE TABLE fruit (name TEXT PRIMARY KEY);
CREATE TABLE picked (fruit);
INSERT INTO fruit VALUES ('apple');
BEGIN;
CREATE TABLE new_fruit (name TEXT PRIMARY KEY, size);
INSERT INTO new_fruit (name) SELECT name FROM fruit;
DROP TABLE fruit;
ALTER TABLE new_fruit RENAME TO fruit;
INSERT INTO picked SELECT rowid FROM fruit;
COMMIT;
SELECT name FROM fruit JOIN picked ON fruit = fruit.rowid;
--> apple

-- No write is passed over: not a key that has no id, a text in a total, or a row for a shadow table.
CREATE TABLE total (k PRIMARY KEY, n INT RESOLVE sum);
INSERT INTO total VALUES (9e999, 1);
--> error: total.k (ANY) cannot hold 9e999: a key cannot be infinite
INSERT INTO total VALUES (1, 'many');
--> error: total.n (INT) cannot hold 'many': it is not a number
CREATE VIRTUAL TABLE doc USING fts5(body);
INSERT INTO doc_config VALUES ('a', 'b');
--> error: no such table: doc_config (line 1, column 13)
