CREATE TABLE hive (id INTEGER PRIMARY KEY, queen TEXT, frames INTEGER RESOLVE sum);
CLAIM INTO hive (id, queen, frames, _time) VALUES (1, 'red', 8, '2025-04-01'), (2, 'blue', 6, '2025-04-02');
CLAIM INTO hive (id, queen, _time, _creator) VALUES (1, 'green', '2025-05-01', 'bo');
CLAIM INTO hive (id, frames, _time) VALUES (3, 1, '2025-06-01');

SELECT key, property, value, time, creator, host, state FROM history('hive');
--> 1 | queen | red | 2025-04-01 00:00:00.000000 | ann | ann-host | live
--> 1 | frames | 8 | 2025-04-01 00:00:00.000000 | ann | ann-host | live
--> 1 | queen | green | 2025-05-01 00:00:00.000000 | bo | ann-host | live
--> 2 | queen | blue | 2025-04-02 00:00:00.000000 | ann | ann-host | live
--> 2 | frames | 6 | 2025-04-02 00:00:00.000000 | ann | ann-host | live
--> 3 | frames | 1 | 2025-06-01 00:00:00.000000 | ann | ann-host | live

-- Each filter that an index serves.
SELECT value FROM history('hive') WHERE key IN ('1', 1.0, 'one', 9) AND property = 'queen' ORDER BY time;
--> red
--> green
SELECT key, value FROM history('hive') WHERE key > 1 AND key <= 2;
--> 2 | blue
--> 2 | 6
SELECT key, value FROM history('hive') WHERE property IN ('queen', 'frames') AND time > '2025-04-02' ORDER BY time;
--> 1 | green
--> 3 | 1
SELECT count(*) FROM history('hive') WHERE time BETWEEN '2025-04-02' AND '2025-05-01T02:00:00+02:00';
--> 3
SELECT count(*) FROM history('hive') WHERE time IN ('2025-04-01', '2025-06-01') AND host = 'ann-host';
--> 3
SELECT value FROM history('hive') WHERE creator IN ('bo', 'cy');
--> green
SELECT entity, property, value FROM _claims WHERE entity IN ('hive/1', 'hive/3') AND property = 'frames' ORDER BY time;
--> hive/1 | frames | 8
--> hive/3 | frames | 1
SELECT count(*) FROM _claims WHERE collection = 'hive' AND time < '2025-05-01';
--> 4
SELECT txn, pointers FROM _deltas WHERE creator = 'bo';
--> NULL | [{"localContext":"hive","target":"hive/1","targetContext":"queen"},{"localContext":"queen","target":"green"}]
SELECT count(*) FROM _deltas WHERE txn = (SELECT txn FROM history('hive') WHERE key = 2);
--> 3
SELECT d.creator FROM history('hive') AS h JOIN _deltas AS d ON d.id = h.delta WHERE h.value = 'green';
--> bo
SELECT count(d.pointers) FROM history('hive') AS h JOIN _deltas AS d ON d.id = h.delta WHERE h.key = 3;
--: Aggregate count(d.pointers)
--:   Lateral join where d.id = h.delta
--:     Filter h.key = 3
--:       Search history('hive') as h by index (key = 3): delta, key
--:     Search _deltas as d by index (id = h.delta): pointers, id
--> 1
SELECT count(*) FROM _deltas WHERE time > 'teatime';
--> error: teatime

-- A transaction is seen only when all of it is, so on the first of April there was no hive.
SELECT * FROM diff('hive', '2025-04-02', '2025-06-15');
--> 1 | update | queen | red | green
--> 3 | insert | frames | NULL | 1
SELECT * FROM diff('hive', '2025-03-01', '2025-04-01');
SELECT * FROM diff('hive', '2025-05-15', '2025-04-01') WHERE key = 2 AND property = 'frames';
--> 2 | delete | frames | 6 | NULL
SELECT * FROM diff('hive', '2025-05-15', '2025-05-15');
SELECT * FROM diff('hive', NULL, '2025-05-15');
--> error: NULL is not a time

-- Inserts and deletes show as `_exists`, a sum as its differences, and columns by today's names.
INSERT INTO hive (id) VALUES (4);
SELECT * FROM diff('hive', '2025-07-01');
--> 4 | insert | _exists | false | true
UPDATE hive SET frames = 10 WHERE id = 3;
UNDO;
DELETE FROM hive WHERE id = 3;
ALTER TABLE hive RENAME COLUMN frames TO combs;
ALTER TABLE hive RENAME TO skep;
SELECT key, property, value, state FROM history('skep') WHERE key >= 3;
--> 3 | combs | 1 | live
--> 3 | combs | 9 | negated
--> 3 | _exists | false | live
--> 4 | _exists | true | live
SELECT count(*) FROM history('skep') WHERE property = 'combs';
--> 4

-- A drop hides what came before it, and the log keeps it.
ALTER TABLE skep DROP COLUMN queen;
ALTER TABLE skep ADD COLUMN queen TEXT;
SELECT count(*) FROM history('skep') WHERE property = 'queen';
--> 0
SELECT count(*) FROM _claims WHERE collection = 'hive' AND property = 'queen';
--> 3

-- A composite key is a JSON array, and one relation's history has none of another's.
CREATE TABLE plot (x INTEGER, y TEXT, crop TEXT, PRIMARY KEY (x, y));
INSERT INTO plot VALUES (1, 'a', 'kale'), (1, 'b', 'leek');
SELECT key, value FROM history('plot') WHERE key = '[1,"b"]' AND property = 'crop';
--> [1,"b"] | leek
CREATE RELATION near FROM skep TO skep;
CREATE RELATION robs FROM skep TO skep;
INSERT INTO near (id, source, target) VALUES ('n', 1, 2);
INSERT INTO robs (id, source, target) VALUES ('r', 2, 1);
DELETE FROM robs;
SELECT DISTINCT key FROM history('near');
--> n
SELECT DISTINCT key FROM history('robs') WHERE creator = 'ann';
--> r
SELECT entity, value FROM _claims WHERE collection = '_rel_target' ORDER BY entity;
--> n | 2
--> r | 1

-- The table may be named by a value, and a user's table may be called `history`.
SELECT t.name, count(*) FROM _tables AS t, history(t.name) WHERE t.name = 'plot' GROUP BY t.name;
--> plot | 4
CREATE TABLE history (era TEXT);
INSERT INTO history VALUES ('iron');
SELECT era, value FROM history, history('history') WHERE property = 'era';
--> iron | iron
SELECT * FROM history('skap');
--> error: did you mean skep
SELECT * FROM conflicts(7);
--> error: a table's name
SELECT * FROM diff('skep');
--> error: 2 to 3 arguments

-- An entity id spells a float in one way, whatever the version of any dependency.
CREATE TABLE sample (site TEXT, depth REAL, PRIMARY KEY (site, depth));
INSERT INTO sample VALUES ('a', 1e20), ('a', 0.25), ('a', 3.0), ('a', 1e-7);
SELECT entity FROM _claims WHERE collection = 'sample' ORDER BY entity;
--> sample/["a",0.25]
--> sample/["a",1e-7]
--> sample/["a",1e20]
--> sample/["a",3]
