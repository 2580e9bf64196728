CREATE TABLE member (id INTEGER PRIMARY KEY, plot TEXT UNIQUE, credit INTEGER RESOLVE sum CHECK (credit >= 0));
CREATE TABLE loan (id INTEGER PRIMARY KEY, member INTEGER REFERENCES member);
INSERT INTO member VALUES (1, 'gate', 5), (2, 'pond', 0), (3, 'wall', 0);
--@ use bo
--@ merge ann
INSERT INTO member (id, plot) VALUES (20, 'north'), (21, 'south');
UPDATE member SET credit = credit - 4 WHERE id = 1;
INSERT INTO loan VALUES (1, 2), (2, 3);
--@ use ann
INSERT INTO member (id, plot) VALUES (10, 'north'), (11, 'south');
UPDATE member SET credit = credit - 3 WHERE id = 1;
DELETE FROM member WHERE id IN (2, 3);
--@ merge bo

-- One merge breaks them all, hides nothing and lists each.
SELECT id FROM member WHERE plot = 'north' ORDER BY id;
--> 10
--> 20
SELECT key, kind FROM violations('member') ORDER BY key;
--> 1 | check
--> 10 | unique
--> 11 | unique
--> 20 | unique
--> 21 | unique
SELECT key, kind FROM violations('loan') ORDER BY key;
--> 1 | dangling
--> 2 | dangling

-- A write that leaves a violation no worse is allowed.
UPDATE member SET credit = 1 WHERE id = 10;
INSERT INTO member (id, plot) VALUES (12, 'north');
--> error: north
UPDATE member SET plot = 'east' WHERE id = 20;
SELECT count(*) FROM violations('member');
--> 3
