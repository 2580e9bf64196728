-- A column that respells what is written to it is searched by any spelling.
CREATE TABLE visit (id INTEGER PRIMARY KEY, at TIMESTAMP, day DATE, paid BOOLEAN, email EMAIL);
CREATE INDEX by_time ON visit (at);
INSERT INTO visit VALUES
  (1, '2026-03-01T09:30:00Z', '2026-03-01', 'true', ' Ann@Example.org'),
  (2, '2026-03-02', '2026-03-02', 0, 'bo@example.org');

SELECT * FROM visit WHERE at = '2026-03-01T10:30:00+01:00';
--: Search visit by index by_time (at = '2026-03-01 09:30:00'): id, at, day, paid, email
--> 1 | 2026-03-01 09:30:00 | 2026-03-01 | true | ann@example.org
SELECT id FROM visit WHERE '2026-03-02' = at;
--> 2
SELECT id FROM visit WHERE at IN ('2026-03-01T09:30', 'never');
--> 1
SELECT id FROM visit WHERE day = datetime('2026-03-02');
--> 2
SELECT id FROM visit WHERE paid = 'true' AND paid = 1 AND email = 'ANN@example.org';
--> 1
SELECT id FROM (SELECT * FROM visit) WHERE at BETWEEN '2026-03-01T09:00' AND '2026-03-01T10:00';
--> 1

-- A bound with no time of day is a prefix, and is compared as text.
SELECT id FROM visit WHERE at >= '2026-03' AND at < '2026-03-02';
--> 1
SELECT id FROM visit WHERE at <= '2026-03-02';
--> 1

-- Whatever is compared with a delta's time must be a time.
SELECT count(*) > 0 FROM _deltas WHERE time > '2020-01-01T00:00Z';
--> true
SELECT count(*) FROM _deltas WHERE time > 'yesterday';
--> error: 'yesterday' is not a time; write it as '2026-03-01 12:00:00' (line 1, column 36)

-- A text in another table finds what the same constant would.
CREATE TABLE call (id INTEGER PRIMARY KEY, at TIMESTAMP, guest EMAIL);
INSERT INTO call VALUES (1, '2026-02-17T10:00:00Z', 'Ann@Garden.example'), (2, '2026-02-17T11:00:00Z', NULL);
CREATE TABLE bookmark (at TEXT, guest TEXT);
INSERT INTO bookmark VALUES ('2026-02-17T10:00:00Z', 'Ann@Garden.example');
SELECT id FROM call WHERE at > (SELECT at FROM bookmark);
--> 2
SELECT id FROM call JOIN bookmark USING (at, guest);
--> 1
SELECT id FROM call WHERE at IN (SELECT at FROM bookmark);
--> 1

-- A column of a row subquery keeps its collation, and a lone one does not.
CREATE TABLE crop (name TEXT COLLATE NOCASE, n INTEGER);
INSERT INTO crop VALUES ('Leek', 7);
SELECT (SELECT name, n FROM crop) = ('leek', 7), (SELECT name FROM crop) = 'leek';
--> true | false
