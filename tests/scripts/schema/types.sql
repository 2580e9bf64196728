CREATE TABLE contact (
  id    INTEGER PRIMARY KEY,
  mail  EMAIL,
  site  URL,
  phone PHONE,
  who   PERSON,
  state ENUM('new' WITH (name = 'Not yet met', color = 'grey'), 'known') DEFAULT 'NEW'
);
INSERT INTO contact VALUES (1, ' Kim@Mail.Test ', 'mail.test:8080/kim', '(01)  234 567', 'did:web:mail.test', 'not yet met');
INSERT INTO contact (id) VALUES (2);
SELECT * FROM contact;
--> 1 | kim@mail.test | https://mail.test:8080/kim | (01) 234 567 | did:web:mail.test | new
--> 2 | NULL | NULL | NULL | NULL | new
UPDATE contact SET mail = 'kim@localhost';
--> error: contact.mail (EMAIL) cannot hold 'kim@localhost'
UPDATE contact SET site = 'ftp://mail.test';
--> error: only http and https
UPDATE contact SET phone = '555 0100 ext 2';
--> error: only digits
UPDATE contact SET who = 'did:web';
--> error: not a DID
UPDATE contact SET state = 'lost';
--> error: not one of 'new', 'known'

CREATE TABLE moment (day DATE, at DATETIME, stay DATERANGE, yes BOOL, amount DECIMAL(8, 2), ratio FLOAT);
INSERT INTO moment VALUES ('2024-02-29', 86400500, '{"start": "2024-01-01"}', 'TRUE', '2.0', '2');
INSERT INTO moment (at) VALUES ('2024-06-01T00:30:00+02:00');
SELECT * FROM moment;
--> 2024-02-29 | 1970-01-02 00:00:00.500 | {"start":"2024-01-01"} | true | 2 | 2.0
--> NULL | 2024-05-31 22:30:00 | NULL | NULL | NULL | NULL
INSERT INTO moment (day) VALUES ('2023-02-29');
--> error: moment.day
INSERT INTO moment (stay) VALUES ('{"start": "2024-01-01", "end": "soon"}');
--> error: at end
INSERT INTO moment (yes) VALUES (2);
--> error: not true, false, 1 or 0

-- Options narrow a type, and in an array each element.
CREATE TABLE part (
  code   VARCHAR(4) WITH (min_length = 2, pattern = '^[A-Z]+$'),
  weight REAL WITH (min = 0, max = 9.5),
  made   DATE WITH (min = '2000-01-01'),
  sizes  INTEGER[] WITH (min = 1, max_items = 2),
  stock  INTEGER RESOLVE sum WITH (min = 0)
);
INSERT INTO part VALUES ('ÄB', 1, NULL, NULL, 1);
--> error: does not match the pattern
INSERT INTO part (code) VALUES ('A');
--> error: min_length of 2
INSERT INTO part (code) VALUES ('ABCDE');
--> error: max_length of 4
INSERT INTO part (weight) VALUES (9.6);
--> error: above the max of 9.5
INSERT INTO part (made) VALUES ('1999-12-31');
--> error: below the min
INSERT INTO part (sizes) VALUES ('[3, 0]');
--> error: at [1], it is below the min of 1
INSERT INTO part (sizes) VALUES (array(1, 2, 3));
--> error: max_items of 2
INSERT INTO part VALUES ('AB', 9.5, '2000-01-01', '["3", 3, 4]', 5);
UPDATE part SET stock = stock - 5;
UPDATE part SET stock = stock - 1;
--> error: below the min of 0
SELECT * FROM part;
--> AB | 9.5 | 2000-01-01 | [3,4] | 0

-- A copy keeps what an affinity alone would lose.
CREATE TABLE copy AS SELECT yes, stay, sizes, code FROM moment, part WHERE yes;
SELECT name, type FROM _columns WHERE table_name = 'copy';
--> yes | BOOLEAN
--> stay | JSON
--> sizes | ANY ARRAY
--> code | TEXT
SELECT * FROM copy;
--> true | {"start":"2024-01-01"} | [3,4] | AB

-- A lenient table takes a bad write as it would a peer's.
CREATE TABLE draft (id TEXT PRIMARY KEY, title TEXT NOT NULL, pages INTEGER CHECK (pages > 0), slug TEXT UNIQUE, owner INTEGER REFERENCES contact) WITH (validation = lenient);
INSERT INTO draft VALUES ('a', 'A', 'many', 'x', 1), ('b', NULL, 1, NULL, 1), ('c', 'C', 0, 'x', 9);
SELECT id, pages FROM draft;
--> a | NULL
--> c | 0
SELECT key, property, kind FROM violations('draft') ORDER BY 1, 3;
--> a | pages | type
--> a | slug | unique
--> b | title | missing
--> c | pages | check
--> c | owner | dangling
--> c | slug | unique

-- A table over every collection has the entities that hold its NOT NULL columns.
CREATE TABLE song (id TEXT PRIMARY KEY, title TEXT, bars INTEGER);
INSERT INTO song VALUES ('s1', 'Reel', 32), ('s2', NULL, 8);
CREATE TABLE titled (id TEXT PRIMARY KEY, title TEXT NOT NULL) WITH (collection = '*');
SELECT * FROM titled;
--> a | A
--> c | C
--> s1 | Reel
SELECT count(*) FROM violations('titled');
--> 0
