CREATE TABLE cook (id TEXT PRIMARY KEY, mentor TEXT REFERENCES cook DEFERRABLE INITIALLY DEFERRED);
CREATE TABLE dish (id INTEGER PRIMARY KEY, name TEXT UNIQUE, tasters TEXT ARRAY REFERENCES cook ON DELETE SET NULL);
CREATE TABLE drink (id INTEGER PRIMARY KEY, goes_with TEXT REFERENCES dish (name));

-- A deferred reference waits for COMMIT.
BEGIN;
INSERT INTO cook VALUES ('mo', 'li');
COMMIT;
--> error: cook.mentor refers to 'li'
INSERT INTO cook VALUES ('li', 'mo'), ('al', NULL);
COMMIT;

-- Each element of an array refers.
INSERT INTO dish VALUES (1, 'soup', array('mo', 'nobody'));
--> error: 'nobody'
INSERT INTO dish VALUES (1, 'soup', array('mo', 'al')), (2, 'stew', NULL);
INSERT INTO drink VALUES (1, 'soup');
SELECT expand('drink', 1, 2);
--> {"id":1,"goes_with":{"id":1,"name":"soup","tasters":[{"id":"mo","mentor":"li"},{"id":"al","mentor":null}]}}
SELECT expand('cook', 'mo', 1000000);
--> {"id":"mo","mentor":{"id":"li","mentor":"mo"}}
SELECT expand('dish', '1', '{"depth": 1, "references": {"cook.mentor": 2}, "summaries": {"0": ["tasters"], "2": []}}');
--> {"id":1,"tasters":[{"id":"mo","mentor":{"id":"li"}},{"id":"al","mentor":null}]}
SELECT expand('dish', 9, 1), expand('dish', NULL, 1);
--> NULL | NULL
SELECT expand('dish', 1, -1);
--> error: a whole number from 0
SELECT expand('dish', 1, '{"references": {"name": 1}}');
--> error: no such reference: name
DELETE FROM cook WHERE id = 'al';
SELECT tasters FROM dish WHERE id = 1;
--> ["mo"]

CREATE RELATION makes FROM cook TO dish, drink (speed INTEGER RESOLVE max, note TEXT) WITH (unique, max_per_source = 3, min_per_target = 1);
INSERT INTO makes (id, source, target, target_table, speed) VALUES ('m1', 'mo', 1, 'dish', 2), ('m2', 'mo', 1, 'drink', NULL);
INSERT INTO makes (source, target, target_table) VALUES ('mo', 1, 'dish');
--> error: UNIQUE
INSERT INTO makes (source, target) VALUES ('li', 2);
--> error: target_table
INSERT INTO makes (source, target, target_table) VALUES ('li', 2, 'drink');
--> error: not in drink
SELECT * FROM makes;
--= id | source | source_table | target | target_table | speed | note
--> m1 | mo | cook | 1 | dish | 2 | NULL
--> m2 | mo | cook | 1 | drink | NULL | NULL
SELECT key, property, kind FROM violations('makes');
--> 2 | target | cardinality
SELECT expand('makes', 'm2') -> 'target';
--> {"id":1,"goes_with":"soup"}

-- The inverse of every sort of reference.
SELECT * FROM referrers('cook', 'mo');
--> cook | mentor | li
--> dish | tasters | 1
--> makes | source | m1
--> makes | source | m2
SELECT name, table_name, key FROM dish, referrers('dish', dish.id);
--> soup | drink | 1
--> soup | makes | m1

-- A link is a row with a history, written under labels of its own.
UPDATE makes SET speed = 5, note = 'quick' WHERE id = 'm1';
SELECT value FROM history('makes') WHERE key = 'm1' AND property = 'speed' ORDER BY time;
--> 2
--> 5
SELECT DISTINCT collection FROM _claims WHERE entity = 'm1' AND property IN ('source', 'type', 'note') ORDER BY 1;
--> _rel_note
--> _rel_source
--> _rel_type
SELECT * FROM _relations WHERE source = 'mo';
--> m1 | makes | mo | 1 | {"speed":5,"note":"quick"}
--> m2 | makes | mo | 1 | {}
DELETE FROM drink;
--> error: makes.target
DELETE FROM makes WHERE id = 'm2';
DELETE FROM drink;

-- Renames reach the links that are there.
ALTER TABLE dish RENAME TO plate;
ALTER RELATION makes RENAME TO serves;
SELECT r.type, s.target_table FROM _relations r JOIN serves s USING (id);
--> serves | plate

-- Any target, one that is elsewhere, and links that go with their rows.
CREATE RELATION cites FROM plate TO ANY WITH (external_targets, on_delete = 'cascade');
INSERT INTO cites (id, source, target) VALUES ('c1', 2, 'isbn:000');
INSERT INTO cites (id, source, target, target_table) VALUES ('c2', 2, 'li', 'cook');
SELECT count(*) FROM violations('cites');
--> 0
SELECT id FROM _relations WHERE target IN ('li', 'isbn:000') ORDER BY id;
--> c1
--> c2
DELETE FROM plate WHERE id = 2;
SELECT count(*) FROM cites;
--> 0

DROP RELATION serves;
SELECT count(*) FROM _relations;
--> 0
UNDO;
SELECT id FROM _relations;
--> m1
