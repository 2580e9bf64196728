-- External content, with the usual triggers.
CREATE TABLE note (id INTEGER PRIMARY KEY, body TEXT, done INTEGER);
INSERT INTO note VALUES (1, 'water the beans', 0);
CREATE VIRTUAL TABLE found USING fts5(body, content = 'note', content_rowid = 'id');
INSERT INTO found (found) VALUES ('rebuild');
CREATE TRIGGER added AFTER INSERT ON note BEGIN INSERT INTO found (rowid, body) VALUES (new.id, new.body); END;
CREATE TRIGGER removed AFTER DELETE ON note BEGIN INSERT INTO found (found, rowid, body) VALUES ('delete', old.id, old.body); END;
CREATE TRIGGER changed AFTER UPDATE ON note BEGIN INSERT INTO found (found, rowid, body) VALUES ('delete', old.id, old.body); INSERT INTO found (rowid, body) VALUES (new.id, new.body); END;
INSERT INTO note VALUES (2, 'pick the beans', 0), (3, 'net the kale', 0);
UPDATE note SET body = 'water the kale' WHERE id = 1;
DELETE FROM note WHERE id = 3;
SELECT rowid, highlight(found, 0, '[', ']') FROM found('kale OR beans');
--> 1 | water the [kale]
--> 2 | pick the [beans]
SELECT rowid, * FROM found;
--> 1 | water the kale
--> 2 | pick the beans
UPDATE note SET done = 1 WHERE id IN (SELECT rowid FROM found('pick'));
SELECT note.* FROM note JOIN found ON found.rowid = note.id WHERE found MATCH 'beans';
--> 2 | pick the beans | 1
SELECT count(*), max(id) FROM found_docsize;
--> 2 | 2
INSERT INTO found (rowid, body) VALUES ('one', 'text');
--> error: datatype mismatch

-- Its content gains, renames and loses a column while the triggers and a view name it.
CREATE VIEW best AS SELECT rowid AS id, snippet(found, 0, '[', ']', '', 2) AS part FROM found WHERE found MATCH 'kale';
ALTER TABLE note ADD COLUMN extra;
ALTER TABLE note RENAME COLUMN extra TO spare;
ALTER TABLE note DROP COLUMN spare;
SELECT * FROM best;
--> 1 | the [kale]
DROP VIEW best;

-- A migration rebuilds the content, and then makes the full-text table again with another column.
BEGIN;
CREATE TABLE new_note (id INTEGER PRIMARY KEY, title TEXT DEFAULT 'chore', body TEXT);
INSERT INTO new_note (id, body) SELECT id, body FROM note;
DROP TABLE note;
ALTER TABLE new_note RENAME TO note;
COMMIT;
SELECT rowid, body FROM found('water');
--> 1 | water the kale
BEGIN;
DROP TABLE found;
CREATE VIRTUAL TABLE found USING fts5(title, body, content = note, content_rowid = id, tokenize = porter);
INSERT INTO found (rowid, title, body) SELECT id, title, body FROM note;
COMMIT;
SELECT rowid, * FROM found('chores watering');
--> 1 | chore | water the kale

-- A view as the content.
CREATE VIEW loud AS SELECT id, upper(body) || '!' AS shout FROM note;
CREATE VIRTUAL TABLE heard USING fts5(shout, content = loud, content_rowid = id);
INSERT INTO heard (heard) VALUES ('rebuild');
SELECT rowid, shout FROM heard('the');
--> 1 | WATER THE KALE!
--> 2 | PICK THE BEANS!
INSERT INTO heard (heard, rowid, shout) VALUES ('delete', 1, 'WATER THE KALE!');
SELECT rowid FROM heard('the');
--> 2

-- No content.
CREATE VIRTUAL TABLE bare USING fts5(a, b, content = '');
INSERT INTO bare (rowid, a, b) VALUES (1, 'one', 'two'), (2, 'two', 'three');
SELECT rowid, a, highlight(bare, 0, '[', ']'), round(rank, 9) FROM bare('one');
--> 1 | NULL | NULL | -1.0e-06
INSERT INTO bare (bare, rowid, a, b) VALUES ('delete', 1, 'one', 'two');
SELECT rowid, * FROM bare;
--> 2 | NULL | NULL
DELETE FROM bare WHERE rowid = 7;
DELETE FROM bare WHERE rowid = 2;
--> error: function contentless: cannot DELETE from contentless fts5 table: bare
UPDATE bare SET a = 'x';
--> error: function contentless: cannot UPDATE contentless fts5 table: bare
INSERT INTO bare (bare) VALUES ('rebuild');
--> error: 'rebuild' may not be used with a contentless fts5 table
INSERT INTO bare (bare) VALUES ('delete-all');
SELECT count(*) FROM bare('two');
--> 0
CREATE VIRTUAL TABLE loose USING fts5(a, tag UNINDEXED, content = '', contentless_delete = 1, contentless_unindexed = 1);
INSERT INTO loose (rowid, a, tag) VALUES (1, 'one', 'x'), (2, 'two', 'y');
DELETE FROM loose WHERE rowid = 1;
UPDATE loose SET a = 'three', tag = 'z' WHERE rowid = 2;
SELECT rowid, * FROM loose('one OR two OR three');
--> 2 | NULL | z

-- FTS3 and FTS4.
CREATE VIRTUAL TABLE mail USING FTS3(subject VARCHAR(80) NOT NULL, `body` TEXT, tokenize=porter);
INSERT INTO mail (docid, subject, body) VALUES (7, 'Seeds', 'The seeds were sown in rows, and the rows were watered'), (8, 'Rows', 'none');
SELECT docid, snippet(mail), offsets(mail), hex(matchinfo(mail)) FROM mail WHERE mail MATCH 'seed NEAR/4 row';
--= docid | snippet(mail) | offsets(mail) | hex(matchinfo(mail))
--> 7 | The <b>seeds</b> were sown in <b>rows</b>, and the rows were watered | 1 0 4 5 1 1 23 4 | 0200000002000000000000000000000000000000010000000100000001000000000000000000000000000000010000000100000001000000
SELECT docid FROM mail WHERE body MATCH 'subject:row OR "the see*"';
--> 7
--> 8
SELECT docid FROM mail WHERE subject MATCH 'seeds' OR body MATCH 'none' ORDER BY 1;
--> 7
--> 8
SELECT docid FROM mail WHERE mail MATCH '';
UPDATE mail SET docid = 9 WHERE docid = 8;
SELECT rowid, snippet(mail) FROM mail;
--> 7 |
--> 9 |
SELECT * FROM mail WHERE mail MATCH 'seeds AND';
--> error: malformed MATCH expression: [seeds AND]
SELECT * FROM mail_content WHERE docid = 9;
--= docid | c0subject | c1body
--> 9 | Rows | none
CREATE VIRTUAL TABLE plain USING fts4;
INSERT INTO plain VALUES ('a text');
SELECT * FROM plain WHERE content MATCH 'text';
--= content
--> a text
CREATE VIRTUAL TABLE older USING fts4(content=`note`, `body` TEXT, title, notindexed=title, order=desc, tokenize=unicode61 "remove_diacritics=2");
INSERT INTO older (older) VALUES ('rebuild');
CREATE TRIGGER before_change BEFORE UPDATE ON note BEGIN DELETE FROM older WHERE docid = old.rowid; END;
CREATE TRIGGER after_change AFTER UPDATE ON note BEGIN INSERT INTO older (docid, body, title) VALUES (new.rowid, new.body, new.title); END;
UPDATE note SET body = 'hoe the pâth' WHERE id = 2;
SELECT docid, body FROM older WHERE older MATCH 'path OR kale NOT chore';
--> 2 | hoe the pâth
--> 1 | water the kale
INSERT INTO older (older) VALUES ('merge=100,8'), ('optimize');
