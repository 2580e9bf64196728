CREATE TABLE job (id INTEGER PRIMARY KEY, urgency INTEGER, taken BOOLEAN DEFAULT false);
INSERT INTO job (id, urgency) VALUES (1, 5), (2, 9), (3, 7), (4, 1);
UPDATE job SET taken = true WHERE NOT taken RETURNING id ORDER BY urgency DESC LIMIT 1;
--> 2
UPDATE job SET taken = true WHERE NOT taken ORDER BY urgency DESC LIMIT 1 OFFSET 1 RETURNING id;
--> 1
DELETE FROM job WHERE id = 4 LIMIT 0;
DELETE FROM job ORDER BY taken, id LIMIT 1;
SELECT * FROM job;
--> 1 | 5 | true
--> 2 | 9 | true
--> 4 | 1 | false
DELETE FROM job ORDER BY id;
--> error: syntax error: expected LIMIT, without which ORDER BY changes nothing, found ; (line 1, column 28)
