CREATE TABLE pot (id TEXT PRIMARY KEY, litres INTEGER, glaze TEXT COLLATE NOCASE, drains BOOLEAN, tags TEXT ARRAY, maker JSON);
CREATE INDEX by_litres ON pot (litres);
INSERT INTO pot VALUES ('a', 2, 'blue', true, array('indoor'), '{"town": "Stoke"}'), ('b', 40, 'Blue', false, array('yard', 'frost'), NULL), ('c', NULL, '7', NULL, NULL, NULL);

SELECT id FROM matching('pot', '{"==": [{"var": "litres"}, 40]}');
--: Search pot as matching by index by_litres (litres = 40): id
--> b
SELECT id FROM matching('pot', '{"in": [{"var": "id"}, ["a", "c", "z"]]}');
--: Search pot as matching by key (id IN ('a', 'c', 'z')): id
--> a
--> c
-- JavaScript's meaning, not SQL's: null is 0, case counts, and text is read as a number.
SELECT id FROM matching('pot', '{"<": [{"var": "litres"}, 5]}') ORDER BY id;
--> a
--> c
SELECT id FROM matching('pot', '{"!=": [{"var": "litres"}, 2]}') ORDER BY id;
--> b
--> c
SELECT id FROM matching('pot', '{"==": [{"var": "glaze"}, "blue"]}');
--> a
SELECT id FROM matching('pot', '{"==": [{"var": "glaze"}, 7]}');
--> c
SELECT id FROM matching('pot', '{"!": {"var": "drains"}}');
--> b
--> c
SELECT id FROM matching('pot', '{"in": ["frost", {"var": "tags"}]}');
--> b
SELECT id FROM matching('pot', '{"==": [{"var": "maker.town"}, "Stoke"]}');
--> a
SELECT id FROM matching('pot', '{"missing": ["litres"]}');
--> c
SELECT * FROM matching('pot', 'true') WHERE litres > 10;
--> b | 40 | Blue | false | ["yard","frost"] | NULL
CREATE VIEW draining AS SELECT id FROM matching('pot', '{"var": "drains"}');
SELECT (SELECT count(*) FROM draining), count(*) FROM draining FOR SYSTEM_TIME AS OF '2001-01-01';
--> 1 | 0

CREATE TABLE search (name TEXT, rule JSON);
INSERT INTO search VALUES ('big', '{">": [{"var": "litres"}, 10]}'), ('draining', '{"var": "drains"}');
SELECT name, p.id FROM search, matching('pot', rule) AS p;
--> big | b
--> draining | a

SELECT * FROM matching('pot', '{"greater": [{"var": "litres"}, 1]}');
--> error: no such JSON Logic operator: greater (line 1, column 15)
SELECT * FROM matching('pot', '{"glaze": "blue", "litres": 2}');
--> error: a JSON Logic rule has one operator, and '{"glaze":"blue","litres":2}' has 2; join rules with "and" (line 1, column 15)
SELECT * FROM matching('pot', 'litres > 1');
--> error: the JSON Logic rule is not JSON: expected value at line 1 column 1 (line 1, column 15)
SELECT * FROM matching('pots', 'true');
--> error: no such table: pots; did you mean pot? (line 1, column 15)
SELECT * FROM matching('pot');
--> error: matching() takes 2 arguments, not 1 (line 1, column 15)

SELECT jsonlogic('{"cat": [{"var": "town"}, "!"]}', maker), jsonlogic('{"var": "1"}', tags) FROM pot ORDER BY id;
--> "Stoke!" | null
--> "!" | "frost"
--> "!" | null
SELECT jsonlogic('{"/": [6, 3]}'), jsonlogic(NULL, '1'), jsonlogic('{"+": [{"var": ""}, 1]}', 2.5);
--> 2 | NULL | 3.5
SELECT jsonlogic('1', 'not json');
--> error: the JSON Logic data is not JSON: expected ident at line 1 column 2

-- Under `count` a column holds numbers, whatever type its claims have.
CREATE TABLE visit (id INTEGER PRIMARY KEY, guests TEXT RESOLVE count);
CLAIM INTO visit (id, guests) VALUES (1, 'ann'), (1, 'bob');
SELECT id FROM matching('visit', '{"==": [{"var": "guests"}, "2"]}');
--> 1

-- A column is found in any case, as in SQL. A member of an object is not.
CREATE TABLE cased (size INTEGER);
INSERT INTO cased VALUES (1);
SELECT count(*), jsonlogic('{"missing": ["Size"]}', '{"size": 1}') FROM matching('cased', '{"missing": ["Size"]}');
--> 0 | ["Size"]
