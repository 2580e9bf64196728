-- What `sqlite3 FILE .dump` writes, as it is. Rows come before the tables that they refer to, and a
-- view before the one that it reads.
PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE loan (id INTEGER PRIMARY KEY AUTOINCREMENT, tool INT NOT NULL REFERENCES "tool shed"(id) ON DELETE CASCADE DEFERRABLE INITIALLY DEFERRED, due DATETIME DEFAULT CURRENT_TIMESTAMP, back BOOLEAN DEFAULT 0);
INSERT INTO loan VALUES(1,1,'2026-03-01 09:30:00',1);
INSERT INTO loan VALUES(2,2,NULL,0);
CREATE TABLE IF NOT EXISTS "tool shed" ( -- one row a tool
  id INTEGER, [name] NVARCHAR(20) COLLATE NOCASE NOT NULL ON CONFLICT ABORT, `weight` DECIMAL(5,2) CHECK(weight>=0), photo BLOB, misc, grams INT AS (weight*1000) STORED,
  CONSTRAINT pk PRIMARY KEY(id ASC), UNIQUE(name));
INSERT INTO "tool shed" VALUES(-3,'--',NULL,X'',-9223372036854775808);
INSERT INTO "tool shed" VALUES(1,'Saw; it''s sharp',1.25,X'00ff',0.10000000000000000555);
INSERT INTO "tool shed" VALUES(2,replace('two\nlines','\n',char(10)),3,NULL,'é');
CREATE TABLE tag (tool INTEGER, word TEXT, ratio REAL, PRIMARY KEY(tool, word)) WITHOUT ROWID, STRICT;
INSERT INTO tag VALUES(1,'',2.0e+20);
INSERT INTO tag VALUES(1,'wood',9.9999999999999995472e-08);
ANALYZE sqlite_schema;
INSERT INTO sqlite_stat1 VALUES('tag','by_word','2 1 1');
INSERT INTO sqlite_stat1 VALUES('tag','tag','2 2 1');
INSERT INTO sqlite_stat1 VALUES('tool shed','sqlite_autoindex_tool shed_1','3 1');
INSERT INTO sqlite_stat1 VALUES('loan','open_loan','1 1');
INSERT INTO sqlite_stat1 VALUES('loan',NULL,'2');
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('loan',2);
CREATE UNIQUE INDEX open_loan ON loan(tool DESC) WHERE NOT back;
CREATE INDEX by_word ON tag(lower(word), tool);
CREATE VIEW early AS SELECT name FROM lent;
CREATE VIEW lent(name) AS SELECT t.name FROM "tool shed" t JOIN loan ON tool = t.id WHERE NOT back;
COMMIT;

SELECT * FROM "tool shed";
--> -3 | -- | NULL | X'' | -9223372036854775808 | NULL
--> 1 | Saw; it's sharp | 1.25 | X'00FF' | 0.1 | 1250
--> 2 | two\nlines | 3 | NULL | é | 3000
SELECT * FROM tag;
--> 1 |  | 2.0e+20
--> 1 | wood | 1.0e-07
SELECT * FROM early;
--> two\nlines
PRAGMA foreign_keys = ON;
INSERT INTO loan (id, tool) VALUES (3, 2);
--> error: UNIQUE constraint failed: loan.tool: another row has 2
INSERT INTO "tool shed" (id, name) VALUES (4, 'SAW; IT''S SHARP');
--> error: UNIQUE constraint failed: tool shed.name: another row has 'saw; it''s sharp'
DELETE FROM "tool shed" WHERE id = 1;
SELECT * FROM loan;
--> 2 | 2 | NULL | 0

-- Newer versions write these too.
PRAGMA writable_schema=ON;
CREATE TABLE IF NOT EXISTS sqlite_sequence(name,seq);
DELETE FROM sqlite_sequence;
PRAGMA writable_schema=OFF;
INSERT INTO tag VALUES(2,unistr('a\u000ab'),1.0);
SELECT word FROM tag WHERE tool = 2;
--> a\nb
