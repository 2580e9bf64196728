SELECT ceil(1.2), floor(-1.2), trunc(-1.8), ceil(3), floor('2.5'), ceil('x');
--> 2.0 | -2.0 | -1.0 | 3 | 2.0 | NULL
SELECT sqrt(16), sqrt(-1), pow(2, 10), mod(7, -4), mod(1, 0), exp(0), ln(0), log(100), log(2, 8), log2(8), log10('1000');
--> 4.0 | NULL | 1024.0 | 3.0 | NULL | 1.0 | NULL | 2.0 | 3.0 | 3.0 | 3.0
SELECT round(pi(), 5), degrees(pi()), radians(0), sin(0), cos(0), acos(2), atan2(0, 1), tanh(0);
--> 3.14159 | 180.0 | 0.0 | 0.0 | 1.0 | NULL | 0.0 | 0.0
SELECT median(value), percentile(value, 25), percentile_cont(value, 0.5), percentile_disc(value, 0.5) FROM generate_series(1, 4);
--> 2.5 | 1.75 | 2.5 | 2.0
SELECT percentile(1, 101);
--> error: the place of a percentile must be from 0 to 100, not 101
SELECT median('tall');
--> error: a median or percentile takes finite numbers, not 'tall'
-- Whether a sum overflows does not depend on the order of its rows.
SELECT sum(column1) FROM (VALUES (9223372036854775807), (1), (-2));
--> 9223372036854775806
