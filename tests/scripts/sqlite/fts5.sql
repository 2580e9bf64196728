CREATE VIRTUAL TABLE page USING fts5(title, body, kind UNINDEXED, tokenize = 'porter unicode61', prefix = '2 3');
CREATE VIRTUAL TABLE IF NOT EXISTS page USING fts5(other);
INSERT INTO page (rowid, title, body, kind) VALUES
  (1, 'Beans', 'Sowing runner beans in May. Pick the beans young.', 'crop'),
  (2, 'Café', 'beans beans beans', 'shop'),
  (3, 'Leeks', 'Sow in March', 'crop'),
  (4, 'Tools', 2.5, NULL),
  (5, 'Frost', NULL, 'weather');
SELECT * FROM page WHERE rowid = 4;
--= title | body | kind
--> Tools | 2.5 | NULL
SELECT name FROM pragma_table_xinfo('page') WHERE hidden;
--> page
--> rank
PRAGMA table_list(page);
--> main | page | virtual | 5 | 0 | 0

-- The ways to ask.
SELECT rowid, title FROM page WHERE page MATCH 'sow';
--> 1 | Beans
--> 3 | Leeks
SELECT rowid FROM page WHERE page = 'cafe';
--> 2
SELECT rowid FROM page('bean NOT runner');
--> 2
SELECT rowid FROM page WHERE title MATCH 'beans';
--> 1
SELECT rowid FROM page WHERE kind MATCH 'crop';
SELECT p.rowid FROM page p WHERE p.page MATCH 'sow' AND p.body MATCH 'may' AND kind = 'crop';
--> 1
SELECT rowid FROM page WHERE page MATCH 2 || '';
--> 4
SELECT rowid, highlight(page, 0, '<', '>') FROM page WHERE title MATCH 'leeks' OR body MATCH 'sow' OR rowid = 5 ORDER BY 1;
--> 1 | Beans
--> 3 | <Leeks>
--> 5 | Frost
SELECT count(*) FROM page;
--> 5

-- Ranking.
SELECT rowid, round(rank, 9) FROM page('leeks OR cafe OR march') ORDER BY rank;
--> 3 | -2.282095913
--> 2 | -1.141047956
SELECT rowid FROM page WHERE page MATCH 'beans' ORDER BY bm25(page, 50.0, 1.0) LIMIT 1;
--> 1
SELECT rowid FROM page WHERE page MATCH 'beans' AND rank MATCH 'bm25(50.0, 1.0)' ORDER BY rank;
--> 1
--> 2
SELECT rowid FROM page('beans', 'bm25(50.0)') ORDER BY rank DESC;
--> 2
--> 1
SELECT rowid FROM page('beans') ORDER BY rank;
--> 2
--> 1
INSERT INTO page (page, rank) VALUES ('rank', 'bm25(50.0, 1.0)');
SELECT rowid FROM page('beans') ORDER BY rank;
--> 1
--> 2
SELECT rank, highlight(page, 0, '[', ']') FROM page WHERE rowid = 1;
--> NULL | Beans
SELECT snippet(page, -1, '[', ']', '...', 4) FROM page('pick');
--> ...May. [Pick] the beans...
SELECT (SELECT highlight(page, 0, '[', ']')) FROM page('frost');
--> [Frost]

-- Joins, with the query from another table on either side.
CREATE TABLE wish (id INTEGER PRIMARY KEY, words TEXT);
INSERT INTO wish VALUES (1, 'sow'), (2, 'frost'), (3, 'nothing');
SELECT id, page.rowid FROM wish JOIN page ON page MATCH words ORDER BY 1, 2;
--> 1 | 1
--> 1 | 3
--> 2 | 5
SELECT id, highlight(page, 0, '[', ']') FROM page, wish WHERE page MATCH words ORDER BY 1, 2;
--> 1 | Beans
--> 1 | Leeks
--> 2 | [Frost]
SELECT id, title FROM page JOIN wish ON page.rowid >= id WHERE page MATCH words AND body MATCH words ORDER BY 1, 2;
--> 1 | Beans
--> 1 | Leeks
SELECT id, a.rowid, b.rowid FROM page a, page b, wish WHERE a.page MATCH words AND b.body MATCH words ORDER BY 1, 2, 3;
--> 1 | 1 | 1
--> 1 | 1 | 3
--> 1 | 3 | 1
--> 1 | 3 | 3
SELECT id, title FROM wish, page(wish.words) ORDER BY 1, 2;
--> 1 | Beans
--> 1 | Leeks
--> 2 | Frost
SELECT id, title FROM wish LEFT JOIN page ON page MATCH words ORDER BY 1, 2;
--> 1 | Beans
--> 1 | Leeks
--> 2 | Frost
--> 3 | NULL
SELECT id, title FROM wish LEFT JOIN page ON page.rowid = id AND page MATCH 'sow' ORDER BY 1;
--> 1 | Beans
--> 2 | NULL
--> 3 | Leeks
SELECT words, title FROM wish JOIN page ON page.rowid = id WHERE page MATCH 'beans' ORDER BY rank;
--> sow | Beans
--> frost | Café
SELECT id, (SELECT count(*) FROM page WHERE page MATCH words) FROM wish;
--> 1 | 2
--> 2 | 1
--> 3 | 0
SELECT words FROM wish WHERE id IN (SELECT rowid FROM page WHERE page MATCH 'sow');
--> sow
--> nothing
SELECT a.rowid, b.rowid FROM page a, page b WHERE a.page MATCH 'leeks' AND b.page MATCH 'sow' ORDER BY 2;
--> 3 | 1
--> 3 | 3
WITH best AS (SELECT rowid AS id, rank FROM page('beans') ORDER BY rank LIMIT 1) SELECT words FROM best JOIN wish USING (id);
--> sow
CREATE VIEW crops AS SELECT title, body FROM page WHERE kind = 'crop';
SELECT title FROM crops WHERE body MATCH 'beans';
--> Beans
DROP VIEW crops;

-- Writes.
UPDATE page SET body = 'Sow under glass' WHERE page MATCH 'frost';
DELETE FROM page WHERE body MATCH 'march';
UPDATE page SET rowid = 9 WHERE rowid = 1;
REPLACE INTO page (rowid, title) VALUES (2, 'Sown');
SELECT rowid FROM page('sow OR cafe');
--> 5
--> 9
INSERT INTO page (rowid, title) VALUES (2, 'twice');
--> error: UNIQUE constraint failed: page._id: another row has the key 2
INSERT INTO page (page) VALUES ('optimize'), ('rebuild'), ('integrity-check');
INSERT INTO page (page, rank) VALUES ('automerge', 8), ('merge', -16);
CREATE VIRTUAL TABLE terms USING fts5vocab(page, 'col');
SELECT * FROM terms WHERE term >= 'b' AND term < 'h';
--= term | col | doc | cnt
--> bean | title | 1 | 1
--> bean | body | 1 | 2
--> frost | title | 1 | 1
--> glass | body | 1 | 1
DROP TABLE terms;
ALTER TABLE page RENAME TO leaf;
SELECT rowid FROM leaf WHERE leaf MATCH 'glass';
--> 5

-- Mistakes.
SELECT * FROM leaf('sow AND');
--> error: fts5: syntax error near ""
SELECT * FROM leaf('a.b');
--> error: fts5: syntax error near "."
SELECT * FROM leaf('"sow');
--> error: unterminated string
SELECT * FROM leaf('colour: red');
--> error: no such column: colour
SELECT * FROM leaf(NULL);
--> error: fts5: syntax error near ""
SELECT * FROM leaf WHERE NOT leaf MATCH 'sow';
--> error: unable to use function MATCH in the requested context: it takes a full-text table or one of its columns, in a condition that every row must pass
SELECT leaf MATCH 'sow' FROM leaf;
--> error: unable to use function MATCH in the requested context: it takes a full-text table or one of its columns, in a condition that every row must pass (line 1, column 8)
SELECT * FROM wish WHERE words MATCH 'sow';
--> error: unable to use function MATCH in the requested context: it takes a full-text table or one of its columns, in a condition that every row must pass (line 1, column 26)
SELECT bm25(words) FROM wish;
--> error: unable to use function bm25 in the requested context: its first argument must be a full-text table (line 1, column 8)
SELECT highlight(leaf, 0) FROM leaf('sow');
--> error: wrong number of arguments to function highlight() (line 1, column 8)
INSERT INTO leaf (leaf) VALUES ('delete-all');
--> error: 'delete-all' may only be used with a contentless or external content fts5 table
INSERT INTO leaf (leaf) VALUES ('tidy');
--> error: unknown fts5 command: 'tidy'
INSERT INTO leaf (leaf, rank) VALUES ('pgsz', 1);
--> error: the fts5 setting 'pgsz' cannot be 1
INSERT INTO leaf (rowid, title) VALUES (2, 'x') ON CONFLICT DO NOTHING;
--> error: UPSERT not implemented for virtual table "leaf" (line 1, column 13)
ALTER TABLE leaf ADD COLUMN more;
--> error: virtual tables may not be altered, and leaf is one (line 1, column 18)
CREATE INDEX by_title ON leaf (title);
--> error: virtual tables may not be indexed, and leaf is one (line 1, column 14)
CREATE TRIGGER watching AFTER INSERT ON leaf BEGIN SELECT 1; END;
--> error: virtual tables may not be given triggers, and leaf is one (line 1, column 16)
CREATE VIRTUAL TABLE bad USING fts5(a TEXT);
--> error: unrecognized column option: TEXT (line 1, column 22)
CREATE VIRTUAL TABLE bad USING fts5(a, rank);
--> error: reserved fts5 column name: rank (line 1, column 22)
CREATE VIRTUAL TABLE bad USING fts5(a, bad);
--> error: table bad: a column cannot be called bad, since a hidden one is (line 1, column 22)
CREATE VIRTUAL TABLE bad USING fts5(a, colour = red);
--> error: unrecognized option: "colour" (line 1, column 22)
CREATE VIRTUAL TABLE bad USING fts5(a, tokenize = 'icu');
--> error: no such tokenizer: icu (line 1, column 22)
CREATE VIRTUAL TABLE bad USING fts5(a, tokenize = 'unicode61 remove_diacritics 3');
--> error: error in tokenizer constructor: it has no option remove_diacritics with the value '3' (line 1, column 22)
CREATE VIRTUAL TABLE bad USING fts5;
--> error: an fts5 table needs at least one column (line 1, column 22)
CREATE VIRTUAL TABLE brief USING fts5(a, detail = none);
SELECT * FROM brief('"two words"');
--> error: fts5: phrase queries are not supported (detail!=full)
DROP TABLE leaf;
SELECT * FROM leaf;
--> error: no such table: leaf (line 1, column 15)

-- A TEMP table, and one in an attached database.
CREATE VIRTUAL TABLE temp.scrap USING fts5(a, tokenize = trigram);
INSERT INTO scrap VALUES ('Strawberry'), ('raw');
SELECT highlight(scrap, 0, '[', ']') FROM scrap('RAWB');
--> St[rawb]erry
SELECT a FROM scrap WHERE a LIKE '%berr%';
--> Strawberry
ATTACH ':memory:' AS other;
CREATE VIRTUAL TABLE other.far USING fts5(a);
INSERT INTO other.far (rowid, a) VALUES (1, 'away');
SELECT rowid, a FROM other.far WHERE far MATCH 'away';
--> 1 | away
SELECT a FROM other.far('away');
--> away
CREATE VIRTUAL TABLE temp.far_terms USING fts5vocab(other, far, row);
SELECT * FROM far_terms;
--> away | 1 | 1
