CREATE TABLE bed (id INTEGER PRIMARY KEY, name TEXT);
INSERT INTO bed VALUES (1, 'north');
SELECT count(*) FROM sqlite_temp_master;
--> 0

-- A name is looked up in TEMP, in main, and then in each attached database.
CREATE TEMP TABLE bed AS SELECT id + 1 AS id, 'scratch' AS name FROM bed;
ATTACH ':memory:' AS shed;
CREATE TABLE shed.bed (id INTEGER PRIMARY KEY, name TEXT);
CREATE TABLE shed.tool (name TEXT PRIMARY KEY);
CREATE INDEX shed.by_name ON bed (name);
INSERT INTO shed.bed SELECT id + 2, name FROM main.bed;
INSERT INTO tool VALUES ('hoe');
SELECT * FROM bed;
--> 2 | scratch
SELECT main.bed.id, shed.bed.id, temp.bed.id FROM main.bed, shed.bed, temp.bed;
--> 1 | 3 | 2
SELECT name FROM shed.sqlite_master WHERE sql IS NOT NULL ORDER BY name;
--> bed
--> by_name
--> tool
SELECT name FROM pragma_database_list;
--> main
--> temp
--> shed
SELECT name FROM pragma_table_info('tool', 'shed');
--> name
ATTACH ':memory:' AS shed;
--> error: database shed is already in use
DROP TABLE bed;
SELECT * FROM bed;
--> 1 | north

-- One transaction and its savepoints cover them all.
CREATE TEMP TABLE seen (name TEXT);
CREATE TEMP TRIGGER watch AFTER INSERT ON main.bed BEGIN INSERT INTO seen VALUES (new.name); INSERT INTO tool VALUES (new.name); END;
BEGIN;
INSERT INTO bed VALUES (2, 'south');
SAVEPOINT s;
INSERT INTO bed VALUES (3, 'west');
ROLLBACK TO s;
INSERT INTO bed VALUES (4, 'east'), (5, 'hoe');
--> error: UNIQUE constraint failed: tool.name: another row has the key 'hoe'
DETACH shed;
--> error: database shed is locked: the open transaction has written to it
COMMIT;
SELECT (SELECT count(*) FROM bed), (SELECT group_concat(name) FROM seen), (SELECT count(*) FROM tool);
--> 2 | south | 2

-- What is stored in a file sees that file alone.
CREATE VIEW tools AS SELECT * FROM shed.tool;
--> error: in view tools: a view or a trigger that is stored in a file cannot name database shed; make it TEMP (line 1, column 13)
CREATE TEMP VIEW both_kinds AS SELECT name FROM main.bed UNION ALL SELECT name FROM tool;
ALTER TABLE main.bed RENAME TO plot;
SELECT count(*) FROM both_kinds;
--> 4
INSERT INTO plot VALUES (6, 'wall');
SELECT name FROM seen;
--> south
--> wall
DROP TABLE plot;
SELECT name FROM sqlite_temp_master WHERE type = 'trigger';

PRAGMA shed.user_version = 3;
PRAGMA shed.user_version;
--> 3
PRAGMA user_version;
--> 0
DETACH shed;
SELECT * FROM tool;
--> error: no such table: tool (line 1, column 15)
DETACH main;
--> error: cannot detach database main
