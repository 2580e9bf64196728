CREATE TABLE log (n INTEGER PRIMARY KEY, what TEXT);
CREATE TABLE bed (id INTEGER PRIMARY KEY, name TEXT UNIQUE, size INTEGER DEFAULT 1);
CREATE TABLE crop (id INTEGER PRIMARY KEY, bed INTEGER REFERENCES bed ON DELETE CASCADE);
CREATE TRIGGER first BEFORE INSERT ON bed BEGIN INSERT INTO log (what) VALUES ('first ' || new.id || ' ' || new.size); END;
CREATE TRIGGER second BEFORE INSERT ON bed BEGIN INSERT INTO log (what) VALUES ('second'); END;
CREATE TRIGGER third AFTER INSERT ON bed WHEN new.size > 1 BEGIN INSERT INTO log (what) VALUES ('third ' || new.id); END;

-- The newest fires first, and a trigger leaves the counters of its statement alone.
INSERT INTO bed VALUES (1, 'north', '2');
SELECT changes(), last_insert_rowid(), total_changes();
--> 1 | 1 | 4
SELECT what FROM log ORDER BY n;
--> second
--> first 1 2
--> third 1
DELETE FROM log;

-- A cascade runs between its parent's triggers, and fires those of the child.
CREATE TRIGGER bed_going BEFORE DELETE ON bed BEGIN INSERT INTO log (what) VALUES ('bed going'); END;
CREATE TRIGGER bed_gone AFTER DELETE ON bed BEGIN INSERT INTO log (what) VALUES ('bed gone'); END;
CREATE TRIGGER crop_gone AFTER DELETE ON crop BEGIN INSERT INTO log (what) VALUES ('crop ' || old.id); END;
INSERT INTO crop VALUES (7, 1), (8, 1);
DELETE FROM bed RETURNING name, (SELECT count(*) FROM crop WHERE crop.bed = bed.id);
--> north | 0
SELECT what FROM log ORDER BY n;
--> bed going
--> crop 7
--> crop 8
--> bed gone
DROP TRIGGER first;
DROP TRIGGER second;
DROP TRIGGER second;
--> error: no such trigger: second (line 1, column 14)
DROP TRIGGER IF EXISTS second;

-- REPLACE fires the triggers of the rows that it deletes only if triggers are recursive.
INSERT INTO bed VALUES (2, 'south', 1);
DELETE FROM log;
REPLACE INTO bed VALUES (3, 'south', 1);
SELECT count(*) FROM log;
--> 0
PRAGMA recursive_triggers = ON;
REPLACE INTO bed VALUES (4, 'south', 1);
SELECT what FROM log ORDER BY n;
--> bed going
--> bed gone
CREATE TABLE countdown (n INTEGER);
CREATE TRIGGER down AFTER INSERT ON countdown WHEN new.n > 0 BEGIN INSERT INTO countdown VALUES (new.n - 1); END;
INSERT INTO countdown VALUES (3);
SELECT count(*) FROM countdown;
--> 4
INSERT INTO countdown VALUES (5000);
--> error: too many levels of trigger recursion: the limit is 1000
PRAGMA recursive_triggers = OFF;
INSERT INTO countdown VALUES (3);
SELECT count(*) FROM countdown;
--> 6

-- Each kind of RAISE keeps a different part of the work.
CREATE TABLE seed (n INTEGER);
CREATE TRIGGER guard BEFORE INSERT ON seed BEGIN SELECT CASE new.n WHEN 2 THEN RAISE(IGNORE) WHEN 4 THEN RAISE(FAIL, 'four') WHEN 6 THEN RAISE(ABORT, 'six') WHEN 8 THEN RAISE(ROLLBACK, 'eight') END; END;
INSERT INTO seed VALUES (1), (2), (3), (4), (5);
--> error: four
INSERT INTO seed VALUES (5), (6);
--> error: six
BEGIN;
INSERT INTO seed VALUES (7);
INSERT INTO seed VALUES (8);
--> error: eight
COMMIT;
--> error: cannot commit: no transaction is active
SELECT n FROM seed;
--> 1
--> 3
SELECT RAISE(IGNORE);
--> error: RAISE() may only be used within a trigger (line 1, column 8)

-- The statement's OR outranks that of the trigger's statement.
CREATE TABLE latest (id INTEGER PRIMARY KEY, n INTEGER);
CREATE TRIGGER keep AFTER UPDATE OF n ON seed BEGIN INSERT INTO latest VALUES (1, new.n); END;
UPDATE seed SET n = n + 10;
--> error: UNIQUE constraint failed: latest.id: another row has the key 1
UPDATE OR REPLACE seed SET n = n + 10;
SELECT * FROM latest;
--> 1 | 13

-- A row's new values are computed when its turn comes.
CREATE TABLE chain (id INTEGER PRIMARY KEY, n INTEGER, m INTEGER);
INSERT INTO chain VALUES (1, 0, 0), (2, 0, 0);
CREATE TRIGGER pass_on AFTER UPDATE OF n ON chain BEGIN UPDATE chain SET m = m + 5 WHERE id = new.id + 1; END;
UPDATE chain SET n = m + 1;
SELECT * FROM chain;
--> 1 | 1 | 0
--> 2 | 6 | 5

CREATE VIEW sized AS SELECT id, name || ':' || size AS label, size AS size FROM bed;
UPDATE sized SET size = 2;
--> error: cannot modify sized because it is a view (line 1, column 8)
CREATE TRIGGER resize INSTEAD OF UPDATE OF size ON sized BEGIN UPDATE bed SET size = new.size WHERE id = old.id; END;
CREATE TRIGGER remove INSTEAD OF DELETE ON sized BEGIN DELETE FROM bed WHERE id = old.id; END;
UPDATE sized SET size = size + 4 WHERE label LIKE 's%';
SELECT changes(), label FROM sized;
--> 0 | south:5
UPDATE sized SET label = '';
--> error: cannot modify sized because it is a view (line 1, column 8)
CREATE TRIGGER wrong AFTER DELETE ON sized BEGIN SELECT 1; END;
--> error: cannot create a BEFORE or AFTER trigger on view sized: write INSTEAD OF (line 1, column 16)
CREATE TRIGGER wrong INSTEAD OF DELETE ON bed BEGIN SELECT 1; END;
--> error: cannot create an INSTEAD OF trigger on table bed: only a view can have one (line 1, column 16)

-- Triggers follow a rename, hold back a drop of what they read, and go with their table.
ALTER TABLE bed RENAME TO plot;
ALTER TABLE plot RENAME size TO area;
UPDATE sized SET size = 9;
SELECT name, area FROM plot;
--> south | 9
ALTER TABLE chain DROP m;
--> error: the change would break a trigger: in trigger pass_on: no such column: m; did you mean n? (line 1, column 19)
DROP TABLE latest;
UPDATE seed SET n = 0 WHERE 0;
--> error: in trigger keep: no such table: latest
DROP TABLE seed;
SELECT name, tbl_name FROM sqlite_master WHERE type = 'trigger' ORDER BY name;
--> bed_going | plot
--> bed_gone | plot
--> crop_gone | crop
--> down | countdown
--> pass_on | chain
--> remove | sized
--> resize | sized
--> third | plot

-- A statement still reaches a row whose key a trigger has changed.
CREATE TABLE word (s TEXT PRIMARY KEY, n INTEGER);
INSERT INTO word VALUES ('a', 1), ('b', 2), ('c', 3);
CREATE TRIGGER marked BEFORE UPDATE OF n ON word BEGIN UPDATE word SET s = s || '!'; END;
UPDATE word SET n = n * 10;
SELECT * FROM word ORDER BY s;
--> a!!! | 10
--> b!!! | 20
--> c!!! | 30
CREATE TRIGGER moved AFTER DELETE ON word BEGIN UPDATE word SET s = s || '?'; END;
DELETE FROM word;
SELECT count(*) FROM word;
--> 0
