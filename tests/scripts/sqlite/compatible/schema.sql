create table if not exists main.bed(u unique /* why */, "key" text primary key, size decimal(10, 2) default "big", twice AS (size * 2) STORED, check (size > 0));
CREATE TABLE crop (id INTEGER PRIMARY KEY AUTOINCREMENT, bed REFERENCES bed ("key"), gone);
CREATE INDEX by_size ON bed (size DESC, lower(u));
CREATE VIEW large AS SELECT size, size + 1 AS more FROM bed WHERE size > 5;
CREATE TRIGGER grown AFTER UPDATE OF size ON bed BEGIN UPDATE crop SET bed = new.key WHERE bed = old.key AND new.size; END;
CREATE TABLE copy AS SELECT id, bed, 1 AS one FROM crop;
SELECT type, name, tbl_name, sql FROM sqlite_master;

ALTER TABLE bed RENAME TO plot;
ALTER TABLE plot RENAME size TO area;
ALTER TABLE plot RENAME "key" TO code;
ALTER TABLE plot ADD note text DEFAULT 3;
ALTER TABLE crop DROP gone;
SELECT type, name, tbl_name, sql FROM sqlite_master;

PRAGMA table_xinfo(plot);
PRAGMA table_info(large);
PRAGMA index_list(plot);
PRAGMA index_xinfo(by_size);
--=
PRAGMA index_info(sqlite_autoindex_plot_2);
SELECT m.name, f."table", f."to" FROM sqlite_master m, pragma_foreign_key_list(m.name) f;
SELECT name, type, ncol, wr FROM pragma_table_list WHERE schema = 'main' ORDER BY name;
SELECT name, type, narg FROM pragma_function_list WHERE name = 'abs';

BEGIN;
PRAGMA foreign_keys = OFF;
PRAGMA foreign_keys;
COMMIT;
PRAGMA foreign_keys = OFF;
INSERT INTO crop (bed) VALUES ('none');
PRAGMA foreign_key_check;
--=
PRAGMA busy_timeout = 250;
PRAGMA synchronous = NORMAL;
PRAGMA synchronous;
PRAGMA journal_mode = WAL;
PRAGMA no_such_thing;
PRAGMA query_only = ON;
DELETE FROM crop;
