-- Affinity: what is compared with a column is converted to suit it.
CREATE TABLE v (t TEXT, i INTEGER, r REAL, u);
INSERT INTO v VALUES ('10', 10, 10, '10');
SELECT t = 10, i = '10', r = '1e1', u = 10, u = '10', '10' = 10 FROM v;
--> 1 | 1 | 1 | 0 | 1 | 0
SELECT t < 9, i < '9', u < 9, t = i, u = i, u = t FROM v;
--> 1 | 0 | 0 | 1 | 1 | 1
SELECT +t = 10, (t) = 10, t || '' = 10, CAST(u AS INTEGER) = '10', CAST(i AS TEXT) = 10, t COLLATE NOCASE = 10 FROM v;
--> 0 | 1 | 0 | 1 | 1 | 1
SELECT t IN (10), i IN ('10', 'x'), 10 IN (t), '10' IN (i, r), 10 IN (SELECT t FROM v), t IN (SELECT 10) FROM v;
--> 1 | 1 | 0 | 0 | 1 | 1
SELECT t BETWEEN 1 AND 2, '10' BETWEEN i AND t, CASE i WHEN '10' THEN 'same' END, (SELECT i FROM v) = '10' FROM v;
--> 1 | 1 | same | 1
SELECT a = '10', b = '10' FROM (SELECT i AS a, i + 0 AS b FROM v);
--> 1 | 0

-- Values of different types sort as NULL, numbers, texts, blobs.
SELECT column1 FROM (VALUES ('a'), (x'00'), (2.5), (NULL), (3), ('1')) ORDER BY 1;
--> NULL
--> 2.5
--> 3
--> 1
--> a
--> X'00'
SELECT 9007199254740993 > 9007199254740992.0, 9223372036854775807 < 9223372036854775807.0;
--> 1 | 1

-- Collation: a COLLATE outranks a column's, and the left operand the right.
CREATE TABLE w (plain TEXT, caseless TEXT COLLATE NOCASE, trimmed TEXT COLLATE RTRIM);
INSERT INTO w VALUES ('b', 'B', 'b '), ('A', 'a', 'a'), ('C', 'b', 'a  ');
SELECT plain = caseless, caseless = plain, plain = caseless COLLATE NOCASE, 'b' = trimmed, caseless || '' = 'b', +caseless = 'b' FROM w;
--> 0 | 1 | 1 | 1 | 0 | 1
--> 0 | 1 | 1 | 0 | 0 | 0
--> 0 | 0 | 0 | 0 | 1 | 1
SELECT caseless IN ('A', 'x'), 'A' IN (caseless, 'x'), 'A' IN (SELECT caseless FROM w), plain COLLATE NOCASE BETWEEN 'a' AND 'b' FROM w;
--> 0 | 0 | 1 | 1
--> 1 | 0 | 1 | 1
--> 0 | 0 | 1 | 0
SELECT upper(plain COLLATE NOCASE) = 'b', max(caseless, 'a'), nullif(caseless, 'b') FROM w;
--> 1 | B | NULL
--> 0 | a | a
--> 0 | b | NULL
SELECT plain FROM w ORDER BY plain;
--> A
--> C
--> b
SELECT plain FROM w ORDER BY 1 COLLATE NOCASE DESC;
--> C
--> b
--> A
SELECT plain COLLATE NOCASE AS p FROM w ORDER BY p;
--> A
--> b
--> C
SELECT lower(caseless), count(*) FROM w GROUP BY caseless;
--> a | 1
--> b | 2
SELECT count(DISTINCT caseless), count(DISTINCT trimmed), min(caseless), max(plain COLLATE NOCASE) FROM w;
--> 2 | 2 | a | C
SELECT count(*) FROM (SELECT caseless FROM w UNION SELECT plain FROM w);
--> 3
SELECT count(*) FROM (SELECT plain FROM w UNION SELECT caseless FROM w);
--> 5
SELECT count(*) FROM (SELECT caseless AS c FROM w) WHERE c = 'B';
--> 2
SELECT 'a' = 'b' COLLATE NOCAS;
--> error: no such collation: NOCAS; did you mean NOCASE? (line 1, column 26)
