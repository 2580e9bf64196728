CREATE TABLE product (sku TEXT PRIMARY KEY, name TEXT, price REAL);
CREATE TABLE sale (sku TEXT, amount INTEGER);

-- An unknown name gets its place and the nearest known one.
SELECT * FROM prodcut;
--> error: no such table: prodcut; did you mean product? (line 1, column 15)
SELECT sku,
       'é' || nmae
FROM product;
--> error: no such column: nmae; did you mean name? (line 2, column 15)
SELECT p.prise FROM product p;
--> error: no such column: p.prise; did you mean price? (line 1, column 8)
SELECT prodct.name FROM product;
--> error: no such column: prodct.name; did you mean product.name? (line 1, column 8)
SELECT product.name FROM product AS p;
--> error: no such column: product.name; no table here is called product (line 1, column 8)
SELECT price AS gross FROM product WHERE gros > 1;
--> error: no such column: gros; did you mean gross? (line 1, column 42)
SELECT lenght(name) FROM product;
--> error: no such function: lenght; did you mean length? (line 1, column 8)
SELECT row_numbr() OVER () FROM product;
--> error: no such function: row_numbr; did you mean row_number? (line 1, column 8)
SELECT * FROM generate_serie(1, 2);
--> error: no such table function: generate_serie; did you mean generate_series? (line 1, column 15)
SELECT * FROM _delta;
--> error: no such table: _delta; did you mean _deltas? (line 1, column 15)
WITH cheap AS (SELECT 1) SELECT * FROM cheep;
--> error: no such table: cheep; did you mean cheap? (line 1, column 40)
SELECT * FROM product INDEXED BY by_name;
--> error: no such index: by_name (line 1, column 34)
SELECT * FROM other.product;
--> error: no such database: other; the only one is main (line 1, column 15)
INSERT INTO product (sku, nam) VALUES ('a', 'b');
--> error: table product: no such column: nam; did you mean name? (line 1, column 27)
UPDATE product SET pric = 1;
--> error: table product: no such column: pric; did you mean price? (line 1, column 20)
DELETE FROM sales;
--> error: no such table: sales; did you mean sale? (line 1, column 13)
SELECT * FROM product WHERE name = "pen";
--> error: no such column: pen; for text, use single quotes (line 1, column 36)
SELECT rowid FROM product;
--> error: no such column: rowid; only a table with an INTEGER key, or no key, has a rowid (line 1, column 8)
SELECT sku FROM product, sale;
--> error: ambiguous column name: sku; write product.sku or sale.sku (line 1, column 8)
SELECT substr(name) FROM product;
--> error: wrong number of arguments to function substr(): it takes 2 to 3, and was given 1 (line 1, column 8)

-- A fault in a view is placed where the view is read.
CREATE VIEW sold AS SELECT amount FROM sale;
DROP TABLE sale;
SELECT 1 FROM sold;
--> error: in view sold: no such table: sale (line 1, column 15)

-- Syntax.
SELEC 1;
--> error: syntax error: expected a statement, found SELEC (line 1, column 1)
SELECT * FORM product;
--> error: syntax error: expected the end of the statement, found FORM (line 1, column 10)
SELECT name, FROM product;
--> error: syntax error: expected an expression, found FROM (line 1, column 14)
SELECT * FROM product WHERE;
--> error: syntax error: expected an expression, found ; (line 1, column 28)
SELECT (1 + 2;
--> error: syntax error: expected ), found ; (line 1, column 14)
SELECT * FROM (SELECT name
               FROM product WHERE price >) AS p;
--> error: syntax error: expected an expression, found ) (line 2, column 42)
SELECT 'open;
--> error: syntax error: the closing quote is missing from 'open;... (line 1, column 8)
SELECT 1 # 2;
--> error: syntax error: unrecognized token # (line 1, column 10)
SELECT 1::text;
--> error: syntax error: unrecognized token : (line 1, column 9)
SELECT * FROM product ORDER name;
--> error: syntax error: expected the end of the statement, found ORDER (line 1, column 23)
SELECT * FROM product JOIN product p ON;
--> error: syntax error: expected an expression, found ; (line 1, column 40)
SELECT CASE WHEN 1 THEN 2;
--> error: syntax error: expected END, found ; (line 1, column 26)
SELECT order FROM product;
--> error: syntax error: expected an expression, found order (line 1, column 8)

-- What parses and is not supported is refused by name.
CREATE VIRTUAL TABLE search USING rtree(id, low, high);
--> error: no such module: rtree; a virtual table can use fts5, fts5vocab, fts4 or fts3 (line 1, column 22)
SELECT * FROM product WHERE name MATCH 'pen';
--> error: it takes a full-text table or one of its columns, in a condition that every row must pass (line 1, column 29)
SELECT DISTINCT ON (name) sku FROM product;
--> error: DISTINCT ON is not supported (line 1, column 1)
SELECT * FROM product FOR UPDATE;
--> error: syntax error: expected the end of the statement, found UPDATE (line 1, column 27)
SELECT * FROM product FETCH FIRST 1 ROWS ONLY;
--> error: syntax error: expected the end of the statement, found FIRST (line 1, column 29)
SELECT * FROM product WHERE price > ALL (SELECT 1);
--> error: comparing with ALL or ANY is not supported (line 1, column 29)
SELECT * INTO copy FROM product;
--> error: syntax error: expected the end of the statement, found INTO (line 1, column 10)
SELECT name FROM product GROUP BY ALL;
--> error: GROUP BY ALL is not supported (line 1, column 1)
SELECT name FROM product GROUP BY ROLLUP (name);
--> error: no such function: ROLLUP (line 1, column 35)
SELECT lag(price) IGNORE NULLS OVER () FROM product;
--> error: syntax error: expected the end of the statement, found NULLS (line 1, column 26)

-- A dump's writes to SQLite's counters are passed over, but no counter can be set.
UPDATE sqlite_sequence SET seq = 100;
--> error: no such table: sqlite_sequence
SELECT sqlite_version();
--> error: no such function: sqlite_version; this is not SQLite, so use rhizome_version() (line 1, column 8)
