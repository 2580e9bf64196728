-- Literals.
SELECT 1_000, 0x1F, -0x10, .5, 1., 1e2, 'it''s', x'4a4B', NULL;
--> 1000 | 31 | -16 | 0.5 | 1.0 | 100.0 | it's | X'4A4B' | NULL
SELECT 9223372036854775807, -9223372036854775808, typeof(9223372036854775808), -(9223372036854775808);
--> 9223372036854775807 | -9223372036854775808 | real | -9223372036854775808
SELECT TRUE, FALSE, TRUE + TRUE, typeof(1 = 1), (1 < 2) || '';
--> 1 | 0 | 2 | integer | 1
SELECT x'4';
--> error: syntax error: a blob is written as pairs of hexadecimal digits (line 1, column 8)
SELECT 12abc;
--> error: syntax error: unrecognized token 12abc (line 1, column 8)

-- Arithmetic stays whole until it overflows.
SELECT 7 / 2, -7 / 2, 7 % -3, -7 % 3, 7 / 2.0, 7.5 % 2, 1 / 0, 1 % 0, 1.0 / 0;
--> 3 | -3 | 1 | -1 | 3.5 | 1.0 | NULL | NULL | NULL
SELECT typeof(9223372036854775807 + 1), typeof(-9223372036854775808 / -1), typeof(4611686018427387904 * 2);
--> real | real | real
SELECT '3' + 4, '3.5x' * 2, 'x' + 1, ' 2 ' * 2, x'32' + 1, -'4', +'4', - - 3;
--> 7 | 7.0 | 1 | 4 | 3 | -4 | 4 | 3
SELECT 6 & 3, 6 | 3, ~6, 1 << 62, 1 << 64, -8 >> 1, 8 >> -1, 2.9 | 0;
--> 2 | 7 | -7 | 4611686018427387904 | 0 | -4 | 16 | 2

-- Precedence.
SELECT 1 + 2 * 3, 2 * 3 || 4, 1 << 1 + 1, 1 | 2 & 4, 1 < 2 = 1, 2 = 2 < 3, - 2 || 'x';
--> 7 | 68 | 4 | 0 | 1 | 0 | -2x
SELECT NOT 0 = 1, NOT 1 AND 0, 1 OR 0 AND 0, NOT NULL IS NULL, 1 = NOT 0, - NOT 1;
--> 1 | 0 | 1 | 0 | 1 | 0
SELECT 2 BETWEEN 1 AND 3 AND 0, 2 BETWEEN 1 = 1 AND 3, 3 BETWEEN 1 AND 2 = 0, 1 IN (1) IN (0);
--> 0 | 1 | 1 | 0
SELECT 1 IS NULL + 1, NULL IS NULL IS NULL, 1 ISNULL = 0, 'a' LIKE 'a' = 1, 'a' || 'b' GLOB 'a*';
--> 0 | 0 | 1 | 1 | 1

-- NULL and truth.
SELECT NULL AND 0, NULL AND 1, NULL OR 1, NULL OR 0, NOT NULL, NULL = NULL, NULL || 'a';
--> 0 | NULL | 1 | NULL | NULL | NULL | NULL
SELECT NULL IS NULL, 1 IS 1.0, 1 IS NOT NULL, NULL IS DISTINCT FROM 1, 1 IS NOT DISTINCT FROM 1;
--> 1 | 1 | 1 | 1 | 1
SELECT 2 IS TRUE, NULL IS NOT TRUE, 0.0 IS FALSE, 'a' IS FALSE, 2 = TRUE, NULL NOTNULL, 1 NOT NULL;
--> 1 | 1 | 1 | 1 | 0 | 0 | 1
SELECT 1 WHERE '1x' AND 0.1 AND NOT 'x';
--> 1
SELECT 1 IN (), NULL IN (), NULL NOT IN (), NULL IN (1), 1 IN (NULL, 1), 2 IN (NULL, 1), 2 NOT IN (NULL, 1);
--> 0 | 0 | 1 | NULL | 1 | NULL | NULL
SELECT NULL BETWEEN 1 AND 2, 0 BETWEEN 1 AND NULL, 3 NOT BETWEEN NULL AND 2;
--> NULL | 0 | 1

-- CASE evaluates only the branch that it takes.
SELECT CASE 2 WHEN 1 THEN 'a' WHEN 2 THEN 'b' END, CASE NULL WHEN NULL THEN 'a' ELSE 'b' END, CASE WHEN 0 THEN 1 END;
--> b | b | NULL
SELECT CASE WHEN 1 THEN 'safe' ELSE abs(-9223372036854775808) END, coalesce(1, abs(-9223372036854775808));
--> safe | 1

-- CAST goes by the affinity of the type's name.
SELECT CAST('12.9z' AS INTEGER), CAST(-12.9 AS BIGINT), CAST(1e30 AS INT), CAST('1e2' AS INTEGER), CAST(NULL AS TEXT);
--> 12 | -12 | 9223372036854775807 | 1 | NULL
SELECT CAST('3.0' AS NUMERIC), CAST(3.0 AS NUMERIC), CAST('x' AS DECIMAL(10, 2)), CAST(3 AS DOUBLE PRECISION), CAST('4' AS SIGNED);
--> 3 | 3.0 | 0 | 3.0 | 4
SELECT CAST(12 AS VARCHAR(1)), CAST(1.5 AS TEXT), CAST('hi' AS BLOB), CAST(x'6869' AS TEXT), CAST('2026-03-01' AS DATE);
--> 12 | 1.5 | X'6869' | hi | 2026

-- Row values.
SELECT (1, 2) = (1, 2), (1, NULL) = (1, 2), (1, NULL) = (2, 2), (1, NULL) IS (1, NULL), (1, 2) <> (1, 3);
--> 1 | NULL | 0 | 1 | 1
SELECT (1, 2) < (1, 3), (1, NULL) < (2, 0), (1, NULL) < (1, 0), (2, 1, 0) >= (2, 1, 0), (1, 5) BETWEEN (1, 2) AND (2, 0);
--> 1 | 1 | NULL | 1 | 1
SELECT (1, 2) IN (VALUES (1, 2), (3, 4)), (1, 2) IN ((3, 4), (1, NULL)), (1, 2) NOT IN (SELECT 3, NULL), (1, 2) = (SELECT 1, 2);
--> 1 | NULL | 1 | 1
SELECT CASE (1, 2) WHEN (1, 1) THEN 'a' WHEN (1, 2) THEN 'b' END;
--> b
SELECT (1, 2);
--> error: row value misused: 2 values, where 1 is expected (line 1, column 9)
SELECT (1, 2) = (1, 2, 3);
--> error: row value misused: a row of 2 is compared with a row of 3 (line 1, column 9)
SELECT (1, 2) + 1;
--> error: row value misused: 2 values, where 1 is expected (line 1, column 9)

-- Patterns.
SELECT 'ABC' LIKE 'a_c', 'é' LIKE 'É', '5%' LIKE '5!%' ESCAPE '!', 'a' NOT LIKE 'b', 12 LIKE '1%', NULL LIKE 'a';
--> 1 | 0 | 1 | 1 | 1 | NULL
SELECT 'abc' GLOB 'a[a-c]?', 'ABC' GLOB 'a*', 'a' NOT GLOB '[^a]';
--> 1 | 0 | 1

-- What a JSON function builds is a document to another, and text to the reader.
SELECT json_array(json_object('a', 1), '{}'), '{"a":[1,2]}' -> 'a', '{"a":[1,2]}' -> 'a' ->> 1, coalesce(NULL, json('[ ]'));
--> [{"a":1},"{}"] | [1,2] | 2 | []
SELECT json_array(built, json(built)) FROM (SELECT json_array(1) AS built);
--> ["[1]",[1]]
