CREATE TABLE bed (id TEXT PRIMARY KEY, crop TEXT, soil TEXT, cans INTEGER RESOLVE sum, pests TEXT ARRAY);
INSERT INTO bed VALUES ('b', 'kale', 'clay', 0, array('slug', 'moth'));
--@ use bo
--@ merge ann
UPDATE bed SET crop = 'chard';
UPDATE bed SET crop = 'leek', soil = 'loam', cans = cans + 2, pests = array('moth', 'mole');
INSERT INTO bed (id, crop) VALUES ('twice', 'rye');
--@ use ann
UPDATE bed SET crop = 'pea', soil = 'loam', cans = cans + 1, pests = array('slug', 'moth', 'crow');
INSERT INTO bed (id, crop) VALUES ('twice', 'oat');
--@ merge bo

-- Only a cell that picks one claim, and whose unsuperseded claims disagree, is in conflict.
SELECT * FROM bed WHERE id = 'b';
--> b | pea | loam | 3 | ["moth","mole","crow"]
SELECT key, property, value, creator, chosen FROM conflicts('bed');
--> b | crop | leek | bo | false
--> b | crop | pea | ann | true
--> twice | crop | rye | bo | false
--> twice | crop | oat | ann | true

-- A write to another cell does not settle it. One to the cell does, even of the value that it has.
UPDATE bed SET soil = 'sand';
SELECT count(*) FROM conflicts('bed') WHERE key = 'b';
--> 2
UPDATE bed SET crop = crop;
--@ use bo
--@ merge ann
SELECT count(*) FROM conflicts('bed');
--> 0

-- A source's later plain claim takes the place of its own earlier one, and of nobody else's.
CLAIM INTO bed (id, crop, _creator) VALUES ('c', 'x', 'lab'), ('c', 'y', 'lab');
SELECT count(*) FROM conflicts('bed');
--> 0
CLAIM INTO bed (id, crop, _creator) VALUES ('c', 'z', 'other lab');
SELECT value FROM conflicts('bed');
--> y
--> z
