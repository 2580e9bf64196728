CREATE TABLE field (id INTEGER PRIMARY KEY, code TEXT UNIQUE);
CREATE TABLE crop (id INTEGER PRIMARY KEY, field INTEGER REFERENCES field);
INSERT INTO field VALUES (1, 'a'), (2, 'b'), (3, 'c'), (4, 'd');
INSERT INTO crop VALUES (1, 1), (2, NULL);
INSERT INTO crop VALUES (3, 9);
--> error: FOREIGN KEY constraint failed: crop.field refers to 9, which is not in field
UPDATE crop SET field = 9;
--> error: FOREIGN KEY constraint failed
DELETE FROM field WHERE id = 1;
--> error: FOREIGN KEY constraint failed
UPDATE field SET id = 10 WHERE id = 1;
--> error: FOREIGN KEY constraint failed
INSERT OR IGNORE INTO crop VALUES (3, 9);
--> error: FOREIGN KEY constraint failed
-- The target is back by the end of the statement.
REPLACE INTO field VALUES (1, 'A');

CREATE TABLE sample (
  id INTEGER PRIMARY KEY,
  follows INTEGER REFERENCES field ON DELETE CASCADE ON UPDATE CASCADE,
  nulls TEXT REFERENCES field (code) ON DELETE SET NULL ON UPDATE SET NULL,
  resets INTEGER DEFAULT 1 REFERENCES field ON DELETE SET DEFAULT
);
INSERT INTO sample VALUES (1, 2, 'c', 4), (2, 3, 'b', 1);
UPDATE field SET id = 20 WHERE id = 2;
UPDATE field SET code = 'C' WHERE id = 3;
DELETE FROM field WHERE id = 4;
SELECT * FROM sample ORDER BY id;
--> 1 | 20 | NULL | 1
--> 2 | 3 | b | 1
DELETE FROM field WHERE id = 20;
SELECT changes(), * FROM sample;
--> 1 | 2 | 3 | NULL | 1
DELETE FROM crop;
DELETE FROM field WHERE id = 1;
--> error: FOREIGN KEY constraint failed

-- Rows of one statement may refer to one another, in any order.
CREATE TABLE twig (id INTEGER PRIMARY KEY, parent INTEGER REFERENCES twig ON DELETE CASCADE ON UPDATE CASCADE);
INSERT INTO twig VALUES (3, 2), (2, 1), (1, 1), (4, NULL);
UPDATE twig SET id = id + 10;
SELECT * FROM twig ORDER BY id;
--> 11 | 11
--> 12 | 11
--> 13 | 12
--> 14 | NULL
DELETE FROM twig WHERE id = 11;
SELECT id FROM twig;
--> 14

CREATE TABLE plot (x INTEGER, y INTEGER, PRIMARY KEY (x, y));
CREATE TABLE stake (y INTEGER, x INTEGER, n INTEGER, PRIMARY KEY (y, x, n), FOREIGN KEY (x, y) REFERENCES plot ON DELETE RESTRICT ON UPDATE CASCADE);
INSERT INTO plot VALUES (1, 2);
INSERT INTO stake VALUES (2, 1, 1), (2, 1, 2);
INSERT INTO stake VALUES (1, 2, 1);
--> error: FOREIGN KEY constraint failed
REPLACE INTO plot VALUES (1, 2);
--> error: FOREIGN KEY constraint failed
UPDATE plot SET x = 5;
SELECT * FROM stake ORDER BY n;
--> 2 | 5 | 1
--> 2 | 5 | 2

-- A deferred reference has until COMMIT, which fails and leaves the transaction open.
CREATE TABLE visit (id INTEGER PRIMARY KEY, field INTEGER REFERENCES field DEFERRABLE INITIALLY DEFERRED);
INSERT INTO visit VALUES (1, 50);
--> error: FOREIGN KEY constraint failed
BEGIN;
INSERT INTO visit VALUES (1, 50);
SAVEPOINT s;
INSERT INTO visit VALUES (2, 60);
ROLLBACK TO s;
ALTER TABLE visit RENAME COLUMN field TO place;
COMMIT;
--> error: FOREIGN KEY constraint failed
INSERT INTO field VALUES (50, 'late');
COMMIT;
SELECT * FROM visit;
--> 1 | 50

BEGIN;
PRAGMA defer_foreign_keys = ON;
INSERT INTO crop VALUES (7, 70);
INSERT INTO field VALUES (70, 'later');
COMMIT;
INSERT INTO crop VALUES (8, 80);
--> error: FOREIGN KEY constraint failed

PRAGMA foreign_keys = OFF;
PRAGMA foreign_keys;
--> 0
INSERT INTO crop VALUES (8, 80);
DELETE FROM field WHERE id = 3;
SELECT follows FROM sample;
--> 3
PRAGMA foreign_keys = ON;

CREATE TABLE orphan (id INTEGER PRIMARY KEY, home INTEGER REFERENCES nowhere);
INSERT INTO orphan VALUES (1, 1);
--> error: no such table: nowhere

-- A replaced row is deleted, with its actions, although another takes its place.
CREATE TABLE gate (id INTEGER PRIMARY KEY, code TEXT UNIQUE);
CREATE TABLE latch (gate INTEGER REFERENCES gate ON DELETE SET NULL ON UPDATE CASCADE, code TEXT REFERENCES gate (code) ON DELETE CASCADE);
INSERT INTO gate VALUES (1, 'a'), (2, 'b'), (3, 'c'), (4, 'd');
INSERT INTO latch VALUES (1, NULL), (2, NULL), (NULL, 'c');
UPDATE OR REPLACE gate SET id = 1 WHERE id = 2;
UPDATE OR REPLACE gate SET code = 'c' WHERE id = 4;
SELECT * FROM latch;
--> NULL | NULL
--> 1 | NULL
