CREATE TABLE catch (boat TEXT COLLATE NOCASE, fish TEXT, kilos INTEGER, price REAL);
INSERT INTO catch VALUES ('ada', 'cod', 12, 0.1), ('Bee', 'cod', NULL, 0.2), ('ada', 'ling', 3, 0.3), ('Bee', NULL, 7, NULL);
SELECT count(*), count(kilos), sum(kilos), total(kilos), avg(kilos), sum(price), min(boat), max(boat), max(fish) FROM catch;
--> 4 | 3 | 22 | 22.0 | 7.33333333333333 | 0.6 | ada | Bee | ling
SELECT count(*), sum(kilos), total(kilos), avg(kilos), min(kilos), group_concat(fish), json_group_array(fish), json_group_object(fish, 1) FROM catch WHERE kilos > 99;
--> 0 | NULL | 0.0 | NULL | NULL | NULL | [] | {}
SELECT boat, group_concat(fish), string_agg(fish, '; '), group_concat(kilos, NULL), json_group_array(kilos) FROM catch GROUP BY boat;
--> ada | cod,ling | cod; ling | 123 | [12,3]
--> Bee | cod | cod | 7 | [null,7]
SELECT sum(column1), typeof(sum(column1)) FROM (VALUES ('3'), (4));
--> 7 | integer
SELECT sum(column1), typeof(sum(column1)) FROM (VALUES ('3 kg'), (4));
--> 7.0 | real
SELECT sum(column1) FROM (VALUES (1e100), (1.0), (-1e100));
--> 1.0
SELECT sum(column1) FROM (VALUES (9223372036854775807), (1));
--> error: integer overflow in sum(); total() gives a float
SELECT total(column1) > 9e18, avg(column1) > 4e18 FROM (VALUES (9223372036854775807), (1));
--> 1 | 1
SELECT sum(kilos) OVER w, min(kilos) OVER w, group_concat(fish) OVER w FROM catch WINDOW w AS (ORDER BY price ROWS 1 PRECEDING) ORDER BY price;
--> 7 | 7 | NULL
--> 19 | 7 | cod
--> 12 | 12 | cod,cod
--> 3 | 3 | cod,ling

-- A document that a function built is embedded, and text that spells one is quoted.
SELECT json_array('[1]', json('[1]'), '{"a": [2]}' -> 'a', '{"a": [2]}' ->> 'a', json_extract('{"a": [2]}', '$.a'));
--> ["[1]",[1],[2],"[2]",[2]]
SELECT json_group_object(fish, kilos) FROM catch WHERE boat = 'ada';
--> {"cod":12,"ling":3}
