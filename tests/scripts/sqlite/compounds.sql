CREATE TABLE p (n INTEGER, s TEXT);
INSERT INTO p VALUES (3, 'c'), (1, 'a'), (1, 'a'), (NULL, NULL), (2, 'B');

SELECT n FROM p UNION SELECT 0;
--> NULL
--> 0
--> 1
--> 2
--> 3
SELECT n FROM p WHERE n < 2 UNION ALL SELECT 0;
--> 1
--> 1
--> 0
SELECT * FROM p INTERSECT VALUES (1, 'a'), (NULL, NULL), (2, 'b');
--> NULL | NULL
--> 1 | a
SELECT n FROM p EXCEPT SELECT NULL EXCEPT SELECT 3;
--> 1
--> 2
SELECT 1 UNION SELECT '1' UNION SELECT 1;
--> 1
--> 1

-- All the operators are taken from left to right.
SELECT 1 UNION SELECT 2 INTERSECT SELECT 2;
--> 2
SELECT 1 UNION ALL SELECT 1 UNION SELECT 2 UNION ALL SELECT 2;
--> 1
--> 2
--> 2
VALUES (1), (2) EXCEPT VALUES (2) UNION ALL VALUES (1);
--> 1
--> 1

-- ORDER BY and LIMIT are the compound's, and name its results.
SELECT n AS a, s FROM p UNION SELECT 9 AS b, 'z' ORDER BY a DESC LIMIT 2;
--= a | s
--> 9 | z
--> 3 | c
SELECT n AS a FROM p UNION SELECT 9 AS b ORDER BY b DESC LIMIT 1;
--> 9
SELECT p.n + 1, s FROM p UNION ALL SELECT 0, 'b' ORDER BY s COLLATE NOCASE DESC, n + 1 LIMIT 3;
--> 4 | c
--> 0 | b
--> 3 | B
SELECT * FROM (SELECT n FROM p ORDER BY n DESC LIMIT 1) UNION ALL SELECT * FROM (SELECT s FROM p LIMIT 1);
--> 3
--> c
SELECT n FROM p UNION SELECT 1 ORDER BY s;
--> error: this ORDER BY term does not match any column of the compound's result (line 1, column 41)
SELECT n FROM p ORDER BY n UNION SELECT 1;
--> error: syntax error: expected the end of the statement, found UNION (line 1, column 28)
SELECT n, s FROM p UNION SELECT 1;
--> error: the SELECTs of a compound must have the same number of result columns: this has 1, and the first 2 (line 1, column 26)
VALUES (1), (2, 3);
--> error: all VALUES must have the same number of terms: this row has 2, and the first 1 (line 1, column 13)
SELECT 1 EXCEPT ALL SELECT 1;
--> error: EXCEPT ALL is not supported (line 1, column 21)
