CREATE TABLE item (id INTEGER PRIMARY KEY, Name TEXT, price INTEGER);
CREATE TABLE note (body TEXT);
INSERT INTO item VALUES (1, 'pen', 3), (2, 'ink', 2), (3, 'pad', 3);
INSERT INTO note VALUES ('z'), ('a'), ('z');

-- A result is named by its alias, else by its column as declared, else as it was written.
SELECT name, item.PRICE, (id), price  +  1, 'x', count(*) n, id "a b", id 'c', id AS [d], id AS `e` FROM item WHERE id = 1;
--= Name | price | id | price  +  1 | 'x' | n | a b | c | d | e
--> pen | 3 | 1 | 4 | x | 1 | 1 | 1 | 1 | 1
SELECT * FROM (SELECT Name, price * 2, id, id FROM item LIMIT 1);
--= Name | price * 2 | id | id:1
--> pen | 6 | 1 | 1
SELECT i.*, main.note.body FROM main.item i, note LIMIT 1;
--= id | Name | price | body
--> 1 | pen | 3 | z
VALUES (1, 2);
--= column1 | column2
--> 1 | 2
SELECT rowid, oid, _rowid_ FROM item WHERE rowid = 2;
--= id | id | id
--> 2 | 2 | 2

-- A table with no key keeps the order of insertion, and has a rowid too.
SELECT * FROM note;
--> z
--> a
--> z
SELECT body FROM note ORDER BY rowid DESC LIMIT 2;
--> z
--> a
DELETE FROM note WHERE rowid NOT IN (SELECT min(rowid) FROM note GROUP BY body);
SELECT * FROM note;
--> z
--> a

-- An alias may be used in later clauses. A column outranks it, except as a whole term of ORDER BY.
SELECT price * 2 AS twice FROM item WHERE twice > 4 GROUP BY twice HAVING twice = 6;
--> 6
SELECT -id AS id FROM item WHERE id > 1 ORDER BY id;
--> -3
--> -2
SELECT -id AS id FROM item ORDER BY id + 0;
--> -1
--> -2
--> -3
SELECT id AS price, count(*) FROM item GROUP BY price ORDER BY 2;
--> 2 | 1
--> 1 | 2
SELECT id AS k FROM item WHERE EXISTS (SELECT 1 WHERE k = 2);
--> 2
SELECT 1 AS one, one + 1;
--> error: no such column: one (line 1, column 18)
SELECT count(*) AS n FROM item WHERE n > 1;
--> error: misuse of aggregate n: it cannot be used in WHERE or ON (line 1, column 38)

-- Other dialects' keywords are names, and so are many of SQLite's.
CREATE TABLE user (key TEXT, value TEXT, date TEXT, top TEXT, interval TEXT, filter TEXT, window TEXT, "order" TEXT, first TEXT, end TEXT);
INSERT INTO user VALUES ('k', 'v', 'd', 't', 'i', 'f', 'w', 'o', '1', 'e');
SELECT key, value, date, top, interval, filter, window, "order", first, end FROM user ORDER BY first, end;
--> k | v | d | t | i | f | w | o | 1 | e
SELECT 1 offset, 2 AS left, 3 rows, 4 match2, 5 AS over FROM user AS current;
--= offset | left | rows | match2 | over
--> 1 | 2 | 3 | 4 | 5

-- Names that are ambiguous or out of sight.
SELECT id FROM item, item AS other;
--> error: ambiguous column name: id; write item.id or other.id (line 1, column 8)
SELECT item.id FROM item AS i;
--> error: no such column: item.id; no table here is called item (line 1, column 8)
SELECT * FROM item, (SELECT item.id);
--> error: no such column: item.id; no table here is called item (line 1, column 29)
SELECT other.* FROM item;
--> error: no such table: other (line 1, column 8)
SELECT *;
--> error: * needs a table: the SELECT has no FROM (line 1, column 8)

-- RETURNING knows a table by its name, even under an alias.
UPDATE item AS i SET price = i.price + 1 WHERE i.id = 1 RETURNING item.price, *;
--> 4 | 1 | pen | 4
