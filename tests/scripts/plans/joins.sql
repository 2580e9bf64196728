CREATE TABLE depot (id INTEGER PRIMARY KEY, town TEXT);
CREATE TABLE van (id INTEGER PRIMARY KEY, depot INTEGER, plate TEXT UNIQUE);
CREATE TABLE trip (id INTEGER PRIMARY KEY, van INTEGER, km INTEGER);
CREATE INDEX trip_van ON trip (van);
INSERT INTO depot VALUES (1, 'Ely'), (2, 'Wick'), (3, 'Rye');
INSERT INTO van VALUES (1, 1, 'AB1'), (2, 1, 'CD2'), (3, 2, 'EF3'), (4, NULL, 'GH4');
INSERT INTO trip SELECT value, value % 3 + 1, value % 50 FROM generate_series(1, 3000);

-- The large table streams past the small ones, whichever is written first.
SELECT town, sum(km) FROM depot JOIN van ON van.depot = depot.id JOIN trip ON trip.van = van.id GROUP BY town;
--: Aggregate sum(trip.km) by depot.town
--:   Hash join on trip.van = van.id
--:     Scan trip: km, van
--:     Hash join on depot.id = van.depot
--:       Scan depot: town, id
--:       Scan van: id, depot
--> Ely | 49000
--> Wick | 24500

-- A few rows are followed through keys and indexes.
SELECT town, km FROM depot, van, trip WHERE van.depot = depot.id AND trip.van = van.id AND trip.id = 7;
--: Index join
--:   Index join
--:     Search trip by key (id = 7): km, van
--:     Search van by key (id = trip.van): depot
--:   Search depot by key (id = van.depot): town
--> Ely | 7
SELECT count(*) FROM trip JOIN van ON trip.van = van.id WHERE plate = 'EF3';
--: Aggregate count(*)
--:   Index join
--:     Search van by index _van_plate_key (plate = 'EF3'): id
--:     Search trip by index trip_van (van = van.id)
--> 1000

-- With no equality, every pair is tried.
SELECT a.town, b.town FROM depot a JOIN depot b ON a.town < b.town;
--: Loop join where a.town < b.town
--:   Scan depot as a: town
--:   Scan depot as b: town
--> Ely | Wick
--> Ely | Rye
--> Rye | Wick

-- A condition in ON chooses the matches, and one in WHERE chooses the rows.
SELECT town, plate FROM depot LEFT JOIN van ON van.depot = depot.id AND plate <> 'CD2';
--: Hash left join on depot.id = van.depot
--:   Scan depot: town, id
--:   Filter van.plate <> 'CD2'
--:     Scan van: plate, depot
--> Ely | AB1
--> Wick | EF3
--> Rye | NULL
SELECT town FROM depot LEFT JOIN van ON van.depot = depot.id WHERE plate IS NULL;
--: Filter van.plate IS NULL
--:   Hash left join on depot.id = van.depot
--:     Scan depot: town, id
--:     Scan van: plate, depot
--> Rye
SELECT town, plate FROM depot FULL JOIN van ON van.depot = depot.id;
--: Hash full join on depot.id = van.depot
--:   Scan depot: town, id
--:   Scan van: plate, depot
--> Ely | AB1
--> Ely | CD2
--> Wick | EF3
--> Rye | NULL
--> NULL | GH4

-- An outer join whose rows of NULLs would all be dropped is an inner join.
SELECT town FROM depot LEFT JOIN van ON van.depot = depot.id WHERE plate = 'EF3';
--: Index join
--:   Search van by index _van_plate_key (plate = 'EF3'): depot
--:   Search depot by key (id = van.depot): town
--> Wick

-- EXISTS and IN become joins. NOT IN does not, since a NULL on its right makes it unknown.
SELECT town FROM depot WHERE EXISTS (SELECT 1 FROM van WHERE van.depot = depot.id);
--: Hash semi join on depot.id = van.depot
--:   Scan depot: town, id
--:   Scan van: depot
--> Ely
--> Wick
SELECT town FROM depot WHERE NOT EXISTS (SELECT 1 FROM van WHERE van.depot = depot.id);
--: Hash anti join on depot.id = van.depot
--:   Scan depot: town, id
--:   Scan van: depot
--> Rye
SELECT town FROM depot WHERE id IN (SELECT depot FROM van);
--: Hash semi join on depot.id = van.depot
--:   Scan depot: town, id
--:   Scan van: depot
--> Ely
--> Wick
SELECT town FROM depot WHERE id NOT IN (SELECT depot FROM van);
--: Filter NOT (depot.id) IN subquery#0()
--:   Scan depot: town, id
--:   Subquery #0
--:     Scan van: depot
SELECT plate FROM van WHERE id = 2 AND EXISTS (SELECT 1 FROM trip WHERE trip.van = van.id AND km = 49);
--: Index semi join where trip.km = 49
--:   Search van by key (id = 2): plate, id
--:   Search trip by index trip_van (van = van.id): km
--> CD2

-- The few members of an IN are looked up in the large table.
SELECT km FROM trip WHERE id IN (SELECT id * 7 FROM depot);
--: Search trip by key (id IN subquery#0): km
--:   Subquery #0
--:     Compute depot.id * 7
--:       Scan depot: id
--> 7
--> 14
--> 21

-- A correlated subquery and a recursive step hash a table that has no index once, not each time.
SELECT town, (SELECT count(*) FROM van WHERE van.depot = depot.id) FROM depot;
--: Compute depot.town, subquery#0(depot.id)
--:   Scan depot: town, id
--:   Subquery #0
--:     Aggregate count(*)
--:       Hash join on depot.id = van.depot (built once)
--:         Values: 1 row
--:         Scan van: depot
--> Ely | 2
--> Wick | 1
--> Rye | 0
WITH RECURSIVE hop(id) AS (SELECT 2 UNION SELECT van.id FROM van JOIN hop ON van.depot = hop.id) SELECT * FROM hop;
--: Recurse hop
--:   Compute 2
--:     Values: 1 row
--:   Hash join on hop.column1 = van.depot (built once)
--:     Read hop
--:     Scan van: id, depot
--> 2
--> 3

-- A definition with two readers is run once.
WITH used AS (SELECT DISTINCT depot AS id FROM van) SELECT a.id, b.id FROM used a JOIN used b ON b.id = a.id + 1;
--: With used
--:   Distinct van.depot
--:     Scan van: depot
--:   Hash join on used.depot + 1 = used.depot
--:     Read used
--:     Read used
--> 1 | 2

-- A merge can leave duplicates in a UNIQUE column, and every way to it finds them all.
--@ use bob
CREATE TABLE van (id INTEGER PRIMARY KEY, depot INTEGER, plate TEXT UNIQUE);
INSERT INTO van VALUES (5, 3, 'AB1');
--@ use ann
--@ merge bob
SELECT id FROM van WHERE plate = 'AB1';
--: Search van by index _van_plate_key (plate = 'AB1'): id
--> 1
--> 5
SELECT a.id FROM van a LEFT JOIN van b ON b.plate = a.plate WHERE a.id = 1;
--: Index left join
--:   Search van as a by key (id = 1): id, plate
--:   Search van as b by index _van_plate_key (plate = a.plate)
--> 1
--> 1
SELECT count(*) FROM van a JOIN van b USING (plate);
--: Aggregate count(*)
--:   Hash join on a.plate = b.plate
--:     Scan van as a: plate
--:     Scan van as b: plate
--> 7
SELECT DISTINCT plate FROM van WHERE plate < 'C';
--: Distinct plate
--:   Search van by index _van_plate_key (plate < 'C'): plate
--> AB1
SELECT id FROM van ORDER BY plate, depot DESC LIMIT 2;
--: Limit 2
--:   Top by plate, depot DESC
--:     Scan van: id, plate, depot
--> 5
--> 1

-- Each table is read at its own time, by whichever way it is reached.
CREATE TABLE fare (route TEXT PRIMARY KEY, pence INTEGER);
CREATE INDEX fare_pence ON fare (pence);
CLAIM INTO fare (route, pence, _time) VALUES ('coast', 250, '2020-01-01');
CLAIM INTO fare (route, pence, _time) VALUES ('hill', 400, '2020-01-01');
CLAIM INTO fare (route, pence, _time) VALUES ('coast', 400, '2022-01-01');
SELECT old.pence, new.pence FROM fare FOR SYSTEM_TIME AS OF '2021-01-01' AS old JOIN fare AS new USING (route) WHERE route = 'coast';
--: Index join
--:   Search fare as old as of '2021-01-01' by key (route = 'coast'): pence, route
--:   Search fare as new by key (route = old.route): pence
--> 250 | 400
SELECT new.route, old.route FROM fare AS new JOIN fare FOR SYSTEM_TIME AS OF '2021-01-01' AS old USING (pence) WHERE new.route = 'coast';
--: Hash join on old.pence = new.pence
--:   Scan fare as old as of '2021-01-01': route, pence
--:   Search fare as new by key (route = 'coast'): route, pence
--> coast | hill
SELECT count(*) FROM fare FOR SYSTEM_TIME AS OF '2019-01-01';
--: Count fare as of '2019-01-01'
--> 0
