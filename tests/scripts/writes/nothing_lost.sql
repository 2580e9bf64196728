-- A link cannot take another relation's id, and an erasure does not reach it.
CREATE TABLE person (id TEXT PRIMARY KEY);
INSERT INTO person VALUES ('a'), ('b');
CREATE RELATION knows FROM person TO person;
CREATE RELATION owes FROM person TO person;
INSERT INTO knows (id, source, target) VALUES ('1', 'a', 'b');
INSERT INTO owes (id, source, target) VALUES ('1', 'b', 'a');
--> error: that is a link of knows
ERASE FROM owes WHERE id = '1';
SELECT source FROM knows;
--> a
DROP RELATION person;
--> error: person is a table, not a relation

-- A claim that could never be seen is refused.
CREATE TABLE t (id TEXT PRIMARY KEY, a TEXT);
INSERT INTO t VALUES ('x', 'secret');
ERASE FROM t WHERE id = 'x';
CLAIM INTO t (id, a, _time) VALUES ('x', 'secret', '2020-01-01');
--> error: the row was erased
DROP TABLE t;
CREATE TABLE t (id TEXT PRIMARY KEY, a TEXT);
CLAIM INTO t (id, a, _time) VALUES ('y', 'old', '2020-01-01');
--> error: a table of that name was dropped

-- A change of key changes no other cell.
CREATE TABLE poll (id TEXT PRIMARY KEY, votes TEXT RESOLVE count);
CLAIM INTO poll VALUES ('many', 'yes'), ('many', 'yes');
INSERT INTO poll (id) VALUES ('none');
UPDATE poll SET id = 'several' WHERE id = 'many';
--> error: poll.votes is made of several claims
UPDATE poll SET id = 'nil' WHERE id = 'none';
SELECT * FROM poll;
--> many | 2
--> nil | 0

-- A total of floats stays finite.
CREATE TABLE far (id TEXT PRIMARY KEY, r REAL RESOLVE sum);
CLAIM INTO far VALUES ('x', 1e308), ('x', 1e308);
SELECT r = 1e308, (SELECT kind FROM violations('far')) FROM far;
--> true | type
