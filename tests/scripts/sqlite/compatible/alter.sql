-- A name is a table's or an index's, and a UNIQUE column neither comes nor goes.
CREATE TABLE bed (name, code UNIQUE);
CREATE UNIQUE INDEX by_name ON bed (name);
CREATE TABLE by_name (n);
CREATE INDEX bed ON bed (name);
ALTER TABLE bed RENAME TO by_name;
CREATE TABLE sqlite_bed (n);
ALTER TABLE bed ADD size UNIQUE;
ALTER TABLE bed DROP code;
SELECT rowid, name FROM sqlite_master ORDER BY rowid DESC;

-- An index can go from under a foreign key, which then fails until it has another.
CREATE TABLE crop (bed REFERENCES bed (name) ON DELETE CASCADE);
INSERT INTO bed VALUES ('north', 1);
DROP INDEX by_name;
PRAGMA foreign_keys = ON;
INSERT INTO crop VALUES ('north');
CREATE UNIQUE INDEX by_name ON bed (name);
INSERT INTO crop VALUES ('north');

-- A trigger that spares a row from a cascade does not leave it dangling.
CREATE TRIGGER spare BEFORE DELETE ON crop BEGIN SELECT RAISE(IGNORE); END;
DELETE FROM bed;
SELECT count(*) FROM bed;

ATTACH ':memory:' AS shed;
CREATE TABLE shed.tool (name);
INSERT INTO tool VALUES ('hoe') RETURNING tool.name;
