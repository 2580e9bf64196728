CREATE TABLE log (n INTEGER PRIMARY KEY);
COMMIT;
--> error: no transaction is active
ROLLBACK;
--> error: no transaction is active

-- A statement that fails is undone alone.
BEGIN;
BEGIN;
--> error: within a transaction
INSERT INTO log VALUES (1);
INSERT INTO log VALUES (2), (1);
--> error: UNIQUE
VACUUM;
--> error: within a transaction
END;
SELECT * FROM log;
--> 1

BEGIN IMMEDIATE;
CREATE TABLE draft (x TEXT);
INSERT INTO draft VALUES ('gone');
DELETE FROM log;
ROLLBACK;
SELECT * FROM draft;
--> error: no such table
SELECT * FROM log;
--> 1

-- Outside a transaction, SAVEPOINT begins one and its RELEASE commits.
SAVEPOINT a;
SAVEPOINT b;
INSERT INTO log VALUES (2);
SAVEPOINT A;
INSERT INTO log VALUES (3);
ROLLBACK TO a;
INSERT INTO log VALUES (4);
RELEASE a;
SELECT * FROM log;
--> 1
--> 2
--> 4
ROLLBACK TO b;
INSERT INTO log VALUES (5);
ROLLBACK TO b;
INSERT INTO log VALUES (6);
RELEASE c;
--> error: no such savepoint: c
RELEASE a;
ROLLBACK;
--> error: no transaction is active
SELECT * FROM log;
--> 1
--> 6
