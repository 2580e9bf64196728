SELECT value FROM generate_series(1, 10, 4);
--> 1
--> 5
--> 9
SELECT value FROM generate_series(3, -3, -3);
--> 3
--> 0
--> -3
SELECT count(*) FROM generate_series(2, 1);
--> 0
SELECT count(*) FROM generate_series(1, NULL);
--> 0
SELECT value FROM generate_series(5) LIMIT 2;
--> 5
--> 6

-- As in SQLite, a step of 0 is 1.
SELECT value FROM generate_series(1, 2, 0);
--> 1
--> 2

-- No step overflows.
SELECT value FROM generate_series(9223372036854775806, 9223372036854775807);
--> 9223372036854775806
--> 9223372036854775807
SELECT value FROM generate_series(-9223372036854775808, 9223372036854775807, 9223372036854775807);
--> -9223372036854775808
--> -1
--> 9223372036854775806

-- A filter narrows the series and keeps it in step, in either direction.
SELECT value FROM generate_series(1, 100, 7) WHERE value > 8 AND value <= 29;
--> 15
--> 22
--> 29
SELECT value FROM generate_series(100, 1, -7) WHERE value >= 9 AND value < 23.5;
--> 23
--> 16
--> 9
SELECT value FROM generate_series(1, 100, 7) WHERE value IN (7, 8, 99, 'x');
--> 8
--> 99
SELECT * FROM generate_series();
--> error: generate_series() takes 1 to 3 arguments, not 0 (line 1, column 15)

-- json_each unnests an array column, and its elements keep their types.
CREATE TABLE kit (id INTEGER PRIMARY KEY, tags TEXT ARRAY, flags BOOLEAN ARRAY);
INSERT INTO kit VALUES (1, array('red', '[2]'), array(true)), (2, NULL, NULL);
SELECT kit.id, key, value, type FROM kit LEFT JOIN json_each(tags);
--> 1 | 0 | red | text
--> 1 | 1 | [2] | text
--> 2 | NULL | NULL | NULL
SELECT value FROM kit, json_each(flags);
--> true
