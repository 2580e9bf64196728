CREATE TABLE bed (id INTEGER PRIMARY KEY, name TEXT NOT NULL, width INTEGER DEFAULT 120, note TEXT);
INSERT INTO bed VALUES (1, 'north', 80, NULL), (2, 'south', NULL, 'clay');
INSERT INTO bed (name, id) VALUES ('east', 1 + 2) RETURNING id, width, name || '!' AS loud;
--= id | width | loud
--> 3 | 120 | east!
SELECT * FROM bed ORDER BY id;
--> 1 | north | 80 | NULL
--> 2 | south | NULL | clay
--> 3 | east | 120 | NULL
SELECT changes(), total_changes(), last_insert_rowid();
--> 1 | 3 | 3

-- A statement does not meet its own rows.
INSERT INTO bed (id, name) SELECT id + 10, name FROM bed;
INSERT INTO bed (id, name) VALUES (20, (SELECT count(*) FROM bed)), (21, (SELECT count(*) FROM bed));
SELECT id, name FROM bed WHERE id > 3 ORDER BY id;
--> 11 | north
--> 12 | south
--> 13 | east
--> 20 | 6
--> 21 | 6
WITH spare (id) AS (VALUES (30), (31)) INSERT INTO bed (rowid, name) SELECT id, 'spare' FROM spare RETURNING id, (SELECT count(*) FROM spare);
--> 30 | 2
--> 31 | 2

-- A failure leaves nothing.
INSERT INTO bed (id, name) VALUES (40, 'new'), (1, 'again');
--> error: UNIQUE constraint failed: bed.id
INSERT INTO bed (id, name) VALUES (40, 'new'), (41, NULL);
--> error: NOT NULL constraint failed: bed.name
INSERT INTO bed (id) VALUES (40);
--> error: NOT NULL constraint failed: bed.name
SELECT count(*) FROM bed WHERE id >= 40;
--> 0

INSERT INTO bed VALUES (50, 'short');
--> error: table bed has 4 columns but 2 values were supplied
INSERT INTO bed (id, name) VALUES (50);
--> error: 1 values for 2 columns
INSERT INTO bed (id, nmae) VALUES (50, 'x');
--> error: did you mean name?

CREATE TABLE tally (n INTEGER DEFAULT (6 * 7), twice INTEGER GENERATED ALWAYS AS (n * 2));
INSERT INTO tally DEFAULT VALUES RETURNING *;
--> 42 | 84
INSERT INTO tally VALUES (5), (4), (5);
SELECT * FROM tally;
--> 42 | 84
--> 5 | 10
--> 4 | 8
--> 5 | 10
INSERT INTO tally (twice) VALUES (1);
--> error: generated column
