SELECT lenght('a');
--> error: no such function: lenght; did you mean length? (line 1, column 8)
SELECT substr('a');
--> error: wrong number of arguments to function substr(): it takes 2 to 3, and was given 1 (line 1, column 8)
SELECT 'seed' REGEXP '^s(e)+d$', 'Seed' REGEXP '^s', NULL REGEXP 'a';
--> true | false | NULL
SELECT 'a' REGEXP '(';
--> error: invalid regular expression '(': unclosed group
SELECT 'a' REGEXP '((a{1000}){1000}){1000}';
--> error: regular expression '((a{1000}){1000}){1000}' is too big: the limit is 10485760 bytes once compiled
SELECT 'a' LIKE printf('%.*c', 50001, '%');
--> error: pattern too long: the limit is 50000 bytes
SELECT json('{"a": 1');
--> error: malformed JSON: EOF while parsing an object at line 1 column 7 of '{"a": 1'
SELECT json_extract('{}', 'a');
--> error: bad JSON path: 'a'; a path is like '$.items[0]'
SELECT json_array(x'ff');
--> error: JSON cannot hold BLOB values; use hex()
SELECT json(printf('%.*c%.*c', 101, '[', 101, ']'));
--> error: JSON nested too deep: the limit is 100 levels
SELECT json_error_position('[1, two]') > 0, json_error_position('[1]');
--> true | 0
SELECT zeroblob(1e12);
--> error: string or blob too big: the limit is 268435456 bytes
SELECT randomblob(1e12);
--> error: string or blob too big: the limit is 268435456 bytes
SELECT printf('%*d', 1e12, 1);
--> error: string or blob too big: the limit is 268435456 bytes
SELECT replace(printf('%.*c', 100000, 'a'), 'a', printf('%.*c', 100000, 'b'));
--> error: string or blob too big: the limit is 268435456 bytes
SELECT json_pretty('[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[1]]]]]]]]]]]]]]]]]]]]]]]]]]]]]]', printf('%1000000s', ''));
--> error: string or blob too big: the limit is 268435456 bytes
SELECT array(1, array(2));
--> error: an array cannot hold an array; use json_array() for nested values
SELECT array('a', 1), json_array(true, array('a')), json_array_length(array(1, 2));
--> ["a",1] | [true,["a"]] | 2
