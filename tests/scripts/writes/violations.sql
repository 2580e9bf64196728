CREATE TABLE pond (id INTEGER PRIMARY KEY, name TEXT UNIQUE, low INTEGER, high INTEGER, note TEXT, CHECK (low <= high));
CREATE TABLE newt (id INTEGER PRIMARY KEY, pond INTEGER REFERENCES pond, note TEXT);
INSERT INTO pond VALUES (1, 'mill', 1, 9, NULL), (2, 'dew', 1, 9, NULL);
--@ use bo
--@ merge ann
UPDATE pond SET high = 3 WHERE id = 1;
INSERT INTO pond (id, name) VALUES (3, 'new');
INSERT INTO newt VALUES (1, 2, NULL);
--@ use ann
UPDATE pond SET low = 6 WHERE id = 1;
INSERT INTO pond (id, name) VALUES (4, 'new');
DELETE FROM pond WHERE id = 2;
--@ merge bo
SELECT key, kind FROM violations('pond') ORDER BY key;
--> 1 | check
--> 3 | unique
--> 4 | unique
SELECT * FROM violations('newt');
--= key | property | kind | detail
--> 1 | pond | dangling | newt.pond refers to 2, which is not in pond

-- A write that leaves a violation no worse goes through.
UPDATE pond SET note = 'seen', name = name, low = low - 1;
UPDATE newt SET note = 'lost', pond = pond;
UPDATE newt SET id = 5;
UPDATE pond SET id = 30 WHERE id = 3;

-- One that adds to it does not.
INSERT INTO pond (id, name) VALUES (6, 'new');
--> error: UNIQUE constraint failed
INSERT INTO newt VALUES (2, 2, NULL);
--> error: FOREIGN KEY constraint failed

-- REPLACE clears every duplicate.
REPLACE INTO pond (id, name) VALUES (2, 'new');
UPDATE pond SET low = 0;
SELECT count(*) FROM violations('pond') UNION ALL SELECT count(*) FROM violations('newt');
--> 0
--> 0

-- A lenient table takes what a peer could have sent.
CREATE TABLE tip (
  id INTEGER PRIMARY KEY, who TEXT NOT NULL, depth INTEGER CHECK (depth > 0), code TEXT UNIQUE, pond INTEGER REFERENCES pond
) WITH (validation = 'lenient');
INSERT INTO tip VALUES (1, 'al', 'deep', NULL, NULL), (2, NULL, 1, NULL, NULL), (3, 'bea', -1, 'x', NULL), (4, 'col', 1, 'x', 99), (5, 'dee', 2, NULL, 1);
UPDATE tip SET depth = 'deeper' WHERE id = 5;
SELECT id, depth FROM tip;
--> 1 | NULL
--> 3 | -1
--> 4 | 1
--> 5 | 2
SELECT key, property, kind FROM violations('tip') ORDER BY key, kind;
--> 1 | depth | type
--> 2 | who | missing
--> 3 | depth | check
--> 3 | code | unique
--> 4 | pond | dangling
--> 4 | code | unique
--> 5 | depth | type
INSERT INTO tip (id, who) VALUES (1, 'again');
--> error: UNIQUE constraint failed: tip.id
INSERT INTO tip (id, who) VALUES ('one', 'al');
--> error: cannot hold 'one'
INSERT OR IGNORE INTO tip (id, who, code) VALUES (6, 'eve', 'x') RETURNING id;

SELECT * FROM violations('pnod');
--> error: did you mean pond?
