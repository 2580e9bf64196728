CREATE TABLE guest (name TEXT PRIMARY KEY, room INTEGER);
CREATE TABLE bill (id INTEGER PRIMARY KEY, guest TEXT REFERENCES guest);
INSERT INTO guest VALUES ('al', 1), ('bea', 2), ('col', 3), ('dee', NULL), ('eve', 5), ('flo', 6);
INSERT INTO bill VALUES (1, 'flo');
DELETE FROM guest WHERE name IN ('al', 'bea', 'col');

-- Only a condition on the key reaches a deleted row.
ERASE FROM guest WHERE room IS NULL OR room = 1 RETURNING name;
--> dee
ERASE FROM guest WHERE name = 'bea';
ERASE FROM guest WHERE name LIKE 'c%' OR room = 5;
SELECT changes();
--> 2
SELECT DISTINCT key FROM history('guest') ORDER BY key;
--> al
--> flo

ERASE FROM guest;
--> error: FOREIGN KEY constraint failed
DELETE FROM bill;
ERASE FROM guest;
SELECT count(*) FROM history('guest');
--> 0
