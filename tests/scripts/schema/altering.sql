CREATE TABLE item (id TEXT PRIMARY KEY, n INTEGER, state ENUM('open', 'shut'), code VARCHAR(2));
INSERT INTO item VALUES ('a', 1, 'open', 'x'), ('b', NULL, 'shut', 'x');

-- A new rule has to hold for the rows that are there.
ALTER TABLE item ALTER n SET NOT NULL;
--> error: NOT NULL would fail for row 'b'
ALTER TABLE item ADD CONSTRAINT one_code UNIQUE (code);
--> error: UNIQUE would fail
ALTER TABLE item ADD CONSTRAINT big CHECK (n > 1);
--> error: a CHECK would fail for row 'a'
ALTER TABLE item ADD FOREIGN KEY (code) REFERENCES item;
--> error: a FOREIGN KEY would fail
ALTER TABLE item ALTER state TYPE ENUM('open');
--> error: would not fit for row 'b'
ALTER TABLE item ALTER id TYPE INTEGER;
--> error: part of the key
ALTER TABLE item ALTER code TYPE TEXT ARRAY;
--> error: add a new column
ALTER TABLE item ADD CONSTRAINT small CHECK (n < 5);
UPDATE item SET n = 7;
--> error: small
ALTER TABLE item DROP CONSTRAINT smal;
--> error: did you mean small?
ALTER TABLE item DROP CONSTRAINT small;
ALTER TABLE item ALTER COLUMN state SET DATA TYPE ENUM('open', 'shut', 'lost');
ALTER TABLE item ALTER COLUMN code TYPE TEXT;
ALTER TABLE item ALTER COLUMN n SET (max = 8);
UPDATE item SET n = 7, state = 'lost', code = 'longer';
UPDATE item SET n = 9;
--> error: above the max of 8
ALTER TABLE item ADD COLUMN IF NOT EXISTS n TEXT;
ALTER TABLE item DROP COLUMN IF EXISTS m;

-- A new resolver reads history again, and the old one brings the old values back.
ALTER TABLE item ALTER COLUMN n SET RESOLVE min;
SELECT n FROM item;
--> 1
--> 7
ALTER TABLE item ALTER COLUMN n DROP RESOLVE;
SELECT n FROM item;
--> 7
--> 7

-- Heirs keep in step with a table, and do not share its rows.
CREATE TABLE box (depth INTEGER, code TEXT NOT NULL DEFAULT 'box') INHERITS (item);
CREATE TABLE crate () INHERITS (box);
INSERT INTO crate (id, n, depth) VALUES ('a', 2, 3);
ALTER TABLE item RENAME n TO amount;
ALTER TABLE item ADD COLUMN twice INTEGER AS (amount * 2);
ALTER TABLE item DROP COLUMN amount;
--> error: cannot drop item.amount: it is needed by item.twice (line
ALTER TABLE item DROP COLUMN state;
SELECT * FROM crate;
--= id | amount | code | twice | depth
--> a | 2 | box | 4 | 3
SELECT count(*) FROM box;
--> 0
ALTER TABLE item RENAME amount TO depth;
--> error: duplicate column name: depth
ALTER TABLE crate DROP COLUMN depth;
--> error: inherited from box
ALTER TABLE item ADD CHECK (amount > 2);
--> error: cannot alter crate
DROP TABLE item;
--> error: box inherits from it
CREATE TABLE label (code INTEGER);
CREATE TABLE mixed () INHERITS (item, label);
--> error: cannot inherit both item.code and label.code

-- What is referred to stays.
CREATE TABLE tag (id INTEGER PRIMARY KEY, word TEXT);
CREATE UNIQUE INDEX one_word ON tag (word);
CREATE TABLE use_of (word TEXT REFERENCES tag (word));
DROP INDEX one_word;
--> error: cannot drop index one_word
ALTER TABLE tag RENAME word TO text;
INSERT INTO tag VALUES (1, 'red');
INSERT INTO use_of VALUES ('red');
SELECT sql LIKE '%REFERENCES tag (text)%' FROM _tables WHERE name = 'use_of';
--> true

-- The schema in tables.
ALTER TABLE crate SET (namespace = 'urn:store:');
SELECT name, kind, primary_key, inherits, iri FROM _tables WHERE name IN ('crate', 'label');
--> crate | table | ["id"] | ["box"] | urn:store:crate
--> label | table | ["_id"] | [] | NULL
SELECT name, position, type, not_null, default_value, resolver, depends_on, inherited_from, property, iri FROM _columns WHERE table_name = 'crate';
--> id | 1 | TEXT | true | NULL | NULL | [] | item | id | urn:store:crate#id
--> amount | 2 | INTEGER | false | NULL | last_write_wins | [] | item | n | urn:store:crate#amount
--> code | 3 | TEXT | true | 'box' | last_write_wins | [] | box | code | urn:store:crate#code
--> twice | 4 | INTEGER | false | NULL | NULL | ["amount"] | item | twice | urn:store:crate#twice
--> depth | 5 | INTEGER | false | NULL | last_write_wins | [] | box | depth | urn:store:crate#depth
SELECT * FROM _indexes;
--> one_word | tag | ["text"] | true | declared | CREATE UNIQUE INDEX one_word ON tag (text)
--> _use_of_word_fkey | use_of | ["word"] | false | foreign_key | NULL
CREATE VIEW v AS SELECT 1;
CREATE OR REPLACE VIEW v AS SELECT 2;
SELECT type, sql FROM sqlite_master WHERE name = 'v';
--> view | CREATE VIEW v AS SELECT 2

-- A change of schema rolls back like any write.
BEGIN;
ALTER TABLE tag DROP COLUMN id;
--> error: PRIMARY KEY
ALTER TABLE tag RENAME TO word;
DROP TABLE use_of;
ROLLBACK;
SELECT text FROM tag JOIN use_of ON word = text;
--> red
