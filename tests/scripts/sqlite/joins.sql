CREATE TABLE a (k INTEGER, x TEXT);
CREATE TABLE b (k INTEGER, y TEXT);
CREATE TABLE c (k INTEGER, y TEXT, z TEXT);
INSERT INTO a VALUES (1, 'a1'), (2, 'a2'), (NULL, 'a0');
INSERT INTO b VALUES (2, 'b2'), (3, 'b3'), (NULL, 'b0');
INSERT INTO c VALUES (3, 'b3', 'c3'), (1, 'no', 'c1');

SELECT x, y FROM a INNER JOIN b ON a.k = b.k;
--> a2 | b2
SELECT x, y FROM a JOIN b ON a.k IS b.k ORDER BY 1;
--> a0 | b0
--> a2 | b2
SELECT count(*) FROM a CROSS JOIN b, c;
--> 18
SELECT count(*) FROM a JOIN b LEFT JOIN c;
--> 18
SELECT x, y FROM a, b ON a.k < b.k ORDER BY 1, 2;
--> a1 | b2
--> a1 | b3
--> a2 | b3

-- ON decides what matches; WHERE filters afterwards.
SELECT x, y FROM a LEFT JOIN b ON a.k = b.k AND x = 'a1' ORDER BY 1;
--> a0 | NULL
--> a1 | NULL
--> a2 | NULL
SELECT x FROM a LEFT OUTER JOIN b ON a.k = b.k WHERE y IS NULL ORDER BY 1;
--> a0
--> a1
SELECT x, y FROM a RIGHT JOIN b ON a.k = b.k ORDER BY 2;
--> NULL | b0
--> a2 | b2
--> NULL | b3
SELECT x, y FROM a FULL OUTER JOIN b ON a.k + 1 = b.k AND y <> 'b3' ORDER BY 1, 2;
--> NULL | b0
--> NULL | b3
--> a0 | NULL
--> a1 | b2
--> a2 | NULL
SELECT x, one FROM a LEFT JOIN (SELECT k, 1 AS one FROM b) USING (k) ORDER BY 1;
--> a0 | NULL
--> a1 | NULL
--> a2 | 1

-- USING and NATURAL make one column of two.
SELECT * FROM a JOIN b USING (k);
--= k | x | y
--> 2 | a2 | b2
SELECT k, a.k, b.k FROM a RIGHT JOIN b USING (k) ORDER BY y;
--> NULL | NULL | NULL
--> 2 | 2 | 2
--> 3 | NULL | 3
SELECT * FROM a FULL JOIN b USING (k) FULL JOIN c USING (k) ORDER BY k, x;
--= k | x | y | y | z
--> NULL | NULL | b0 | NULL | NULL
--> NULL | a0 | NULL | NULL | NULL
--> 1 | a1 | NULL | no | c1
--> 2 | a2 | b2 | NULL | NULL
--> 3 | NULL | b3 | b3 | c3
SELECT * FROM b NATURAL JOIN c;
--= k | y | z
--> 3 | b3 | c3
SELECT b.*, c.* FROM b NATURAL LEFT OUTER JOIN c ORDER BY 2;
--> NULL | b0 | NULL | NULL | NULL
--> 2 | b2 | NULL | NULL | NULL
--> 3 | b3 | 3 | b3 | c3
SELECT a.* FROM a RIGHT JOIN b USING (k) ORDER BY y;
--> NULL | NULL
--> 2 | a2
--> NULL | NULL
SELECT count(*) FROM a NATURAL JOIN (SELECT 1 AS other);
--> 3
SELECT x, y FROM a NATURAL CROSS JOIN b;
--> a2 | b2
SELECT x, y FROM a NATURAL INNER JOIN b;
--> a2 | b2
SELECT x, y FROM a, b USING (k);
--> a2 | b2
SELECT * FROM a JOIN b USING (x);
--> error: cannot join using column x: it is not in both tables (line 1, column 31)

-- Joins group from the left, commas too, unless parentheses say otherwise.
SELECT x, b.y, z FROM a, b LEFT JOIN c ON c.k = a.k WHERE b.k = 2 ORDER BY 1;
--> a0 | b2 | NULL
--> a1 | b2 | c1
--> a2 | b2 | NULL
SELECT x, b.y, z FROM a, b RIGHT JOIN c ON c.k = b.k ORDER BY 3, 1;
--> NULL | NULL | c1
--> a0 | b3 | c3
--> a1 | b3 | c3
--> a2 | b3 | c3
SELECT x, b.y, z FROM a LEFT JOIN (b JOIN c USING (k)) ON a.k + 2 = b.k ORDER BY 1;
--> a0 | NULL | NULL
--> a1 | b3 | c3
--> a2 | NULL | NULL
SELECT x, b.y, z FROM a LEFT JOIN (b, c) ON a.k = b.k AND c.k = 1 ORDER BY 1;
--> a0 | NULL | NULL
--> a1 | NULL | NULL
--> a2 | b2 | c1
SELECT count(*) FROM ((a, b), c) WHERE (a.k, b.k) IS NOT DISTINCT FROM (1, 2);
--> 2
SELECT j.x, j.y FROM (a JOIN b USING (k)) AS j;
--> a2 | b2
SELECT count(*) FROM (a), ((b) AS d);
--> 9

-- An inner join's condition may name a later table.
SELECT x, z FROM a JOIN b ON a.k = c.k JOIN c ON b.k = 2;
--> a1 | c1
SELECT * FROM a LEFT JOIN b ON a.k = c.k JOIN c;
--> error: no such column: c.k; did you mean a.k? (line 1, column 38)

-- A table function may read the tables before it.
SELECT x, value FROM a, json_each(json_array(a.k, a.k * 10)) WHERE k = 2;
--> a2 | 2
--> a2 | 20
SELECT x, j.value FROM a LEFT JOIN json_each(iif(k = 1, '[[7]]', '[]')) AS j ORDER BY 1;
--> a0 | NULL
--> a1 | [7]
--> a2 | NULL
