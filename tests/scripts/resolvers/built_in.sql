CREATE TABLE tree (id TEXT PRIMARY KEY, age INTEGER, name TEXT);
CLAIM INTO tree (id, age, name, _creator) VALUES ('oak', 90, 'Major', 'a'), ('oak', 90, 'Old', 'a'), ('oak', 90, 'Major', 'a');
CLAIM INTO tree (id, age, _creator) VALUES ('oak', 120, 'b'), ('oak', 120, 'c'), ('oak', 30, 'd');

SELECT column1, resolved('oak', 'age', column1) FROM (VALUES ('first_write_wins'), ('min'), ('max'), ('sum'),
  ('average'), ('count'), ('majority_vote'), ('majority_vote(per_creator => true)'), ('majority_vote(min_votes => 4)'),
  ('trusted(''z'', ''c'', ''a'')'), ('trusted(''z'')'));
--> first_write_wins | 90
--> min | 30
--> max | 120
--> sum | 540
--> average | 90.0
--> count | 6
--> majority_vote | 90
--> majority_vote(per_creator => true) | 120
--> majority_vote(min_votes => 4) | NULL
--> trusted('z', 'c', 'a') | 120
--> trusted('z') | 30
SELECT resolved('oak', 'age'), resolved('oak', 'name', 'concatenation(separator => ''/'')');
--> 30 | Major/Old
SELECT resolved('elm', 'age', 'count'), resolved('elm', 'age', 'sum'), resolved(NULL, 'age');
--> 0 | NULL | NULL
SELECT resolved('oak', 'age', 'majority');
--> error: no such resolver: majority
SELECT resolved('oak', 'age', 'majority_vote(min_vote => 2)');
--> error: min_vote

-- A change of resolver reads the same claims again, and loses none.
ALTER TABLE tree ALTER COLUMN age SET RESOLVE sum;
UPDATE tree SET age = 500;
SELECT age FROM tree;
--> 500
ALTER TABLE tree ALTER COLUMN age SET RESOLVE min;
SELECT age FROM tree;
--> -40

-- An UPDATE to the same value is a claim only where claims are counted.
CREATE TABLE poll (id TEXT PRIMARY KEY, note TEXT, vote TEXT RESOLVE majority_vote, visits INTEGER RESOLVE count);
INSERT INTO poll (id, note, vote) VALUES ('p', 'same', 'yes');
UPDATE poll SET note = 'same', vote = 'yes';
UPDATE poll SET vote = 'no';
SELECT vote, visits FROM poll;
--> yes | 0
SELECT property, count(*) FROM history('poll') WHERE property <> '_exists' GROUP BY property;
--> note | 1
--> vote | 3
