CREATE TABLE barn (id INTEGER PRIMARY KEY, name TEXT NOT NULL DEFAULT 'barn', big INTEGER AS (id > 9));
CREATE TABLE bale (barn INTEGER REFERENCES barn (id) ON DELETE CASCADE, kg REAL);
CREATE UNIQUE INDEX by_weight ON bale (kg, barn + 1) WHERE kg > 0;
PRAGMA table_info(barn);
--= cid | name | type | notnull | dflt_value | pk
--> 0 | id | INTEGER | 0 | NULL | 1
--> 1 | name | TEXT | 1 | 'barn' | 0
PRAGMA table_xinfo('barn');
--> 0 | id | INTEGER | 0 | NULL | 1 | 0
--> 1 | name | TEXT | 1 | 'barn' | 0 | 0
--> 2 | big | INTEGER | 0 | NULL | 0 | 2
PRAGMA table_info(nothing_here);
CREATE VIEW weights AS SELECT kg * 2 AS double FROM bale;
PRAGMA table_info(weights);
--> 0 | double |  | 0 | NULL | 0
PRAGMA encoding;
--> UTF-8
PRAGMA index_list(bale);
--= seq | name | unique | origin | partial
--> 0 | by_weight | 1 | c | 1
PRAGMA index_info(by_weight);
--> 0 | 1 | kg
--> 1 | -2 | NULL
PRAGMA foreign_key_list(bale);
--= id | seq | table | from | to | on_update | on_delete | match
--> 0 | 0 | barn | barn | id | NO ACTION | CASCADE | NONE
PRAGMA foreign_key_check;
PRAGMA integrity_check;
--> ok

PRAGMA user_version;
--= user_version
--> 0
PRAGMA user_version = 7;
PRAGMA user_version = 3;
BEGIN;
PRAGMA user_version = 8;
ROLLBACK;
PRAGMA user_version;
--> 3
