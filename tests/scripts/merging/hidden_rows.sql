CREATE TABLE bed (id TEXT PRIMARY KEY, crop TEXT NOT NULL, size INTEGER);
CREATE TABLE plot (id TEXT PRIMARY KEY, tags TEXT ARRAY) WITH (concurrent_delete = 'update_wins');
INSERT INTO bed VALUES ('north', 'kale', 1);
INSERT INTO plot VALUES ('east', array('dry'));
--@ use bo
--@ merge ann
DELETE FROM bed;
DELETE FROM plot;
--@ use ann
UPDATE bed SET size = 2;
UPDATE plot SET tags = array();
--@ merge bo

-- Removing an element is an update too.
SELECT id FROM plot;
--> east

-- A DELETE by key settles what is listed of a row that is not shown.
CLAIM INTO bed (id, size) VALUES ('south', 3);
SELECT (SELECT count(*) FROM conflicts('bed')), (SELECT count(*) FROM violations('bed'));
--> 2 | 1
DELETE FROM bed WHERE id = 'north';
DELETE FROM bed WHERE id = 'south' RETURNING id;
SELECT (SELECT count(*) FROM conflicts('bed')), (SELECT count(*) FROM violations('bed')), (SELECT count(*) FROM bed);
--> 0 | 0 | 0

-- It does not reach a link that another relation has taken over.
CREATE RELATION likes FROM plot TO plot (n INTEGER);
CREATE RELATION owns FROM plot TO plot;
INSERT INTO likes (id, source, target) VALUES ('link', 'east', 'east');
--@ use bo
--@ merge ann
DELETE FROM likes;
INSERT INTO owns (id, source, target) VALUES ('link', 'east', 'east');
--@ use ann
UPDATE likes SET n = 1;
--@ merge bo
DELETE FROM likes WHERE id = 'link';
SELECT id FROM owns;
--> link
