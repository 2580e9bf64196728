CREATE TABLE stock (id INTEGER PRIMARY KEY, item TEXT UNIQUE, count INTEGER RESOLVE sum);
INSERT INTO stock VALUES (1, 'twine', 4), (2, 'canes', 9);
--@ use script
--@ merge ann
UPDATE stock SET count = count * 100;
DELETE FROM stock WHERE id = 2;
INSERT INTO stock VALUES (3, 'slip', 1);
UNDO;
--@ use ann
--@ merge script
UPDATE stock SET count = count + 1;
INSERT INTO stock VALUES (4, 'canes', 2);

-- What the script itself had undone stays undone. No constraint refuses an undo.
UNDO WHERE creator = 'script';
SELECT * FROM stock;
--> 1 | twine | 5
--> 2 | canes | 9
--> 4 | canes | 2
SELECT key, kind FROM violations('stock');
--> 2 | unique
--> 4 | unique
SELECT DISTINCT state FROM _deltas WHERE creator = 'script';
--> negated

-- One that changes nothing writes nothing, so is not a step.
UNDO WHERE creator = 'script';
UNDO WHERE creator = 'nobody';
UNDO;
SELECT id, count FROM stock;
--> 1 | 401
--> 4 | 2

UNDO WHERE id IN (SELECT delta FROM history('stock') WHERE property = 'count' AND value = 396);
SELECT count FROM stock WHERE id = 1;
--> 5
REDO;
SELECT count FROM stock WHERE id = 1;
--> 401
UNDO WHERE author = 'script';
--> error: no such column: author
