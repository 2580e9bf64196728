CREATE TABLE bird (ring TEXT PRIMARY KEY, kind TEXT NOT NULL RESOLVE majority_vote, seen INTEGER RESOLVE sum CHECK (seen < 100), tag TEXT UNIQUE);
CLAIM INTO bird (ring, kind, seen, _creator) VALUES ('r1', 'wren', 1, 'bo'), ('r1', 'wren', 2, 'cy'), ('r1', 'robin', NULL, NULL);
SELECT * FROM bird;
--> r1 | wren | 3 | NULL
SELECT creator FROM history('bird') WHERE property = 'kind' ORDER BY time;
--> bo
--> cy
--> ann
CLAIM INTO bird (ring, tag, _time) SELECT ring, 'old', '2020-05-01 06:00' FROM bird RETURNING kind, tag;
--> wren | old
SELECT time FROM history('bird') WHERE property = 'tag';
--> 2020-05-01 06:00:00.000000

-- Constraints hold of what the cell resolves to.
CLAIM INTO bird (ring, seen) VALUES ('r1', 97);
--> error: CHECK constraint failed: seen < 100, where bird.seen would be 100
CLAIM INTO bird (ring, kind, tag) VALUES ('r2', 'tit', 'old');
--> error: UNIQUE constraint failed: bird.tag
CLAIM INTO bird (ring, seen) VALUES ('r1', 'many');
--> error: cannot hold 'many'
UPDATE bird SET kind = 'rook' RETURNING kind;
--> wren

-- A row need not exist, nor be whole yet.
CLAIM INTO bird (ring, seen) VALUES ('r3', 1);
SELECT key, property, kind FROM violations('bird');
--> r3 | kind | missing
CLAIM INTO bird (ring, kind) VALUES ('r3', 'jay') RETURNING seen;
--> 1

CLAIM INTO bird (ring) VALUES ('r4');
--> error: nothing to claim
CLAIM INTO bird (ring, kind) VALUES (NULL, 'jay');
--> error: NOT NULL constraint failed: bird.ring
CLAIM INTO bird (ring, kind, _creator) VALUES ('r4', 'jay', '');
--> error: _creator must be
CLAIM INTO bird (ring, kind, _time) VALUES ('r4', 'jay', 'dawn');
--> error: _time

-- They are judged by what all of a statement's claims add up to, as a column's own limits are.
CLAIM INTO bird (ring, seen) VALUES ('r1', 500), ('r1', -499);
SELECT seen FROM bird WHERE ring = 'r1';
--> 4
CREATE TABLE song (id TEXT PRIMARY KEY, notes VARCHAR(8) RESOLVE concatenation);
CLAIM INTO song VALUES ('s', 'tee'), ('s', 'cha');
CLAIM INTO song VALUES ('s', 'chee');
--> error: song.notes (VARCHAR(8)) cannot hold 'tee cha chee'
UPDATE song SET notes = 'chee';
--> error: cannot hold 'tee cha chee'
