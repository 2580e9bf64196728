CREATE TABLE jar (id INTEGER PRIMARY KEY, label TEXT, grams INTEGER CHECK (grams >= 0));
INSERT INTO jar VALUES (1, 'plum', 300), (2, 'fig', 250), (3, 'quince', 0);

-- Every value is computed from the row as it was.
UPDATE jar SET label = grams, grams = length(label) WHERE id = 1 RETURNING *;
--> 1 | 300 | 4
UPDATE jar SET (label, grams) = (SELECT 'plum', 300) WHERE id = 1;
UPDATE jar SET grams = 1, grams = 260 WHERE label = 'fig';
UPDATE jar SET grams = grams - 10;
--> error: CHECK constraint failed: grams >= 0
SELECT grams FROM jar ORDER BY id;
--> 300
--> 260
--> 0

-- A key is compared as in a query, whatever its type.
UPDATE jar SET label = 'damson' WHERE id = '1' RETURNING id;
--> 1
UPDATE jar SET label = 'greengage' WHERE 1.0 = id RETURNING id;
--> 1
UPDATE jar SET label = 'none' WHERE id = 1.5 RETURNING id;
UPDATE jar SET label = 'none' WHERE id = NULL RETURNING id;
UPDATE jar SET grams = -1 WHERE id = 99;
SELECT changes();
--> 0
UPDATE jar SET label = label WHERE id < 3;
SELECT changes();
--> 2

UPDATE jar SET id = id + 10 WHERE id = 3 RETURNING *;
--> 13 | quince | 0
UPDATE jar SET id = 2 WHERE id = 1;
--> error: UNIQUE constraint failed: jar.id
UPDATE jar SET id = id + 100;
SELECT id FROM jar ORDER BY id;
--> 101
--> 102
--> 113

CREATE TABLE refill (jar INTEGER, grams INTEGER);
INSERT INTO refill VALUES (101, 5), (101, 5), (113, 40);
UPDATE jar AS j SET grams = j.grams + r.grams FROM refill AS r WHERE r.jar = j.id;
SELECT changes();
--> 2
UPDATE jar SET label = (SELECT count(*) FROM refill WHERE refill.jar = jar.id);
SELECT * FROM jar ORDER BY id;
--> 101 | 2 | 305
--> 102 | 0 | 260
--> 113 | 1 | 40

DELETE FROM jar WHERE id = 102 RETURNING grams;
--> 260
DELETE FROM jar WHERE id = 102 RETURNING grams;
DELETE FROM jar WHERE grams > (SELECT avg(grams) FROM jar);
SELECT id FROM jar;
--> 113
DELETE FROM refill;
SELECT changes(), count(*) FROM refill;
--> 3 | 0

CREATE TABLE shelf (room TEXT, level INTEGER, holds TEXT, PRIMARY KEY (room, level));
INSERT INTO shelf VALUES ('cellar', 1, 'jam'), ('cellar', 2, 'cider'), ('7', 1, 'seed');
UPDATE shelf SET holds = 'pickles' WHERE level = 2 AND room = 'cellar';
UPDATE shelf SET level = 3 WHERE room = 7 AND level = 1;
UPDATE shelf SET holds = 'wrong' WHERE level = 1 AND level = 2;
DELETE FROM shelf WHERE room = 'CELLAR' COLLATE NOCASE AND level = 1;
SELECT * FROM shelf ORDER BY room;
--> 7 | 3 | seed
--> cellar | 2 | pickles
