CREATE TABLE item (
  id TEXT PRIMARY KEY,
  stock INTEGER RESOLVE sum CHECK (stock >= 0 AND stock < 100),
  seats INTEGER RESOLVE sum WITH (min = 0),
  note TEXT
);
INSERT INTO item VALUES ('a', 5, 5, NULL);
--@ use bo
--@ merge ann
UPDATE item SET stock = stock - 4, seats = seats - 4;
--@ use ann
UPDATE item SET stock = stock - 4, seats = seats - 4;
--@ merge bo

-- What a merge broke may stay as it is or get better, and may not get worse.
UPDATE item SET stock = stock - 1;
--> error: CHECK constraint failed
UPDATE item SET stock = 200;
--> error: CHECK constraint failed
UPDATE item SET note = 'oversold';
UPDATE item SET stock = stock + 1;
SELECT stock, seats FROM item;
--> -2 | -3
