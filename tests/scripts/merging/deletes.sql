CREATE TABLE strict (id TEXT PRIMARY KEY, a TEXT, b TEXT);
CREATE TABLE kind (id TEXT PRIMARY KEY, a TEXT, b TEXT) WITH (concurrent_delete = 'update_wins');
INSERT INTO strict VALUES ('r', 'a', 'b'), ('again', 'a', 'b');
INSERT INTO kind VALUES ('r', 'a', 'b');
--@ use bo
--@ merge ann
DELETE FROM strict;
DELETE FROM kind;
INSERT INTO strict (id, b) VALUES ('again', 'fresh');
--@ use ann
UPDATE strict SET a = 'edited' WHERE id = 'r';
UPDATE kind SET a = 'edited';
--@ merge bo

-- The update is the later, and still does not revive the row. One inserted again is fresh.
SELECT * FROM strict;
--> again | NULL | fresh
SELECT key, property, value, creator, chosen FROM conflicts('strict') ORDER BY time;
--> r | _exists | false | bo | true
--> r | _exists | true | ann | false

-- Under update_wins the whole row stays.
SELECT * FROM kind;
--> r | edited | b
SELECT creator FROM conflicts('kind') WHERE chosen;
--> ann

-- A write that has seen both sides settles it.
INSERT INTO strict (id) VALUES ('r');
DELETE FROM kind;
--@ use bo
--@ merge ann
SELECT * FROM strict WHERE id = 'r';
--> r | NULL | NULL
SELECT count(*) FROM kind;
--> 0
SELECT key FROM conflicts('strict') UNION ALL SELECT key FROM conflicts('kind');
