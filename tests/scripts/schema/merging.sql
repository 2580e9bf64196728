CREATE TABLE note (id TEXT PRIMARY KEY, head TEXT, body TEXT, stars INTEGER);
CREATE TABLE scrap (id TEXT PRIMARY KEY, x TEXT);
INSERT INTO note VALUES ('n', 'h', 'b', 1);
--@ use bob
--@ merge ann

-- Ann renames and drops, while Bob goes on under the old names.
--@ use ann
ALTER TABLE note RENAME TO memo;
ALTER TABLE memo RENAME head TO title;
ALTER TABLE memo DROP COLUMN body;
ALTER TABLE memo ADD COLUMN rank TEXT DEFAULT 'low';
DROP TABLE scrap;
CREATE TABLE shared (id TEXT PRIMARY KEY, a TEXT, both TEXT, CHECK (id <> 'bad'));
INSERT INTO shared VALUES ('ann', 'a', '1');
--@ use bob
UPDATE note SET head = 'by bob', body = 'lost';
ALTER TABLE note ADD COLUMN rank INTEGER DEFAULT 5;
ALTER TABLE note ADD COLUMN size INTEGER AS (length(head));
ALTER TABLE note ALTER head SET RESOLVE max;
CREATE INDEX by_body ON note (body);
CREATE VIEW heads AS SELECT head FROM note;
ALTER TABLE scrap ADD COLUMN y TEXT;
CREATE TABLE SHARED (id TEXT PRIMARY KEY, b TEXT, both INTEGER, CHECK (id <> 'bad'));
INSERT INTO shared VALUES ('bob', 'b', 2);
--@ merge ann
SELECT * FROM memo;
--= id | title | stars | rank | size
--> n | h | 1 | 5 | 1
SELECT * FROM heads;
--> h
SELECT * FROM scrap;
--> error: no such table
SELECT * FROM shared;
--= id | a | both | b
--> ann | a | 1 | NULL
--> bob | NULL | 2 | b
SELECT length(sql) - length(replace(sql, 'CHECK', 'HECK')) FROM _tables WHERE name LIKE 'shared';
--> 1
--@ use ann
--@ merge bob
SELECT * FROM memo;
--> n | h | 1 | 5 | 1

-- An index that lost its column is listed, stands in no one's way, and can be dropped.
SELECT kind, detail LIKE '%by_body%' FROM violations('memo');
--> schema | true
ALTER TABLE memo DROP COLUMN stars;
DROP INDEX by_body;
SELECT count(*) FROM violations('memo');
--> 0

-- What takes a dropped name starts empty.
ALTER TABLE memo ADD COLUMN stars INTEGER;
SELECT stars FROM memo;
--> NULL

-- Two things that come to want one name are both kept.
--@ use bob
--@ merge ann
ALTER TABLE memo ADD COLUMN subject TEXT DEFAULT 'added';
CREATE TABLE letter (id INTEGER PRIMARY KEY);
--@ use ann
ALTER TABLE memo RENAME title TO subject;
ALTER TABLE memo RENAME TO letter;
--@ merge bob
SELECT subject, subject_2 FROM letter_2;
--> added | h

-- Of two keys for one table the later is in force, and rows under the other are listed.
CREATE TABLE rival (a TEXT PRIMARY KEY, b INTEGER);
INSERT INTO rival VALUES ('x', 1);
--@ use bob
CREATE TABLE rival (a TEXT, b INTEGER PRIMARY KEY);
INSERT INTO rival VALUES ('y', 2);
--@ merge ann
SELECT * FROM rival;
--> y | 2
SELECT key, kind FROM violations('rival');
--> x | type

-- A generated column that lost its input leaves the table readable.
CREATE TABLE loop (id INTEGER PRIMARY KEY, p INTEGER AS (q), q INTEGER AS (1));
INSERT INTO loop VALUES (1);
--@ use ann
--@ merge bob
ALTER TABLE loop ADD COLUMN r INTEGER AS (p + 1);
--@ use bob
ALTER TABLE loop DROP COLUMN p;
--@ merge ann
SELECT * FROM loop;
--> 1 | 1 | NULL
SELECT property, kind FROM violations('loop');
--> r | schema

-- A change of schema can be undone.
ALTER TABLE rival RENAME TO friend;
ALTER TABLE friend DROP COLUMN a;
UNDO;
UNDO;
SELECT * FROM rival;
--> y | 2
