UNDO;
--> error: nothing to undo for the creator ann
CREATE TABLE jar (id INTEGER PRIMARY KEY, jam TEXT, spoons INTEGER RESOLVE sum, labels TEXT ARRAY);
INSERT INTO jar VALUES (1, 'plum', 5, array('2025', 'cellar'));
UPDATE jar SET jam = 'damson', spoons = 3, labels = array('cellar', 'open');
DELETE FROM jar;
REDO;
--> error: nothing to redo

-- Repeats walk back and forth.
UNDO;
SELECT * FROM jar;
--> 1 | damson | 3 | ["cellar","open"]
UNDO;
SELECT * FROM jar;
--> 1 | plum | 5 | ["2025","cellar"]
UNDO;
UNDO;
SELECT * FROM jar;
--> error: no such table: jar
UNDO;
--> error: nothing to undo
REDO;
REDO;
REDO;
SELECT * FROM jar;
--> 1 | damson | 3 | ["cellar","open"]
UNDO;
REDO;
REDO;
SELECT count(*) FROM jar;
--> 0
REDO;
--> error: nothing to redo

-- A new write ends what could be redone, even if it is undone in turn.
UNDO;
UPDATE jar SET jam = 'fig';
REDO;
--> error: nothing to redo
UNDO;
REDO;
REDO;
--> error: nothing to redo
SELECT jam FROM jar;
--> fig

-- A transaction is one step.
BEGIN;
INSERT INTO jar (id, jam) VALUES (2, 'quince');
ALTER TABLE jar RENAME COLUMN jam TO fruit;
UPDATE jar SET fruit = 'pear';
COMMIT;
UNDO;
SELECT id, jam FROM jar;
--> 1 | fig

-- It can be tried and rolled back, but cannot take back part of the transaction that it is in.
BEGIN;
UNDO;
SELECT jam FROM jar;
--> damson
UNDO;
SELECT jam FROM jar;
--> plum
REDO;
SELECT jam FROM jar;
--> damson
UPDATE jar SET jam = 'sloe';
UNDO;
--> error: use ROLLBACK
ROLLBACK;
SELECT jam FROM jar;
--> fig

-- Changes of schema.
ALTER TABLE jar DROP COLUMN spoons;
UNDO;
ALTER TABLE jar ALTER COLUMN jam SET RESOLVE first_write_wins;
UNDO;
DROP TABLE jar;
CREATE TABLE jar (lid TEXT);
UNDO;
UNDO;
SELECT jam, spoons FROM jar;
--> fig | 3

-- Each creator has a stack of their own, and an undo spreads by merge.
--@ use bo
--@ merge ann
UNDO;
--> error: nothing to undo for the creator bo
UPDATE jar SET spoons = spoons + 10;
--@ use ann
--@ merge bo
UNDO;
--@ use bo
--@ merge ann
SELECT jam, spoons FROM jar;
--> damson | 13

-- An erasure cannot be undone, and UNDO does not pass over it.
INSERT INTO jar (id) VALUES (7);
ERASE FROM jar WHERE id = 7;
UNDO;
--> error: cannot be undone
SET PERSPECTIVE INCLUDING NEGATED;
UNDO;
--> error: perspective

-- The last transaction is the one written last, whatever time it was given.
RESET PERSPECTIVE;
INSERT INTO jar (id, jam) VALUES (8, 'new');
CLAIM INTO jar (id, jam, _time) VALUES (9, 'old', '2001-01-01');
CLAIM INTO jar (id, jam, _time) VALUES (10, 'older', '1991-01-01'), (11, 'oldest', '1981-01-01');
UNDO;
SELECT id FROM jar WHERE id > 7;
--> 8
--> 9
UNDO;
SELECT id FROM jar WHERE id > 7;
--> 8
