CREATE TABLE note (id INTEGER PRIMARY KEY, body TEXT);
CREATE TABLE tally (id INTEGER PRIMARY KEY, n INTEGER RESOLVE sum);
INSERT INTO tally VALUES (1, 0);
--@ use bob
--@ merge ann
CREATE TRIGGER counted AFTER INSERT ON note WHEN new.body <> '' BEGIN UPDATE tally SET n = n + 1; END;
INSERT INTO note VALUES (1, 'beans');

-- Ann renames all that the trigger names, and has not seen it. What it wrote arrives, and it does not fire again.
--@ use ann
ALTER TABLE note RENAME TO memo;
ALTER TABLE memo RENAME body TO words;
ALTER TABLE tally RENAME n TO total;
--@ merge bob
SELECT total FROM tally;
--> 1
INSERT INTO memo VALUES (2, 'leeks');
SELECT total FROM tally;
--> 2

-- An undo takes back what the trigger wrote, and a redo fires nothing.
UNDO;
SELECT total FROM tally;
--> 1
REDO;
SELECT total FROM tally;
--> 2

-- A claim is an INSERT of a new row. ERASE fires nothing, so that no log keeps what it erases.
CLAIM INTO memo VALUES (3, 'kale'), (3, 'more kale');
CREATE TABLE bin (words TEXT);
CREATE TRIGGER binned AFTER DELETE ON memo BEGIN INSERT INTO bin VALUES (old.words); END;
ERASE FROM memo WHERE id = 1;
DELETE FROM memo WHERE id = 2;
SELECT total, (SELECT group_concat(words) FROM bin) FROM tally;
--> 3 | leeks

-- A trigger whose table another copy has dropped does not come back with a new table of that name.
--@ use bob
CREATE TRIGGER late AFTER UPDATE ON note BEGIN SELECT RAISE(ABORT, 'late'); END;
--@ use ann
DROP TABLE memo;
--@ merge bob
CREATE TABLE note (id INTEGER PRIMARY KEY);
SELECT count(*) FROM sqlite_master WHERE type = 'trigger';
--> 0
