-- The spellings that SQLite takes in a definition.
CREATE TABLE IF NOT EXISTS "odd name" ([a b] UNSIGNED BIG INT NOT NULL ON CONFLICT IGNORE, `c` VARYING CHARACTER(20) DEFAULT plain, 'd' DEFAULT "quoted", e DOUBLE PRECISION NULL DEFAULT -1.5, f DEFAULT (2 * 3), CONSTRAINT pk PRIMARY KEY ([a b] DESC) CHECK (f > 0) UNIQUE (c COLLATE NOCASE, e)) WITHOUT ROWID;
INSERT INTO "odd name" ([a b]) VALUES (1);
SELECT * FROM "odd name";
--= a b | c | d | e | f
--> 1 | plain | quoted | -1.5 | 6
INSERT INTO "odd name" ([a b], c) VALUES (2, 'PLAIN');
--> error: UNIQUE
CREATE TABLE IF NOT EXISTS "ODD NAME" (other);
CREATE TABLE "ODD NAME" (other);
--> error: already exists
CREATE TABLE twice (a, A);
--> error: duplicate column name: A
CREATE TABLE keys (a PRIMARY KEY, b, PRIMARY KEY (b));
--> error: more than one PRIMARY KEY
CREATE TABLE keys (a, PRIMARY KEY (z));
--> error: no such column: z
CREATE TABLE checks (a CHECK (z > 0));
--> error: no such column: z
CREATE TABLE checks (a CHECK (a IN (SELECT 1)));
--> error: subquery
CREATE TABLE checks (a CHECK (a > ?));
--> error: parameter
CREATE TABLE checks (a, b DEFAULT (a));
--> error: no such column: a
CREATE TABLE checks (a COLLATE loud);
--> error: no such collation: loud
DROP TABLE checks;
--> error: no such table: checks
DROP TABLE IF EXISTS checks;
DROP TRIGGER IF EXISTS never;
CREATE TABLE shirt (size enum CHECK (size IN ("S", "M") OR size = "fit"), fit REFERENCES shirt MATCH FULL, CHECK (size <> "") ON CONFLICT IGNORE);
DROP TABLE shirt;
CREATE TABLE shirt (size CHECK (size IN ("S", "M") OR size = "fit"), fit);
INSERT INTO shirt VALUES ('M', NULL), ('own', 'own');
INSERT INTO shirt VALUES ('fit', 'own');
--> error: CHECK

-- Indexes.
CREATE TABLE plant (id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT, bed INT);
INSERT INTO plant VALUES (1, 'Kale', 1), (2, 'kale', 1), (3, NULL, 2), (4, NULL, 2);
CREATE UNIQUE INDEX by_name ON plant (name COLLATE NOCASE);
--> error: UNIQUE constraint failed
CREATE UNIQUE INDEX by_name ON plant (lower(name));
--> error: UNIQUE constraint failed
CREATE UNIQUE INDEX by_name ON plant ('name' DESC, bed);
CREATE INDEX BY_NAME ON plant (bed);
--> error: already exists
CREATE INDEX IF NOT EXISTS by_name ON plant (bed);
CREATE UNIQUE INDEX late_beds ON plant (bed) WHERE id > 3;
INSERT INTO plant VALUES (5, 'Leek', 2);
--> error: UNIQUE
DROP INDEX late_beds;
INSERT INTO plant VALUES (5, 'Leek', 2);
DROP INDEX late_beds;
--> error: no such index
CREATE INDEX chance ON plant (random());
--> error: random()

-- A rename reaches the views, and only the names that mean what is renamed.
CREATE TABLE bed (id INTEGER PRIMARY KEY, name TEXT);
INSERT INTO bed VALUES (1, 'north'), (2, 'south');
CREATE VIEW sown AS SELECT plant.name AS what, (SELECT name FROM bed WHERE id = plant.bed) AS place FROM plant WHERE name LIKE 'L%';
CREATE VIEW whole (n, word, spot) AS SELECT plant.* FROM plant;
ALTER TABLE plant RENAME COLUMN name TO "common name";
ALTER TABLE plant RENAME TO crop;
CREATE TABLE plant (unrelated);
SELECT * FROM sown;
--> Leek | south
SELECT word FROM whole WHERE n = 1;
--> Kale
INSERT INTO crop VALUES (6, 'Leek', 2);
--> error: UNIQUE
DROP TABLE sown;
--> error: is a view
DROP VIEW crop;
--> error: not a view
DROP VIEW whole;

-- A view may come before its table.
CREATE VIEW early AS SELECT n + 1 AS m FROM late;
SELECT * FROM early;
--> error: no such table: late
CREATE TABLE late (n INTEGER, spare TEXT, gone TEXT CONSTRAINT short CHECK (length(gone) < 3));
INSERT INTO late VALUES (1, 's', 'g');
SELECT * FROM early;
--> 2

-- Adding and dropping columns.
ALTER TABLE late DROP COLUMN n;
--> error: would break a view
ALTER TABLE crop DROP COLUMN id;
--> error: PRIMARY KEY
CREATE INDEX by_spare ON late (spare);
ALTER TABLE late DROP spare;
--> error: by_spare
ALTER TABLE late DROP COLUMN gone;
ALTER TABLE late ADD gone TEXT;
ALTER TABLE late ADD COLUMN needed TEXT NOT NULL;
--> error: NOT NULL
ALTER TABLE late ADD COLUMN stamp TEXT DEFAULT CURRENT_TIMESTAMP;
--> error: non-constant
ALTER TABLE late ADD COLUMN low INTEGER DEFAULT 0 CHECK (low > 0);
--> error: CHECK
ALTER TABLE late ADD COLUMN k INTEGER PRIMARY KEY;
--> error: PRIMARY KEY
ALTER TABLE late ADD COLUMN SPARE;
--> error: duplicate column name
ALTER TABLE late ADD COLUMN size INTEGER NOT NULL DEFAULT 3;
ALTER TABLE late ADD COLUMN area INTEGER AS (size * size);
ALTER TABLE late RENAME size TO side;
ALTER TABLE late ADD COLUMN size TEXT;
SELECT * FROM late;
--= n | spare | gone | side | area | size
--> 1 | s | NULL | 3 | 9 | NULL

-- Copies.
CREATE TABLE copy AS SELECT id, id, "common name", id / 2.0 AS half FROM crop WHERE id IN (2, 5);
SELECT *, typeof(half) FROM copy WHERE id = '2';
--= id | id:1 | common name | half | typeof(half)
--> 2 | 2 | kale | 1.0 | real
CREATE TABLE whole AS SELECT avg(id) AS mean FROM crop;
SELECT mean / 2 FROM whole;
--> 1.5

-- A drop does to the rows that refer to a table what a delete would.
CREATE TABLE shed (id INTEGER PRIMARY KEY);
CREATE TABLE tool (shed INTEGER REFERENCES shed);
CREATE TABLE hook (shed INTEGER REFERENCES shed ON DELETE CASCADE);
INSERT INTO shed VALUES (1);
INSERT INTO tool VALUES (1);
INSERT INTO hook VALUES (1);
DROP TABLE shed;
--> error: FOREIGN KEY
DELETE FROM tool;
DROP TABLE shed;
SELECT count(*) FROM hook;
--> 0

-- References follow a table that is rebuilt, however often, and then renamed.
CREATE TABLE next (id INTEGER PRIMARY KEY);
ALTER TABLE next RENAME TO shed;
CREATE TABLE next (id INTEGER PRIMARY KEY);
DROP TABLE shed;
ALTER TABLE next RENAME TO shed;
ALTER TABLE shed RENAME TO barn;
CREATE TABLE shed (id INTEGER PRIMARY KEY);
INSERT INTO barn VALUES (7);
INSERT INTO shed VALUES (8);
INSERT INTO tool VALUES (7);
INSERT INTO tool VALUES (8);
--> error: not in barn
