CREATE TABLE hive (id INTEGER PRIMARY KEY, queen TEXT);
CLAIM INTO hive (id, queen, _time) VALUES (1, 'red', '2025-04-01');
CLAIM INTO hive (id, queen, _time) VALUES (1, 'green', '2025-05-01');

SELECT value FROM history('hive') FOR SYSTEM_TIME AS OF '2025-04-15';
--> error: must follow the name of a table or a view; to read a function or a subquery as of a time, put it in a view (line 1, column 35)
SELECT * FROM (SELECT * FROM hive) FOR SYSTEM_TIME AS OF '2025-04-15';
--> error: must follow the name of a table or a view

CREATE VIEW queens AS SELECT value FROM history('hive');
SELECT * FROM queens FOR SYSTEM_TIME AS OF '2025-04-15';
--> red
