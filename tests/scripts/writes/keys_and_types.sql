CREATE TABLE moth (id INTEGER PRIMARY KEY, name TEXT, wings INTEGER);
INSERT INTO moth (name) VALUES ('a'), ('b');
INSERT INTO moth VALUES (NULL, 'c', '4');
INSERT INTO moth VALUES (9000000000000000000, 'd', 4.0);
INSERT INTO moth (name) VALUES ('e');
INSERT INTO moth VALUES (9223372036854775807, 'g', NULL);
INSERT INTO moth (name) VALUES ('f');
SELECT group_concat(name, ''), sum(wings), typeof(sum(wings)) FROM (SELECT * FROM moth ORDER BY id);
--> abcdefg | 8 | integer
SELECT name FROM moth WHERE id = last_insert_rowid();
--> f

INSERT INTO moth (name, wings) VALUES ('h', 'four');
--> error: moth.wings (INTEGER) cannot hold 'four'
UPDATE moth SET wings = 2.5 WHERE id = 9000000000000000000;
--> error: moth.wings (INTEGER) cannot hold 2.5
-- A value is judged only for a row that is there.
UPDATE moth SET wings = 2.5 WHERE id = 1;
UPDATE moth SET id = NULL WHERE name = 'a';
--> error: NOT NULL constraint failed: moth.id
INSERT INTO moth (name, name) VALUES ('a', 'b');
--> error: column name is listed twice

CREATE TABLE trap (id TEXT PRIMARY KEY, n INTEGER, set_at CREATED);
INSERT INTO trap (n) VALUES (1), (2), (3) RETURNING length(id), set_at IS NOT NULL;
--> 36 | true
--> 36 | true
--> 36 | true
SELECT n FROM trap ORDER BY id;
--> 1
--> 2
--> 3
INSERT INTO trap VALUES (NULL, 4);
--> error: NOT NULL constraint failed: trap.id
INSERT INTO trap VALUES ('', 4);
--> error: cannot be empty
UPDATE trap SET n = 0 WHERE id = '';
UPDATE trap SET set_at = '2020-01-01';
--> error: cannot write trap.set_at

CREATE TABLE night (day TEXT, trap TEXT, PRIMARY KEY (day, trap));
INSERT INTO night (day) VALUES ('monday');
--> error: NOT NULL constraint failed: night.trap

-- A key that compares without case is unique without case.
CREATE TABLE genus (name TEXT PRIMARY KEY COLLATE NOCASE, seen INTEGER DEFAULT 1);
INSERT INTO genus (name) VALUES ('Noctua');
INSERT INTO genus (name) VALUES ('NOCTUA');
--> error: UNIQUE constraint failed: genus.name
INSERT INTO genus (name) VALUES ('NOCTUA') ON CONFLICT (name) DO UPDATE SET seen = seen + 1;
UPDATE genus SET name = 'noctua' WHERE name = 'NOCTUA' RETURNING *;
--> noctua | 2

PRAGMA foriegn_keys;
--> error: did you mean foreign_keys?
PRAGMA foreign_keys = maybe;
--> error: neither ON nor OFF
