CREATE TABLE note (id INTEGER PRIMARY KEY, body TEXT);
CREATE VIRTUAL TABLE found USING fts5(body, content = note, content_rowid = id);
CREATE VIRTUAL TABLE page USING fts5(title, body);
INSERT INTO note VALUES (1, 'water the beans');
INSERT INTO page (rowid, title, body) VALUES (1, 'Beans', 'Sow in May');
SELECT type, name, sql FROM sqlite_master WHERE name <> 'note';
--> table | found | CREATE VIRTUAL TABLE found USING fts5(body, content = note, content_rowid = id)
--> table | page | CREATE VIRTUAL TABLE page USING fts5(title, body)

-- The index follows its content with no trigger, and a write to it writes nothing.
SELECT rowid FROM found('beans');
--> 1
INSERT INTO found (rowid, body) VALUES (2, 'stray');
DELETE FROM found;
SELECT rowid, body FROM found('beans OR stray');
--> 1 | water the beans
SELECT count(*) FROM history('found');
--> 0
ERASE FROM found WHERE rowid = 1;
--> error: found has no rows of its own: its index follows its content table, so write to that (line 1, column 12)

-- Two copies edit different columns of one row, and one renames the content.
--@ use bo
--@ merge ann
UPDATE page SET title = 'Peas';
INSERT INTO note VALUES (2, 'stake the beans');
--@ use ann
UPDATE page SET body = 'Sow in March';
ALTER TABLE note RENAME TO chore;
ALTER TABLE chore RENAME COLUMN body TO what;
--@ merge bo
SELECT * FROM page('peas march');
--> Peas | Sow in March
SELECT * FROM page('beans OR may');
SELECT rowid, body FROM found('beans');
--> 1 | water the beans
--> 2 | stake the beans

-- An erased row leaves no term behind.
CREATE VIRTUAL TABLE terms USING fts5vocab(found, row);
ERASE FROM chore WHERE id = 1;
SELECT term FROM terms;
--> beans
--> stake
--> the
INSERT INTO terms VALUES ('a', 1, 1);
--> error: table terms may not be modified: it lists the terms of another (line 1, column 13)

-- The search gives its rows in order, so no sort reads them all.
SELECT title FROM page WHERE page MATCH 'peas' ORDER BY rank LIMIT 10;
--: Limit 10
--:   Scan page('peas'): title
--> Peas
SELECT title FROM page('peas') WHERE rowid < 5 ORDER BY rowid DESC;
--: Filter rowid < 5
--:   Search page('peas') by index (rowid < 5): title, rowid
--> Peas
SELECT what FROM found JOIN chore ON id = found.rowid WHERE found MATCH 'stake';
--> stake the beans

-- What is not supported is named.
CREATE VIRTUAL TABLE boxes USING rtree(id, x0, x1);
--> error: no such module: rtree; a virtual table can use fts5, fts5vocab, fts4 or fts3 (line 1, column 22)
CREATE VIRTUAL TABLE packed USING fts4(a, compress=zip, uncompress=unzip);
--> error: the fts4 option compress is not supported (line 1, column 22)
CREATE VIRTUAL TABLE local USING fts5(a, locale = 1);
--> error: the fts5 option locale=1 is not supported (line 1, column 22)
INSERT INTO page (page, rank) VALUES ('rank', 'mine()');
--> error: no such function: mine; only bm25 can rank rows
