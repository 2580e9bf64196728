CREATE TABLE haul (boat TEXT, kilos INTEGER, gear TEXT ARRAY, notes JSON, extra);
INSERT INTO haul VALUES ('ada', 12, array('net'), '{"sea": "calm"}', json_array(1));

-- JSON and array columns, and what a subquery built, are embedded as they are.
SELECT json_object('gear', gear, 'notes', notes, 'heavy', kilos > 10) FROM haul;
--> {"gear":["net"],"notes":{"sea":"calm"},"heavy":true}
SELECT json_object('hauls', (SELECT json_group_array(json_object('kilos', kilos)) FROM haul));
--> {"hauls":[{"kilos":12}]}
-- A column with no type keeps a document as text.
SELECT json_array(extra) FROM haul;
--> ["[1]"]
SELECT gear ->> 0, notes ->> 'sea', json_set(notes, '$.wind.knots', 9) FROM haul;
--> net | calm | {"sea":"calm","wind":{"knots":9}}
