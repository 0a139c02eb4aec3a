-- What must come out the same from every_feature.sql and from any restored dump of it.
SET TIME ZONE 'UTC';
SELECT * FROM "Odd ""schema"."select;
\." ORDER BY 1;
SELECT * FROM author ORDER BY 1;
SELECT * FROM volume ORDER BY 1;
SELECT count(*) FROM nothing;
SELECT * FROM whole ORDER BY 1;
SELECT * FROM sales ORDER BY 1;
SELECT * FROM top ORDER BY 1;
SELECT table_name, constraint_name, constraint_type, is_deferrable, initially_deferred
FROM information_schema.table_constraints
WHERE table_schema = 'public' AND constraint_name NOT LIKE '%not_null' ORDER BY 1, 2;
SELECT indexname FROM pg_indexes WHERE schemaname = 'public' ORDER BY 1;
SELECT obj_description('volume'::regclass, 'pg_class'), col_description('sales'::regclass, 1);
SELECT nextval('"Odd ""schema"."it''s"'), nextval('unused');
INSERT INTO author (pen_name) VALUES ('Cy') RETURNING id, active, kind, country;
INSERT INTO volume (price) VALUES (5) RETURNING id, gross, tags;
