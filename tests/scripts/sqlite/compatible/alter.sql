-- A name is a table's or an index's, and a UNIQUE column neither comes nor goes.
CREATE TABLE bed (name, code UNIQUE);
CREATE UNIQUE INDEX by_name ON bed (name);
CREATE TABLE by_name (n);
--> error: there is already an index named by_name (line 1, column 14)
CREATE INDEX bed ON bed (name);
--> error: there is already a table named bed (line 1, column 14)
ALTER TABLE bed RENAME TO by_name;
--> error: there is already an index named by_name (line 1, column 17)
CREATE TABLE sqlite_bed (n);
--> error: object name reserved for internal use: sqlite_bed (line 1, column 14)
ALTER TABLE bed ADD size UNIQUE;
--> error: cannot add a UNIQUE column; add size, and then a unique index (line 1, column 17)
ALTER TABLE bed DROP code;
--> error: cannot drop UNIQUE column: code (line 1, column 17)
SELECT rowid, name FROM sqlite_master ORDER BY rowid DESC;
--> 3 | by_name
--> 2 | sqlite_autoindex_bed_1
--> 1 | bed

-- An index can go from under a foreign key, which then fails until it has another.
CREATE TABLE crop (bed REFERENCES bed (name) ON DELETE CASCADE);
INSERT INTO bed VALUES ('north', 1);
DROP INDEX by_name;
PRAGMA foreign_keys = ON;
INSERT INTO crop VALUES ('north');
--> error: FOREIGN KEY constraint failed: crop.bed refers to 'north', but cannot be followed: foreign key crop(bed): foreign key mismatch: it must match the key of bed, or a UNIQUE set of its columns
CREATE UNIQUE INDEX by_name ON bed (name);
INSERT INTO crop VALUES ('north');

-- A trigger that spares a row from a cascade does not leave it dangling.
CREATE TRIGGER spare BEFORE DELETE ON crop BEGIN SELECT RAISE(IGNORE); END;
DELETE FROM bed;
--> error: FOREIGN KEY constraint failed: crop.bed refers to 'north', which is not in bed
SELECT count(*) FROM bed;
--> 1

ATTACH ':memory:' AS shed;
CREATE TABLE shed.tool (name);
INSERT INTO tool VALUES ('hoe') RETURNING tool.name;
--> hoe

-- A column that a trigger only writes can be dropped, and one that it reads cannot.
CREATE TABLE log (id INTEGER PRIMARY KEY UNIQUE, what TEXT ARRAY, old, size);
CREATE TRIGGER noted AFTER INSERT ON crop BEGIN INSERT INTO log (old) SELECT max(size) FROM log; END;
ALTER TABLE log DROP size;
--> error: the change would break a trigger: in trigger noted: no such column: size (line 1, column 17)
ALTER TABLE log DROP old;
INSERT INTO log (what) VALUES ('{a}') RETURNING what;
--> {a}
PRAGMA index_list(log);
--> 0 | sqlite_autoindex_log_1 | 1 | u | 0

-- A view's columns have the types of those that they show.
CREATE VIEW sizes AS WITH own AS (SELECT DISTINCT id, what FROM log LIMIT 9) SELECT id, what, count(*) AS n FROM own GROUP BY id;
SELECT name, type FROM pragma_table_info('sizes');
--> id | INTEGER
--> what | TEXT ARRAY
--> n |
