CREATE TABLE _note (_id INTEGER PRIMARY KEY, _exists TEXT, body TEXT COLLATE NOCASE, UNIQUE (_exists, body, _exists));
INSERT INTO _note (rowid, _id, _exists, body) VALUES (7, 7, 'a', 'Leek');
INSERT INTO _note VALUES (8, 'b', '[5]') RETURNING last_insert_rowid();
--> 8
ALTER TABLE _note RENAME _exists TO _after;
ALTER TABLE _note ADD _time INTEGER DEFAULT 3;
SELECT * FROM _note;
--= _id | _after | body | _time
--> 7 | a | Leek | 3
--> 8 | b | [5] | 3
CREATE TABLE note (_id TEXT, n INTEGER);
INSERT INTO note VALUES ('x', 8), ('x', 8);
SELECT _id, count(DISTINCT rowid) FROM note;
--> x | 2

-- A condition that fails on some rows does not run on those that the join leaves out.
SELECT (SELECT count(*) FROM _note d WHERE d._id + 0 = note.n AND d.body ->> 0 = 5) FROM note;
--> 1
--> 1
SELECT count(*) FROM note CROSS JOIN _note d WHERE d._id = note.n AND d.body ->> 0 = 5;
--> 2
SELECT count(*) FROM note WHERE EXISTS (SELECT 1 FROM _note d WHERE d._id = note.n AND json_type(d.body) = 'array');
--> 2
SELECT '[10,20]' ->> (2 > 1);
--> 20

DELETE FROM _note WHERE _id = 7 RETURNING (SELECT count(*) FROM _note o WHERE o._id >= _note._id);
--> 1
PRAGMA defer_foreign_keys = ON;

-- JSON5, and the binary form.
SELECT json('{a: .5, ''b'': [0x1F, +1, 2., /* two */ NaN,], "c": ''it\''s "so"\x41'',}');
--> {"a":0.5,"b":[31,1,2.0,null],"c":"it's \"so\"\u0041"}
SELECT json_valid('{a: 1}'), json_valid('{a: 1}', 2), json_error_position('{a: 1}'), '{a: -Infinity}' ->> 'a';
--> 0 | 1 | 0 | -Inf
SELECT json('{a 1}');
--> error: malformed JSON: key must be a string at line 1 column 2 of '{a 1}'
SELECT hex(jsonb('{"a": [1, 2.5, "x\n", null, true], "a long enough label": {}}'));
--> CC261761CB0C133135322E3538785C6E0001C71361206C6F6E6720656E6F756768206C6162656C0C
SELECT json(jsonb_set(jsonb_object('a', jsonb_array(1, 'b')), '$.c', 2)), jsonb('[1,[2]]') ->> 1, jsonb_extract('[7]', '$[0]');
--> {"a":[1,"b"],"c":2} | [2] | 7
SELECT json_valid(jsonb('[1]'), 8), json_valid(jsonb('[1]')), typeof(jsonb_extract('[[7]]', '$[0]'));
--> 1 | 0 | blob
SELECT json(jsonb_group_array(value)) FROM json_each(jsonb('[3, 4]'));
--> [3,4]
