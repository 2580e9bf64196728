CREATE TABLE sale (shop TEXT, item TEXT, n INTEGER);
SELECT count(*), count(n), sum(n), total(n), avg(n), max(n), group_concat(item), shop FROM sale;
--> 0 | 0 | NULL | 0.0 | NULL | NULL | NULL | NULL
SELECT count(*) FROM sale GROUP BY shop;
INSERT INTO sale VALUES ('west', 'tea', 2), ('east', 'jam', 5), ('west', 'jam', 7), (NULL, 'tea', NULL), ('west', 'tea', 2);

-- Groups come in the order of their keys.
SELECT shop, count(*), sum(n), sum(DISTINCT n), count(ALL n), count() FROM sale GROUP BY shop;
--> NULL | 1 | NULL | NULL | 0 | 1
--> east | 1 | 5 | 5 | 1 | 1
--> west | 3 | 11 | 9 | 3 | 3
SELECT n % 2, item, count(*) FROM sale GROUP BY 1, item;
--> NULL | tea | 1
--> 0 | tea | 2
--> 1 | jam | 2
SELECT upper(shop) || '!' FROM sale GROUP BY upper(shop) HAVING count(*) > 1;
--> WEST!
SELECT shop FROM sale GROUP BY shop ORDER BY sum(n) DESC;
--> west
--> east
--> NULL
SELECT count(*) FROM sale HAVING max(n) > 7;
SELECT count(*) FROM sale GROUP BY 'constant';
--> 5
SELECT count(*) FILTER (WHERE item = 'tea'), sum(n) FILTER (WHERE n > 9) FROM sale;
--> 3 | NULL
SELECT group_concat(item, '+' ORDER BY n DESC, item), group_concat(DISTINCT item ORDER BY item), json_group_array(n ORDER BY n) FROM sale;
--> jam+jam+tea+tea+tea | jam,tea | [null,2,2,5,7]

-- A bare column comes from the row of the minimum or maximum.
SELECT shop, item, max(n) FROM sale GROUP BY shop;
--> NULL | tea | NULL
--> east | jam | 5
--> west | jam | 7
SELECT shop, item FROM sale WHERE n GROUP BY shop HAVING min(n) < 9;
--> east | jam
--> west | tea
SELECT *, min(n) FROM sale;
--> west | tea | 2 | 2

-- DISTINCT, ORDER BY and LIMIT.
SELECT DISTINCT shop, item FROM sale;
--> west | tea
--> east | jam
--> west | jam
--> NULL | tea
SELECT DISTINCT count(*) FROM sale GROUP BY shop ORDER BY 1;
--> 1
--> 3
SELECT n FROM sale ORDER BY n NULLS LAST LIMIT 2 OFFSET 3;
--> 7
--> NULL
SELECT n FROM sale ORDER BY n DESC NULLS FIRST LIMIT 1, 2;
--> 7
--> 5
SELECT item FROM sale ORDER BY -n LIMIT -1 OFFSET 4;
--> tea
SELECT item FROM sale ORDER BY 1.5, 'x', item LIMIT '1' OFFSET -2;
--> jam
SELECT item FROM sale LIMIT 1.5;
--> error: LIMIT needs an integer, not 1.5
SELECT item FROM sale LIMIT NULL;
--> error: LIMIT needs an integer, not NULL
SELECT item FROM sale LIMIT n;
--> error: no such column: n (line 1, column 29)

-- Misuse.
SELECT item FROM sale ORDER BY 2;
--> error: ORDER BY term 2 is out of range: it should be between 1 and 1 (line 1, column 32)
SELECT item FROM sale GROUP BY 0;
--> error: GROUP BY term 0 is out of range: it should be between 1 and 1 (line 1, column 32)
SELECT count(*) FROM sale GROUP BY 1;
--> error: misuse of aggregate count(*): it cannot be used in GROUP BY (line 1, column 36)
SELECT item FROM sale WHERE sum(n) > 1;
--> error: misuse of aggregate sum(): it cannot be used in WHERE or ON (line 1, column 29)
SELECT item FROM sale ORDER BY sum(n);
--> error: misuse of aggregate sum(): it cannot be used in the ORDER BY of a query that does not aggregate (line 1, column 32)
SELECT item FROM sale HAVING n > 1;
--> error: HAVING needs a GROUP BY or an aggregate (line 1, column 30)
SELECT sum(max(n)) FROM sale;
--> error: misuse of aggregate max(): it cannot be used inside an aggregate (line 1, column 12)
SELECT count(DISTINCT *) FROM sale;
--> error: syntax error: * cannot be an argument here (line 1, column 8)
SELECT sum(*) FROM sale;
--> error: wrong number of arguments to function sum(): it takes 1, and was given 0 (line 1, column 8)
SELECT group_concat(DISTINCT item, '+') FROM sale;
--> error: a DISTINCT aggregate takes exactly one argument (line 1, column 8)
SELECT abs(n) FILTER (WHERE n > 0) FROM sale;
--> error: FILTER cannot be used with abs(), which is not an aggregate (line 1, column 8)
