CREATE TABLE page (id TEXT PRIMARY KEY, cover FILE WITH (accept = 'image/*, text/plain', max_size = 8), extras FILE ARRAY);
CREATE VIEW stored AS SELECT CAST(value AS TEXT) AS bytes FROM _claims WHERE collection = '_files' ORDER BY 1;
INSERT INTO page VALUES ('a', file('shared', 'a.txt', 'text/plain'), array(file('own', 'o.bin')));
INSERT INTO page (id, cover) VALUES ('b', '{"name": "b.png", "mimeType": "image/png", "data": "c2hhcmVk"}');
SELECT id, cover ->> 'name', cover ->> 'size', CAST(file_bytes(cover) AS TEXT) FROM page;
--> a | a.txt | 6 | shared
--> b | b.png | 6 | shared
SELECT CAST(file_bytes(value ->> 'cid') AS TEXT), value ->> 'mimeType' FROM page, json_each(extras);
--> own | application/octet-stream
SELECT file_bytes('blake3-unknown'), file_bytes(NULL);
--> NULL | NULL
SELECT file_bytes(7);
--> error: takes a FILE value

-- A write that is refused or skipped stores nothing.
UPDATE page SET cover = file('far too long', 'x.txt', 'text/plain');
--> error: max_size of 8
UPDATE page SET cover = file('pdf', 'x.pdf', 'application/pdf');
--> error: not among the accepted
UPDATE page SET cover = '{"cid": "other", "name": "x", "mimeType": "text/plain", "data": "eA=="}';
--> error: its cid is not that of its data
INSERT OR IGNORE INTO page (id, cover) VALUES ('a', file('skipped', 's.txt', 'text/plain'));
INSERT INTO page VALUES ('a', file('second', 's.txt', 'text/plain'), array(file('unused', 'u'))) ON CONFLICT DO UPDATE SET cover = excluded.cover;
SELECT * FROM stored;
--> own
--> second
--> shared

-- A merge carries the bytes, and an erasure takes those that nothing else refers to.
--@ use bob
--@ merge ann
SELECT CAST(file_bytes(cover) AS TEXT) FROM page;
--> second
--> shared
ERASE FROM page WHERE id = 'a';
--@ use ann
--@ merge bob
SELECT * FROM stored;
--> shared
DELETE FROM page;
SELECT * FROM stored;
--> shared
ERASE FROM page WHERE id = 'b';
SELECT * FROM stored;
INSERT INTO page (id, cover) VALUES ('c', file('shared', 'c.txt', 'text/plain'));
SELECT CAST(file_bytes(cover) AS TEXT) FROM page;
--> shared
