-- Queries that SQLite refuses or needs an extension for.
SELECT sum(value) FROM generate_series(1, 10, 3);
--> 22
SELECT a.value, b.value FROM generate_series(1, 2) a, generate_series(a.value, 2) b;
--> 1 | 1
--> 1 | 2
--> 2 | 2
SELECT 'rhizome' REGEXP '^r.*e$', 'root' NOT REGEXP '\d', NULL REGEXP 'a';
--> true | true | NULL
SELECT n FROM (VALUES (1), (2)) AS numbers (n) WHERE n > 1;
--> 2

CREATE TABLE post (id INTEGER PRIMARY KEY, tags TEXT ARRAY);
INSERT INTO post VALUES (1, array('soil', 'seed')), (2, '["seed"]'), (3, NULL);
SELECT value, count(*) FROM post, json_each(tags) GROUP BY value;
--> seed | 2
--> soil | 1

-- A condition is a boolean, and acts as 1 or 0.
SELECT id > 1, (id > 1) + 1, typeof(id > 1) FROM post WHERE id = 2;
--> true | 2 | integer
