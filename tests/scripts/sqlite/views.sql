CREATE TABLE book (id INTEGER PRIMARY KEY, title TEXT COLLATE NOCASE, year INTEGER);
INSERT INTO book VALUES (1, 'Moss', 1990), (2, 'Fern', 2010), (3, 'Reed', 2020);
CREATE VIEW recent AS SELECT *, year / 10 * 10 FROM book WHERE year > 2000;
CREATE VIEW newest (name, since) AS SELECT title, year FROM recent ORDER BY year DESC LIMIT 1;

SELECT * FROM recent;
--= id | title | year | year / 10 * 10
--> 2 | Fern | 2010 | 2010
--> 3 | Reed | 2020 | 2020
SELECT n.name FROM newest n JOIN recent r ON r.year = n.since;
--> Reed

-- A view's columns keep their affinity and collation.
SELECT id FROM recent WHERE year = '2010' AND title = 'FERN';
--> 2

-- It sees neither the CTEs nor the columns of the statement that reads it.
WITH book AS (SELECT 1) SELECT count(*) FROM recent;
--> 2
SELECT (SELECT count(*) FROM recent WHERE recent.id > book.id) FROM book;
--> 2
--> 1
--> 0

INSERT INTO recent VALUES (4, 'Ivy', 2030, 2030);
--> error: cannot modify recent because it is a view (line 1, column 13)
DELETE FROM recent;
--> error: cannot modify recent because it is a view (line 1, column 13)
DROP TABLE recent;
--> error: recent is a view, not a table (line 1, column 12)
DROP VIEW book;
--> error: book is a table, not a view (line 1, column 11)
CREATE VIEW book AS SELECT 1;
--> error: table book already exists (line 1, column 13)
CREATE VIEW IF NOT EXISTS recent AS SELECT 1;
DROP VIEW recent;
SELECT * FROM newest;
--> error: in view newest: no such table: recent (line 1, column 15)
DROP VIEW IF EXISTS recent;
REINDEX book;
REINDEX nothing_here;
--> error: no such table or index: nothing_here (line 1, column 9)
ANALYZE;
