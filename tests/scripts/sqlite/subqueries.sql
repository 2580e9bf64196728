CREATE TABLE team (id INTEGER PRIMARY KEY, name TEXT);
CREATE TABLE score (team INTEGER, points INTEGER);
INSERT INTO team VALUES (1, 'red'), (2, 'blue'), (3, 'grey');
INSERT INTO score VALUES (1, 5), (1, 7), (2, 6), (NULL, 9);

-- A scalar subquery gives its first row, or NULL.
SELECT (SELECT points FROM score ORDER BY 1 DESC), (SELECT 1 WHERE 0), (VALUES (4), (5));
--> 9 | NULL | 4
SELECT name, (SELECT sum(points) FROM score WHERE team = id), (SELECT count(*) FROM score WHERE team = id) FROM team;
--> red | 12 | 2
--> blue | 6 | 1
--> grey | NULL | 0
SELECT (SELECT 1, 2);
--> error: the subquery gives 2 columns, where 1 is expected (line 1, column 9)

-- NOT IN is never true beside a NULL, where NOT EXISTS is.
SELECT name FROM team WHERE id NOT IN (SELECT team FROM score);
SELECT name FROM team WHERE NOT EXISTS (SELECT * FROM score WHERE team = id);
--> grey
SELECT id IN (SELECT team FROM score), EXISTS (SELECT max(points) FROM score WHERE team = id) FROM team;
--> 1 | 1
--> 1 | 1
--> NULL | 1
SELECT name FROM team WHERE id = 3 OR (id, 7) IN (SELECT * FROM score) ORDER BY id;
--> red
--> grey
SELECT 1 IN (SELECT * FROM score);
--> error: the subquery gives 2 columns, and IN compares 1 (line 1, column 8)
CREATE VIEW playing AS SELECT team FROM score WHERE team NOTNULL;
SELECT name FROM team WHERE id NOT IN playing;
--> grey
SELECT 2 IN ((SELECT id FROM team WHERE id < 3)), 2 IN ((SELECT 1), (SELECT 2));
--> 1 | 1

-- In every clause.
SELECT name FROM team ORDER BY (SELECT max(points) FROM score WHERE team = id) DESC LIMIT (SELECT count(*) - 1 FROM team) OFFSET (SELECT 1);
--> blue
--> grey
SELECT count(*) FROM score GROUP BY (SELECT length(name) > 0 FROM team WHERE id = team) ORDER BY 1;
--> 1
--> 3
SELECT team FROM score s GROUP BY team HAVING sum(points) > (SELECT 4 * id FROM team WHERE id = s.team);
--> 1
SELECT name, points FROM team LEFT JOIN score ON points = (SELECT max(points) FROM score WHERE team = id) ORDER BY 1;
--> blue | 6
--> grey | NULL
--> red | 7
SELECT sum((SELECT count(*) FROM score WHERE team = id)) FROM team;
--> 3
SELECT name, rank() OVER (ORDER BY (SELECT count(*) FROM score WHERE team = id)) FROM team ORDER BY 1;
--> blue | 2
--> grey | 1
--> red | 3

-- Through several levels, and through FROM, a compound and a CTE.
SELECT name FROM team t WHERE EXISTS (SELECT 1 FROM score s WHERE EXISTS (SELECT 1 FROM team u WHERE u.id = s.team AND u.id < t.id));
--> blue
--> grey
SELECT (SELECT sum(p) FROM (SELECT points AS p FROM score WHERE team = id ORDER BY 1 LIMIT 1)) FROM team;
--> 5
--> 6
--> NULL
SELECT (SELECT id * 2 UNION SELECT 3 ORDER BY 1) FROM team;
--> 2
--> 3
--> 3
SELECT (WITH own AS (SELECT points FROM score WHERE team = id) SELECT count(*) FROM own, own AS again) FROM team;
--> 4
--> 1
--> 0
SELECT (WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < id) SELECT sum(i) FROM n) FROM team;
--> 1
--> 3
--> 6

-- An aggregate belongs to the query whose columns it reads.
SELECT (SELECT max(id)) FROM team;
--> 3
SELECT team, (SELECT name || min(points) FROM team WHERE id = 1) FROM score GROUP BY team;
--> NULL | red9
--> 1 | red5
--> 2 | red6
SELECT (SELECT sum(points + id) FROM score) FROM team;
--> 31
--> 35
--> 39
