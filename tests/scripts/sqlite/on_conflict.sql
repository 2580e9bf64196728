CREATE TABLE hive (id INTEGER PRIMARY KEY, mark TEXT UNIQUE COLLATE NOCASE, site TEXT UNIQUE, frames INTEGER NOT NULL DEFAULT 10 CHECK (frames < 50));
INSERT INTO hive VALUES (1, 'red', 'orchard', 8), (2, 'blue', 'meadow', 9), (3, NULL, NULL, 1), (4, NULL, NULL, 1);
INSERT INTO hive VALUES (5, 'RED', 'roof', 1);
--> error: UNIQUE constraint failed: hive.mark
UPDATE hive SET site = 'orchard' WHERE id = 2;
--> error: UNIQUE constraint failed: hive.site
UPDATE hive SET mark = 'Red' WHERE id = 1;

INSERT OR IGNORE INTO hive VALUES (1, 'a', 'a', 1), (5, 'red', 'b', 1), (6, 'c', 'c', NULL), (7, 'd', 'd', 99), (8, 'e', 'e', 2) RETURNING id;
--> 8
UPDATE OR IGNORE hive SET site = 'roof' WHERE id < 5;
SELECT changes();
--> 1

-- One row can replace several, and a NULL becomes the default.
REPLACE INTO hive VALUES (3, 'red', 'meadow', NULL);
SELECT changes();
--> 1
UPDATE OR REPLACE hive SET mark = 'E' WHERE id = 4;
SELECT * FROM hive ORDER BY id;
--> 3 | red | meadow | 10
--> 4 | E | NULL | 1
UPDATE OR REPLACE hive SET id = 3 WHERE id = 4;
INSERT OR REPLACE INTO hive VALUES (3, 'x', 'x', 99);
--> error: CHECK constraint failed
SELECT * FROM hive;
--> 3 | E | NULL | 1

INSERT INTO hive VALUES (9, 'e', 'roof', 4) ON CONFLICT (mark) DO UPDATE SET frames = frames + excluded.frames, site = excluded.site RETURNING *;
--> 3 | E | roof | 5
INSERT INTO hive VALUES (3, 'f', 'f', 4) ON CONFLICT (id) DO UPDATE SET frames = 0 WHERE excluded.frames > hive.frames RETURNING id;
INSERT INTO hive VALUES (3, 'f', 'f', 4), (10, 'g', 'g', 4), (11, 'G', 'h', 4) ON CONFLICT DO NOTHING RETURNING id;
--> 10
INSERT INTO hive AS h VALUES (12, 'z', 'g', 1), (3, 'y', 'y', 1)
  ON CONFLICT (site) DO UPDATE SET frames = h.frames * 2 ON CONFLICT DO UPDATE SET frames = -1 RETURNING id, frames;
--> 10 | 8
--> 3 | -1
INSERT INTO hive VALUES (13, 'g', 'new', 1) ON CONFLICT (id) DO NOTHING;
--> error: UNIQUE constraint failed: hive.mark
INSERT OR IGNORE INTO hive VALUES (3, 'q', 'q', 1) ON CONFLICT (id) DO UPDATE SET mark = 'g';
--> error: UNIQUE constraint failed: hive.mark
INSERT INTO hive VALUES (13, 'n', 'n', 1) ON CONFLICT (frames) DO NOTHING;
--> error: does not match any PRIMARY KEY or UNIQUE constraint

CREATE TABLE word (text TEXT PRIMARY KEY, seen INTEGER DEFAULT 1);
INSERT INTO word (text) VALUES ('to'), ('be'), ('to'), ('to') ON CONFLICT (text) DO UPDATE SET seen = seen + 1;
SELECT * FROM word ORDER BY text;
--> be | 1
--> to | 3

-- Partial and expression indexes.
CREATE TABLE loan (id INTEGER PRIMARY KEY, tool TEXT, back INTEGER);
CREATE UNIQUE INDEX one_out ON loan (lower(tool)) WHERE back = 0;
INSERT INTO loan VALUES (1, 'Saw', 1), (2, 'saw', 0);
UPDATE loan SET back = 0 WHERE id = 1;
--> error: UNIQUE constraint failed
INSERT INTO loan VALUES (3, 'SAW', 0) ON CONFLICT (lower(tool)) WHERE back = 0 DO UPDATE SET back = 2 RETURNING id;
--> 2
INSERT INTO loan VALUES (3, 'SAW', 0) ON CONFLICT (lower(tool)) DO NOTHING;
--> error: does not match

-- A constraint's own choice, and the statement's over it.
CREATE TABLE tag (id INTEGER PRIMARY KEY ON CONFLICT REPLACE, name TEXT UNIQUE ON CONFLICT IGNORE);
INSERT INTO tag VALUES (1, 'a'), (2, 'b'), (1, 'c'), (1, 'b'), (3, 'c');
INSERT OR ABORT INTO tag VALUES (4, 'b');
--> error: UNIQUE constraint failed: tag.name
SELECT * FROM tag ORDER BY id;
--> 1 | c
--> 2 | b

-- FAIL keeps the rows before the one that failed, and ROLLBACK ends the transaction.
INSERT OR FAIL INTO tag VALUES (5, 'e'), (6, 'e'), (7, 'g');
--> error: UNIQUE constraint failed
UPDATE OR FAIL tag SET name = 'same';
--> error: UNIQUE constraint failed
BEGIN;
DELETE FROM tag WHERE id = 5;
INSERT OR ROLLBACK INTO tag VALUES (2, 'again');
--> error: UNIQUE constraint failed
COMMIT;
--> error: no transaction is active
SELECT * FROM tag ORDER BY id;
--> 1 | same
--> 2 | b
--> 5 | e
