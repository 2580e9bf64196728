CREATE TABLE tool (id TEXT PRIMARY KEY, name TEXT, shelf TEXT);
CREATE TABLE scrap (id TEXT PRIMARY KEY);
INSERT INTO tool VALUES ('t', 'hoe', 'top');
--@ use bo
--@ merge ann
ALTER TABLE tool ADD COLUMN weight INTEGER;
ALTER TABLE tool ADD COLUMN size TEXT;
UPDATE tool SET name = 'rake', shelf = 'low', weight = 3, size = 'big';
INSERT INTO scrap VALUES ('tin');
--@ use ann
ALTER TABLE tool RENAME COLUMN name TO title;
ALTER TABLE tool DROP COLUMN shelf;
ALTER TABLE tool ADD COLUMN size INTEGER;
ALTER TABLE tool ADD COLUMN lent BOOLEAN DEFAULT false;
ALTER TABLE tool RENAME TO gear;
DROP TABLE scrap;
--@ merge bo

-- Added columns come oldest first, a write lands under an old name, and the last definition wins.
SELECT * FROM gear;
--= id | title | weight | size | lent
--> t | rake | 3 | NULL | false
SELECT key, property, kind FROM violations('gear');
--> t | size | type

-- What was written to a dropped table or column is not in a new one of that name.
ALTER TABLE gear ADD COLUMN shelf TEXT;
CREATE TABLE scrap (id TEXT PRIMARY KEY);
SELECT shelf, (SELECT count(*) FROM scrap) FROM gear;
--> NULL | 0

-- Two definitions of one table make one table.
CREATE TABLE seed (id TEXT PRIMARY KEY, sown DATE);
INSERT INTO seed VALUES ('pea', '2026-03-01');
--@ use bo
CREATE TABLE seed (id TEXT PRIMARY KEY, depth INTEGER);
INSERT INTO seed VALUES ('pea', 5), ('bean', 4);
--@ merge ann
SELECT * FROM seed;
--> bean | NULL | 4
--> pea | 2026-03-01 | 5

-- Even with two keys. A row that the winning key cannot name is listed, and comes back on an undo.
CREATE TABLE pot (code TEXT PRIMARY KEY, litres INTEGER);
INSERT INTO pot VALUES ('clay', 2);
--@ use ann
CREATE TABLE pot (number INTEGER PRIMARY KEY, litres INTEGER);
INSERT INTO pot VALUES (1, 9);
--@ merge bo
SELECT number, litres FROM pot;
--> 1 | 9
SELECT key, kind FROM violations('pot');
--> clay | type
UNDO;
UNDO;
SELECT * FROM pot;
--> clay | 2
