CREATE TABLE plant (id INTEGER PRIMARY KEY, name TEXT, bed TEXT, height INTEGER, sown TEXT, note);
CREATE INDEX plant_bed ON plant (bed, height);
CREATE INDEX plant_name ON plant (name COLLATE NOCASE);
CREATE INDEX plant_year ON plant (substr(sown, 1, 4));
CREATE INDEX plant_tall ON plant (sown) WHERE height > 100;
CREATE INDEX plant_note ON plant (note);
INSERT INTO plant VALUES
  (1, 'Fennel', 'north', 120, '2025-04-02', '7'),
  (2, 'Sorrel', 'north', 30, '2026-03-11', 7),
  (3, 'Borage', 'south', 60, '2026-04-20', NULL),
  (4, 'Fenugreek', 'north', NULL, '2026-05-01', 7.0),
  (5, 'Lovage', NULL, 180, '2024-09-15', 'dry');

-- By key. A value is converted as the comparison would convert it.
SELECT name FROM plant WHERE id = 2;
--: Search plant by key (id = 2): name
--> Sorrel
SELECT name FROM plant WHERE '3' = id;
--: Search plant by key (id = '3'): name
--> Borage
SELECT name FROM plant WHERE id = 2.5;
--: Search plant by key (id = 2.5): name
SELECT name FROM plant WHERE id = NULL;
--: Search plant by key (id = NULL): name
SELECT name FROM plant WHERE id > 1.5 AND id <= 3;
--: Search plant by key (id > 1.5 AND id <= 3): name
--> Sorrel
--> Borage
SELECT name FROM plant WHERE id IN (5, 1, 5, NULL, 9);
--: Search plant by key (id IN (1, 5, 9, NULL)): name
--> Fennel
--> Lovage
SELECT name FROM plant WHERE id = 4 OR id = 2;
--: Search plant by key (id IN (4, 2)): name
--> Sorrel
--> Fenugreek

-- By index: its leading parts, and a range of the next. A range leaves NULL out.
SELECT name FROM plant WHERE bed = 'north' AND height < 100;
--: Search plant by index plant_bed (bed = 'north' AND height < 100): name
--> Sorrel
SELECT name FROM plant WHERE bed IN ('south', 'north') AND height >= 60 AND name <> 'Borage';
--: Filter name <> 'Borage'
--:   Search plant by index plant_bed (bed IN ('north', 'south') AND height >= 60): name
--> Fennel
SELECT name FROM plant WHERE bed IS NULL;
--: Search plant by index plant_bed (bed IS NULL): name
--> Lovage
SELECT name FROM plant WHERE height = 60;
--: Filter height = 60
--:   Scan plant: name, height
--> Borage

-- An index serves only comparisons under its own collation.
SELECT id FROM plant WHERE name = 'SORREL' COLLATE NOCASE;
--: Search plant by index plant_name (name = 'SORREL'): id
--> 2
SELECT id FROM plant WHERE name = 'Sorrel';
--: Filter name = 'Sorrel'
--:   Scan plant: id, name
--> 2
SELECT name FROM plant WHERE name LIKE 'fen%l';
--: Filter like('fen%l', name)
--:   Search plant by index plant_name (name >= 'fen' AND name < 'feo'): name
--> Fennel

-- Nor does it serve one that would convert the values it holds.
SELECT id FROM plant WHERE note = 7;
--: Search plant by index plant_note (note = 7): id
--> 2
--> 4
SELECT id FROM plant WHERE note = CAST(7 AS INTEGER);
--: Filter note = 7
--:   Scan plant: id, note
--> 1
--> 2
--> 4

-- An index on an expression, and one on some rows only.
SELECT name FROM plant WHERE substr(sown, 1, 4) = '2026';
--: Search plant by index plant_year (substr(sown, 1, 4) = '2026'): name
--> Sorrel
--> Borage
--> Fenugreek
SELECT name FROM plant WHERE sown > '2025' AND height > 100;
--: Filter height > 100
--:   Search plant by index plant_tall (sown > '2025'): name, height
--> Fennel
SELECT name FROM plant WHERE sown > '2026-04';
--: Filter sown > '2026-04'
--:   Scan plant: name, sown
--> Borage
--> Fenugreek

-- Each branch of an OR has its own search, and gives no row that an earlier one gave.
SELECT name FROM plant WHERE id = 3 OR bed = 'south' OR note = 'dry';
--: Union all
--:   Search plant by key (id = 3): name
--:   Filter NOT (plant.id = 3) IS TRUE
--:     Search plant by index plant_bed (bed = 'south'): name, id
--:   Filter NOT (plant.id = 3) IS TRUE AND NOT (plant.bed = 'south') IS TRUE
--:     Search plant by index plant_note (note = 'dry'): name, id, bed
--> Borage
--> Lovage
SELECT name FROM plant WHERE id = 3 OR height = 30;
--: Filter id = 3 OR height = 30
--:   Scan plant: name, id, height
--> Sorrel
--> Borage
SELECT name FROM plant WHERE (id = 1 AND height > 100) OR (id = 1 AND bed = 'south');
--: Filter height > 100 OR bed = 'south'
--:   Search plant by key (id = 1): name, height, bed
--> Fennel

-- Constants are worked out once.
SELECT name FROM plant WHERE id = 1 + 2 * 2 AND 'a' < 'b';
--: Search plant by key (id = 5): name
--> Lovage
SELECT name FROM plant WHERE height > 0 AND 1 = 2;
--: Values: 0 rows
SELECT count(*) FROM plant;
--: Count plant
--> 5

-- Filters reach the table through views, common table expressions, unions and groups.
CREATE VIEW tall AS SELECT id, upper(name) AS label FROM plant WHERE height > 50;
SELECT label FROM tall WHERE id = 3;
--: Compute upper(name)
--:   Filter height > 50
--:     Search plant by key (id = 3): name, height
--> BORAGE
WITH every AS (SELECT * FROM plant) SELECT name FROM every WHERE id = 4;
--: Search plant by key (id = 4): name
--> Fenugreek
SELECT * FROM (SELECT id, name FROM plant UNION ALL SELECT id, bed FROM plant) WHERE id = 1;
--: Union all
--:   Search plant by key (id = 1): id, name
--:   Search plant by key (id = 1): id, bed
--> 1 | Fennel
--> 1 | north
SELECT bed, count(*) FROM plant GROUP BY bed HAVING bed = 'north' AND count(*) > 1;
--: Filter count(*) > 1
--:   Aggregate count(*) by bed
--:     Search plant by index plant_bed (bed = 'north'): bed
--> north | 3

-- They stop at a limit, and at a window's rows.
SELECT name FROM (SELECT * FROM plant LIMIT 2) WHERE id > 1;
--: Filter id > 1
--:   Limit 2
--:     Scan plant: name, id
--> Sorrel
SELECT place FROM (SELECT id, rank() OVER (ORDER BY height DESC) AS place FROM plant) WHERE id = 3;
--: Filter id = 3
--:   Window rank()
--:     Sort by height DESC
--:       Scan plant: id, height
--> 3

-- Sources are told of the filters that they can use.
SELECT value FROM generate_series(0, 9000000000000, 7) WHERE value BETWEEN 8000000000000 AND 8000000000010;
--: Compute text(value)
--:   Filter value >= 8000000000000 AND value <= 8000000000010
--:     Search generate_series(0, 9000000000000, 7) by index (value >= 8000000000000 AND value <= 8000000000010): value
--> 8000000000006
SELECT value FROM history('plant') WHERE key = 2 AND property = 'height';
--: Filter key = 2 AND property = 'height'
--:   Search history('plant') by index (key = 2 AND property = 'height'): value, key, property
--> 30

-- Writes find their rows in the same ways.
UPDATE plant SET height = height + 1 WHERE bed = 'south';
--: Update plant
--:   Compute id, height + 1
--:     Search plant by index plant_bed (bed = 'south'): id, height
DELETE FROM plant WHERE id IN (4, 5);
--: Delete from plant
--:   Search plant by key (id IN (4, 5)): id
