CREATE TABLE reading (station TEXT, day INTEGER, mm REAL, wind INTEGER, remark TEXT, PRIMARY KEY (station, day));
CREATE INDEX reading_mm ON reading (mm);
INSERT INTO reading
  SELECT char(97 + value % 3), value / 3, nullif(value * 37 % 1009, 0), value * 53 % 997, 'seen ' || value
  FROM generate_series(0, 1499);

-- The key's order needs no sort, in either direction. A part that is fixed does not count.
SELECT station, day FROM reading ORDER BY station, day LIMIT 2;
--: Limit 2
--:   Scan reading: station, day
--> a | 0
--> a | 1
SELECT day FROM reading WHERE station = 'b' ORDER BY day DESC LIMIT 2;
--: Limit 2
--:   Search reading by key (station = 'b') backwards: day
--> 499
--> 498
SELECT station, day FROM reading WHERE station IN ('a', 'c') AND day < 2 ORDER BY station DESC, day DESC;
--: Search reading by key (station IN ('a', 'c') AND day < 2) backwards: station, day
--> c | 1
--> c | 0
--> a | 1
--> a | 0
SELECT station, day FROM reading ORDER BY station, day DESC LIMIT 2;
--: Limit 2
--:   Top by station, day DESC
--:     Scan reading: station, day
--> a | 499
--> a | 498

-- An index is followed for a few rows. For all of them, a sort is quicker than a fetch for each.
SELECT mm FROM reading ORDER BY mm DESC LIMIT 2;
--: Limit 2
--:   Scan reading by index reading_mm backwards: mm
--> 1008.0
--> 1007.0
SELECT mm FROM reading ORDER BY mm NULLS LAST LIMIT 2;
--: Limit 2
--:   Top by mm NULLS LAST
--:     Scan reading: mm
--> 1.0
--> 1.0
SELECT count(*) FROM (SELECT mm FROM reading ORDER BY mm);
--: Aggregate count(*)
--:   Sort by mm
--:     Scan reading: mm
--> 1500

-- The least and the greatest are at the ends of a path.
SELECT max(day) FROM reading WHERE station = 'c';
--: Aggregate max(day)
--:   Limit 1
--:     Filter day IS NOT NULL
--:       Search reading by key (station = 'c') backwards: day
--> 499
SELECT min(mm) FROM reading;
--: Aggregate min(mm)
--:   Limit 1
--:     Filter mm IS NOT NULL
--:       Scan reading by index reading_mm: mm
--> 1.0
SELECT min(mm), max(mm) FROM reading;
--: Aggregate min(mm), max(mm)
--:   Scan reading: mm
--> 1.0 | 1008.0

-- Under a limit only the first rows are kept, and their other columns are fetched last.
SELECT wind FROM reading ORDER BY wind DESC LIMIT 2 OFFSET 1;
--: Limit 2 offset 1
--:   Top by wind DESC
--:     Scan reading: wind
--> 995
--> 995
SELECT wind, remark FROM reading ORDER BY wind DESC LIMIT 2;
--: Index left join
--:   Limit 2
--:     Top by reading.wind DESC
--:       Scan reading: wind, station, day
--:   Search reading by key (station = reading.station AND day = reading.day): remark
--> 996 | seen 696
--> 995 | seen 1392
SELECT (SELECT day FROM reading WHERE station = 'a' ORDER BY day DESC);
--: Compute subquery#0()
--:   Values: 1 row
--:   Subquery #0
--:     Limit 1
--:       Search reading by key (station = 'a') backwards: day
--> 499

-- Groups come in the order of their keys.
SELECT station, max(wind) FROM reading GROUP BY station ORDER BY station;
--: Aggregate max(wind) by station
--:   Scan reading: station, wind
--> a | 996
--> b | 994
--> c | 995
SELECT day, sum(wind) OVER (PARTITION BY station ORDER BY day) FROM reading LIMIT 2;
--: Limit 2
--:   Window sum(wind) for each station
--:     Scan reading: day, station, wind
--> 0 | 0
--> 1 | 159
