CREATE TABLE edge (parent TEXT, child TEXT);
INSERT INTO edge VALUES ('a', 'b'), ('a', 'c'), ('b', 'd'), ('d', 'a');

WITH one AS (SELECT 1 AS n), two(m) AS (SELECT n + 1 FROM one) SELECT * FROM one, two;
--= n | m
--> 1 | 2
WITH first AS (SELECT * FROM later), later AS (VALUES (5)) SELECT * FROM first;
--> 5
WITH edge AS (SELECT count(*) FROM main.edge) SELECT * FROM edge;
--> 4
WITH n AS (SELECT 1) SELECT * FROM n, (WITH n AS (SELECT 2) SELECT * FROM n);
--> 1 | 2
WITH r AS MATERIALIZED (SELECT random() AS x) SELECT a.x = b.x FROM r a, r b;
--> 1
WITH r AS (SELECT random() AS x) SELECT (SELECT x FROM r) = (SELECT x FROM r);
--> 1
WITH roots AS NOT MATERIALIZED (SELECT 'a') SELECT child FROM edge WHERE parent IN roots;
--> b
--> c
WITH n(a, b) AS (SELECT 1) SELECT * FROM n;
--> error: n names 2 columns, but its query gives 1 (line 1, column 6)
WITH n AS (SELECT 1), N AS (SELECT 2) SELECT * FROM n;
--> error: duplicate WITH table name: N (line 1, column 23)
WITH a AS (SELECT * FROM b), b AS (SELECT * FROM a) SELECT * FROM a;
--> error: circular reference: a is defined by itself (line 1, column 50)

-- Recursion, with or without the word.
WITH n(i) AS (VALUES (1) UNION ALL SELECT i * 2 FROM n WHERE i < 8) SELECT group_concat(i) FROM n;
--> 1,2,4,8
WITH RECURSIVE reach(node) AS (SELECT 'b' UNION SELECT child FROM edge JOIN reach ON parent = node) SELECT * FROM reach;
--> b
--> d
--> a
--> c
WITH RECURSIVE near(node) AS (SELECT 'c' UNION SELECT child FROM edge, near WHERE parent = node UNION SELECT parent FROM edge, near WHERE child = node) SELECT count(*) FROM near;
--> 4

-- A LIMIT inside or outside ends an endless one, and ORDER BY steers the walk.
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 2 OFFSET 3) SELECT * FROM n;
--> 4
--> 5
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT * FROM n WHERE i % 7 = 0 LIMIT 2;
--> 7
--> 14
WITH RECURSIVE walk(node, depth) AS (SELECT 'a', 0 UNION ALL SELECT child, depth + 1 FROM walk JOIN edge ON parent = node WHERE child <> 'a' ORDER BY 2 DESC, 1) SELECT group_concat(node) FROM walk;
--> a,b,d,c
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT max(i) FROM n) SELECT * FROM n;
--> error: recursive table n: a SELECT that reads it cannot aggregate or use a window (line 1, column 44)
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT a.i FROM n a, n b) SELECT * FROM n;
--> error: recursive table n: one SELECT cannot read it twice (line 1, column 44)
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT (SELECT i FROM n)) SELECT * FROM n;
--> error: recursive reference in a subquery: n (line 1, column 66)
WITH RECURSIVE n(i) AS (SELECT i FROM n UNION ALL SELECT 1) SELECT * FROM n;
--> error: circular reference: n is defined by itself (line 1, column 39)

-- Before a write.
WITH new(name) AS (VALUES ('e'), ('f')) INSERT INTO edge SELECT 'c', name FROM new;
WITH last AS (SELECT max(child) AS name FROM edge) UPDATE edge SET child = (SELECT upper(name) FROM last) WHERE child IN last RETURNING *;
--> c | F
WITH leaf AS (SELECT child FROM edge EXCEPT SELECT parent FROM edge) DELETE FROM edge WHERE child IN leaf;
SELECT count(*) FROM edge;
--> 4
