create table if not exists main.bed(u unique /* why */, "key" text primary key, size decimal(10, 2) default "big", twice AS (size * 2) STORED, check (size > 0));
CREATE TABLE crop (id INTEGER PRIMARY KEY AUTOINCREMENT, bed REFERENCES bed ("key"), gone);
CREATE INDEX by_size ON bed (size DESC, lower(u));
CREATE VIEW large AS SELECT size, size + 1 AS more FROM bed WHERE size > 5;
CREATE TRIGGER grown AFTER UPDATE OF size ON bed BEGIN UPDATE crop SET bed = new.key WHERE bed = old.key AND new.size; END;
CREATE TABLE copy AS SELECT id, bed, 1 AS one FROM crop;
SELECT type, name, tbl_name, sql FROM sqlite_master;
--> table | bed | bed | CREATE TABLE bed(u unique /* why */, "key" text primary key, size decimal(10, 2) default "big", twice AS (size * 2) STORED, check (size > 0))
--> index | sqlite_autoindex_bed_1 | bed | NULL
--> index | sqlite_autoindex_bed_2 | bed | NULL
--> table | crop | crop | CREATE TABLE crop (id INTEGER PRIMARY KEY AUTOINCREMENT, bed REFERENCES bed ("key"), gone)
--> table | sqlite_sequence | sqlite_sequence | CREATE TABLE sqlite_sequence(name,seq)
--> index | by_size | bed | CREATE INDEX by_size ON bed (size DESC, lower(u))
--> view | large | large | CREATE VIEW large AS SELECT size, size + 1 AS more FROM bed WHERE size > 5
--> trigger | grown | bed | CREATE TRIGGER grown AFTER UPDATE OF size ON bed BEGIN UPDATE crop SET bed = new.key WHERE bed = old.key AND new.size; END
--> table | copy | copy | CREATE TABLE copy(id INT,bed,one)

ALTER TABLE bed RENAME TO plot;
ALTER TABLE plot RENAME size TO area;
ALTER TABLE plot RENAME "key" TO code;
ALTER TABLE plot ADD note text DEFAULT 3;
ALTER TABLE crop DROP gone;
SELECT type, name, tbl_name, sql FROM sqlite_master;
--> table | plot | plot | CREATE TABLE "plot"(u unique /* why */, "code" text primary key, area decimal(10, 2) default "big", twice AS (area * 2) STORED, note text DEFAULT 3, check (area > 0))
--> index | sqlite_autoindex_plot_1 | plot | NULL
--> index | sqlite_autoindex_plot_2 | plot | NULL
--> table | crop | crop | CREATE TABLE crop (id INTEGER PRIMARY KEY AUTOINCREMENT, bed REFERENCES "plot" ("code"))
--> table | sqlite_sequence | sqlite_sequence | CREATE TABLE sqlite_sequence(name,seq)
--> index | by_size | plot | CREATE INDEX by_size ON "plot" (area DESC, lower(u))
--> view | large | large | CREATE VIEW large AS SELECT area, area + 1 AS more FROM "plot" WHERE area > 5
--> trigger | grown | plot | CREATE TRIGGER grown AFTER UPDATE OF area ON "plot" BEGIN UPDATE crop SET bed = new.code WHERE bed = old.code AND new.area; END
--> table | copy | copy | CREATE TABLE copy(id INT,bed,one)

PRAGMA table_xinfo(plot);
--> 0 | u |  | 0 | NULL | 0 | 0
--> 1 | code | TEXT | 0 | NULL | 1 | 0
--> 2 | area | decimal(10, 2) | 0 | "big" | 0 | 0
--> 3 | twice |  | 0 | NULL | 0 | 3
--> 4 | note | TEXT | 0 | 3 | 0 | 0
PRAGMA table_info(large);
--> 0 | area | decimal(10, 2) | 0 | NULL | 0
--> 1 | more |  | 0 | NULL | 0
PRAGMA index_list(plot);
--> 0 | by_size | 0 | c | 0
--> 1 | sqlite_autoindex_plot_2 | 1 | pk | 0
--> 2 | sqlite_autoindex_plot_1 | 1 | u | 0
PRAGMA index_xinfo(by_size);
--= seqno | cid | name | desc | coll | key
--> 0 | 2 | area | 1 | BINARY | 1
--> 1 | -2 | NULL | 0 | BINARY | 1
--> 2 | -1 | NULL | 0 | BINARY | 0
PRAGMA index_info(sqlite_autoindex_plot_2);
--> 0 | 1 | code
SELECT m.name, f."table", f."to" FROM sqlite_master m, pragma_foreign_key_list(m.name) f;
--> crop | plot | code
SELECT name, type, ncol, wr FROM pragma_table_list WHERE schema = 'main' ORDER BY name;
--> copy | table | 3 | 0
--> crop | table | 2 | 0
--> large | view | 2 | 0
--> plot | table | 5 | 0
--> sqlite_schema | table | 5 | 0
--> sqlite_sequence | table | 2 | 0
SELECT name, type, narg FROM pragma_function_list WHERE name = 'abs';
--> abs | s | 1

BEGIN;
PRAGMA foreign_keys = OFF;
PRAGMA foreign_keys;
--> 1
COMMIT;
PRAGMA foreign_keys = OFF;
INSERT INTO crop (bed) VALUES ('none');
PRAGMA foreign_key_check;
--= table | rowid | parent | fkid
--> crop | 1 | plot | 0
PRAGMA busy_timeout = 250;
--> 250
PRAGMA synchronous = NORMAL;
PRAGMA synchronous;
--> 1
PRAGMA journal_mode = WAL;
--> memory
PRAGMA no_such_thing;
PRAGMA query_only = ON;
DELETE FROM crop;
--> error: attempt to write a readonly database: PRAGMA query_only is on
