CREATE TABLE run (id INTEGER PRIMARY KEY, who TEXT, km INTEGER);
INSERT INTO run VALUES (1, 'ann', 5), (2, 'bo', 8), (3, 'ann', 5), (4, 'ann', 9), (5, 'bo', NULL);

SELECT id, row_number() OVER w, rank() OVER w, dense_rank() OVER w, percent_rank() OVER w, cume_dist() OVER w, ntile(2) OVER w FROM run WINDOW w AS (ORDER BY km);
--> 5 | 1 | 1 | 1 | 0.0 | 0.2 | 1
--> 1 | 2 | 2 | 2 | 0.25 | 0.6 | 1
--> 3 | 3 | 2 | 2 | 0.25 | 0.6 | 1
--> 2 | 4 | 4 | 3 | 0.75 | 0.8 | 2
--> 4 | 5 | 5 | 4 | 1.0 | 1.0 | 2
SELECT id, lag(km) OVER w, lead(km, 2, -1) OVER w, first_value(km) OVER w, last_value(km) OVER w, nth_value(km, 2) OVER w FROM run WINDOW w AS (PARTITION BY who ORDER BY id);
--> 1 | NULL | 9 | 5 | 5 | NULL
--> 3 | 5 | -1 | 5 | 5 | 5
--> 4 | 5 | -1 | 5 | 9 | 5
--> 2 | NULL | -1 | 8 | 8 | NULL
--> 5 | 8 | -1 | 8 | NULL | NULL

-- The default frame ends with the current row's peers.
SELECT id, sum(km) OVER (), sum(km) OVER (ORDER BY km), count(*) FILTER (WHERE km > 5) OVER (PARTITION BY who) FROM run ORDER BY id;
--> 1 | 27 | 10 | 1
--> 2 | 27 | 18 | 1
--> 3 | 27 | 10 | 1
--> 4 | 27 | 27 | 1
--> 5 | 27 | NULL | 1
SELECT id, sum(km) OVER (ORDER BY id ROWS 1 PRECEDING), max(km) OVER (ORDER BY id ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING) FROM run;
--> 1 | 5 | 9
--> 2 | 13 | 9
--> 3 | 13 | 9
--> 4 | 14 | NULL
--> 5 | 9 | NULL
SELECT id, count(*) OVER (ORDER BY km RANGE BETWEEN 1 PRECEDING AND 3 FOLLOWING), count(*) OVER (ORDER BY km DESC GROUPS 1 PRECEDING) FROM run ORDER BY id;
--> 1 | 3 | 3
--> 2 | 2 | 2
--> 3 | 3 | 3
--> 4 | 2 | 1
--> 5 | 1 | 3
SELECT id, group_concat(id) OVER (w GROUPS CURRENT ROW EXCLUDE CURRENT ROW), group_concat(id) OVER (w GROUPS CURRENT ROW EXCLUDE TIES), count(*) OVER whole FROM run
WINDOW w AS (ORDER BY km), whole AS (w ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING EXCLUDE GROUP) ORDER BY id;
--> 1 | 3 | 1 | 3
--> 2 | NULL | 2 | 4
--> 3 | 1 | 3 | 3
--> 4 | NULL | 4 | 4
--> 5 | NULL | 5 | 4

-- Windows see groups, and come before DISTINCT, ORDER BY and LIMIT.
SELECT who, sum(km), sum(sum(km)) OVER (), rank() OVER (ORDER BY count(*)) FROM run GROUP BY who ORDER BY who;
--> ann | 19 | 27 | 2
--> bo | 8 | 27 | 1
SELECT DISTINCT who, count(*) OVER (PARTITION BY who) FROM run;
--> ann | 3
--> bo | 2
SELECT id, count(*) OVER () FROM run ORDER BY row_number() OVER (ORDER BY km DESC) LIMIT 2;
--> 4 | 5
--> 2 | 5
SELECT id FROM (SELECT id, who, rank() OVER (ORDER BY km DESC) AS place FROM run) WHERE who = 'bo' AND place = 2;
--> 2
SELECT json_group_array(km) OVER (ORDER BY id ROWS 1 PRECEDING) FROM run WHERE who = 'bo';
--> [8]
--> [8,null]

-- Misuse.
SELECT rank() FROM run;
--> error: misuse of window function rank(): it needs an OVER clause (line 1, column 8)
SELECT abs(km) OVER () FROM run;
--> error: abs() cannot be used as a window function (line 1, column 8)
SELECT id FROM run WHERE rank() OVER () = 1;
--> error: misuse of window function rank(): it cannot be used in WHERE or ON (line 1, column 26)
SELECT rank() OVER () AS place FROM run WHERE place = 1;
--> error: misuse of window function place: it cannot be used in WHERE or ON (line 1, column 47)
SELECT sum(rank() OVER ()) FROM run;
--> error: misuse of window function rank(): it cannot be used inside an aggregate (line 1, column 12)
SELECT count(DISTINCT km) OVER () FROM run;
--> error: DISTINCT in a window function is not supported (line 1, column 8)
SELECT rank() OVER win FROM run WINDOW wind AS ();
--> error: no such window: win; did you mean wind? (line 1, column 20)
SELECT rank() OVER (w ORDER BY id) FROM run WINDOW w AS (ORDER BY km);
--> error: cannot override the ORDER BY of window w (line 1, column 8)
SELECT sum(km) OVER (ORDER BY km, id RANGE 1 PRECEDING) FROM run;
--> error: RANGE with an offset needs exactly one ORDER BY term (line 1, column 8)
SELECT sum(km) OVER (ROWS BETWEEN 1 FOLLOWING AND CURRENT ROW) FROM run;
--> error: a frame cannot run from 1 FOLLOWING to CURRENT ROW (line 1, column 8)
SELECT sum(km) OVER (ROWS -1 PRECEDING) FROM run;
--> error: frame starting offset must be a non-negative integer, not -1
SELECT ntile(0) OVER () FROM run;
--> error: the argument of ntile must be a positive integer, not 0

-- The aggregates of a named window count only where the window is used.
SELECT id FROM run WHERE id < 3 WINDOW unused AS (ORDER BY sum(km)) ORDER BY id;
--> 1
--> 2
SELECT who, count(*), rank() OVER b FROM run GROUP BY who WINDOW unused AS (ORDER BY max(id)), a AS (PARTITION BY min(km) > 0), b AS (a ORDER BY sum(km)) ORDER BY who;
--> ann | 3 | 2
--> bo | 2 | 1
SELECT id FROM run WINDOW w AS (ORDER BY sum(km)) ORDER BY rank() OVER w;
--> error: misuse of an aggregate
SELECT id FROM run ORDER BY rank() OVER (ORDER BY sum(km));
--> error: misuse of an aggregate
