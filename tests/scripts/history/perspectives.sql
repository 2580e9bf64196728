CREATE TABLE grower (id TEXT PRIMARY KEY, town TEXT);
CREATE TABLE lot (id INTEGER PRIMARY KEY, grower TEXT, price REAL, gross REAL GENERATED ALWAYS AS (price * 2));
CREATE INDEX by_gross ON lot (gross);
CREATE VIEW offer AS SELECT town, gross FROM lot JOIN grower ON grower.id = lot.grower;
CLAIM INTO grower (id, town, _time) VALUES ('g', 'Ely', '2025-01-01');
CLAIM INTO lot (id, grower, price, _time) VALUES (1, 'g', 3, '2025-01-02');
CLAIM INTO lot (id, price, _time, _creator) VALUES (1, 5, '2025-02-01', 'rumour');
CLAIM INTO grower (id, town, _time) VALUES ('g', 'Diss', '2025-03-01');

-- Joins, indexes, views and generated columns all answer for the time.
SELECT * FROM offer FOR SYSTEM_TIME AS OF '2025-01-15';
--> Ely | 6.0
SELECT id FROM lot FOR SYSTEM_TIME AS OF '2025-01-15' WHERE gross = 6;
--> 1
SELECT id FROM lot FOR SYSTEM_TIME AS OF '2025-01-15' WHERE gross = 10;
SELECT town, price FROM lot FOR SYSTEM_TIME AS OF '2025-01-02' AS l JOIN grower ON grower.id = l.grower;
--> Diss | 3.0

SET PERSPECTIVE WHERE creator <> 'rumour';
SELECT * FROM offer;
--> Diss | 6.0
SELECT * FROM offer FOR SYSTEM_TIME AS OF '2025-02-15';
--> Ely | 6.0
SELECT resolved('lot/1', 'price', 'max'), (SELECT count(*) FROM history('lot')), (SELECT count(*) FROM conflicts('lot'));
--> 3 | 2 | 0
SELECT count(*) FROM diff('lot', '2025-01-15', '2025-02-15');
--> 0
UPDATE lot SET price = 1;
--> error: perspective

-- The schema is always today's.
SET PERSPECTIVE WHERE time <= '2025-02-15';
SELECT * FROM offer;
--> Ely | 10.0
RESET PERSPECTIVE;

-- A negation outside the perspective does not count.
UNDO WHERE creator = 'rumour';
SELECT price FROM lot;
--> 3.0
SELECT price FROM lot FOR SYSTEM_TIME AS OF '2025-02-15';
--> 5.0
SET PERSPECTIVE INCLUDING NEGATED;
SELECT price FROM lot;
--> 5.0
RESET PERSPECTIVE;

-- A writer who saw a distrusted write also saw what that one had seen.
CREATE TABLE sign (id TEXT PRIMARY KEY, text TEXT) WITH (concurrent_delete = 'update_wins');
INSERT INTO sign VALUES ('kept', 'a'), ('gone', 'a');
UPDATE sign SET text = 'b';
--@ use vandal
--@ merge ann
UPDATE sign SET text = 'c';
INSERT INTO sign VALUES ('fake', 'c');
DELETE FROM sign WHERE id = 'kept';
UNDO;
--@ use ann
--@ merge vandal
UPDATE sign SET text = 'd';
DELETE FROM sign WHERE id = 'gone';
SET PERSPECTIVE WHERE creator <> 'vandal';
SELECT * FROM sign;
--> kept | d
SELECT * FROM conflicts('sign');

-- History has each claim once, whether or not its row is shown today.
SELECT key, count(*) FROM history('sign') WHERE key > '' GROUP BY key;
--> fake | 1
--> gone | 5
--> kept | 4
