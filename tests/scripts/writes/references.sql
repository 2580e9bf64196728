-- Each element of an array refers.
CREATE TABLE herb (name TEXT PRIMARY KEY);
CREATE TABLE blend (id INTEGER PRIMARY KEY, herbs TEXT ARRAY REFERENCES herb ON DELETE SET NULL ON UPDATE CASCADE);
CREATE TABLE cure (id INTEGER PRIMARY KEY, herbs TEXT ARRAY REFERENCES herb);
INSERT INTO herb VALUES ('mint'), ('sage'), ('dill');
INSERT INTO blend VALUES (1, '["mint", "sage"]'), (2, NULL);
INSERT INTO cure VALUES (1, '["dill"]');
UPDATE blend SET herbs = '["mint", "rue"]' WHERE id = 2;
--> error: blend.herbs refers to 'rue'
DELETE FROM herb WHERE name = 'dill';
--> error: cure.herbs refers to 'dill'
UPDATE herb SET name = 'salvia' WHERE name = 'sage';
DELETE FROM herb WHERE name = 'mint';
SELECT * FROM blend;
--> 1 | ["salvia"]
--> 2 | []

-- A chain of any length cascades.
CREATE TABLE bead (id INTEGER PRIMARY KEY, previous INTEGER REFERENCES bead ON DELETE CASCADE);
INSERT INTO bead SELECT value, nullif(value - 1, 0) FROM generate_series(1, 3000);
DELETE FROM bead WHERE id = 2;
SELECT count(*) FROM bead;
--> 1

-- Relations. Two tables may have the same key.
CREATE TABLE keeper (id INTEGER PRIMARY KEY);
CREATE TABLE goat (id INTEGER PRIMARY KEY);
CREATE TABLE yak (id INTEGER PRIMARY KEY);
INSERT INTO keeper VALUES (1), (2), (3);
INSERT INTO goat VALUES (1), (2);
INSERT INTO yak VALUES (1);
CREATE RELATION tends FROM keeper TO goat, yak WITH (max_per_target = 1, min_per_source = 1, on_delete = 'cascade');
INSERT INTO tends (source, target, target_table) VALUES (1, 1, 'goat'), (2, 1, 'yak'), (2, 2, 'goat');
INSERT INTO tends (source, target, target_table) VALUES (3, 1, 'yak');
--> error: max_per_target = 1
UPDATE tends SET target = 1 WHERE target = 2;
--> error: max_per_target = 1
INSERT INTO tends (source, target, target_table) VALUES (3, 2, 'yak');
--> error: tends.target refers to 2, which is not in yak
INSERT INTO tends (source, target) VALUES (3, 2);
--> error: tends.target_table must say which table
UPDATE goat SET id = 7 WHERE id = 2;
DELETE FROM goat WHERE id = 1;
SELECT source, source_table, target, target_table FROM tends ORDER BY target;
--> 2 | keeper | 1 | yak
--> 2 | keeper | 7 | goat
SELECT key, property, kind FROM violations('tends');
--> 1 | source | cardinality
--> 3 | source | cardinality

CREATE RELATION likes FROM keeper TO ANY WITH (unique = true);
INSERT INTO likes (source, target, target_table) VALUES (1, '1', 'YAK') RETURNING typeof(target), target_table;
--> integer | yak
INSERT INTO likes (source, target, target_table) VALUES (1, 1, 'yak');
--> error: UNIQUE constraint failed
DELETE FROM yak;
--> error: likes.target refers to 1
