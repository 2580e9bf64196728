SELECT key, value, type, atom, fullkey, path FROM json_each('{"a": 1, "b c": [2.5, null], "d": true, "a": "x"}');
--> a | 1 | integer | 1 | $.a | $
--> b c | [2.5,null] | array | NULL | $."b c" | $
--> d | 1 | true | 1 | $.d | $
--> a | x | text | x | $.a | $
SELECT key, value, type, fullkey, path FROM json_each('{"a": [10, {"b": false}]}', '$.a');
--> 0 | 10 | integer | $.a[0] | $.a
--> 1 | {"b":false} | object | $.a[1] | $.a
SELECT key, value, type, fullkey FROM json_each('"alone"');
--> NULL | alone | text | $
SELECT count(*) FROM json_each('{"a": 1}', '$.missing');
--> 0
SELECT count(*) FROM json_each(NULL);
--> 0
SELECT count(*) FROM json_each('[]');
--> 0
SELECT * FROM json_each('[1,');
--> error: malformed JSON: EOF while parsing a value at line 1 column 3 of '[1,'
SELECT * FROM json_each('[1]', 'a');
--> error: bad JSON path: 'a'; a path is like '$.items[0]'
SELECT key, value, type, atom, fullkey, path FROM json_tree('{"a": [1, {"b": null}], "c": "z"}');
--> NULL | {"a":[1,{"b":null}],"c":"z"} | object | NULL | $ | $
--> a | [1,{"b":null}] | array | NULL | $.a | $
--> 0 | 1 | integer | 1 | $.a[0] | $.a
--> 1 | {"b":null} | object | NULL | $.a[1] | $.a
--> b | NULL | null | NULL | $.a[1].b | $.a[1]
--> c | z | text | z | $.c | $
SELECT child.fullkey, parent.fullkey FROM json_tree('[[1], 2]') child JOIN json_tree('[[1], 2]') parent ON child.parent = parent.id ORDER BY 1;
--> $[0] | $
--> $[0][0] | $[0]
--> $[1] | $
SELECT key, fullkey, path FROM json_tree('{"a": {"b": [1]}}', '$.a.b');
--> b | $.a.b | $.a
--> 0 | $.a.b[0] | $.a.b

CREATE TABLE recipe (id INTEGER PRIMARY KEY, steps TEXT);
INSERT INTO recipe VALUES (1, '[{"use": ["salt", "oil"]}, {"use": ["oil"]}]'), (2, '[]'), (3, NULL), (4, 'not JSON');
SELECT recipe.id, step.key, item.value FROM recipe, json_each(steps) step, json_each(step.value, '$.use') item WHERE json_valid(steps);
--> 1 | 0 | salt
--> 1 | 0 | oil
--> 1 | 1 | oil
SELECT recipe.id, count(step.key) FROM recipe LEFT JOIN json_each(steps) step WHERE recipe.id < 4 GROUP BY 1;
--> 1 | 2
--> 2 | 0
--> 3 | 0
SELECT id FROM recipe WHERE id < 4 AND EXISTS (SELECT 1 FROM json_tree(steps) WHERE atom = 'salt');
--> 1
