-- Fills, indexes, joins and rewrites an in-memory table.
CREATE TABLE item(id INTEGER PRIMARY KEY, name TEXT, kind INTEGER, note TEXT);
WITH RECURSIVE number(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM number WHERE n < 100000)
INSERT INTO item
SELECT n, 'name-' || (n * 7919 % 100003), n % 997, printf('%.*c', n % 200, 'x') FROM number;
CREATE INDEX by_name ON item(name);
SELECT count(*), sum(length(names))
FROM (SELECT group_concat(name) AS names FROM item GROUP BY kind);
SELECT count(*) FROM item AS one JOIN item AS other ON other.name = 'name-' || one.id;
UPDATE item SET note = upper(note) || name WHERE id % 3 = 0;
DELETE FROM item WHERE id % 5 = 0;
SELECT count(DISTINCT replace(note, 'X', 'yz')) FROM item;
