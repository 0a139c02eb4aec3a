CREATE SCHEMA "s
\echo ran; '";
CREATE TABLE "s
\echo ran; '"."t
\.
CREATE TABLE from_a_name (n int); --" (
    "a\" text DEFAULT 'x
\.
\echo ran' CHECK ("a\" <> '\' -- no; it's not
    ),
    "b
""); DROP TABLE memo; --" serial PRIMARY KEY,
    "stdin" int DEFAULT 1 + -- it's; a sum
        1
);
INSERT INTO "s
\echo ran; '"."t
\.
CREATE TABLE from_a_name (n int); --" DEFAULT VALUES;
CREATE TABLE memo (body text);
CREATE INDEX "i
\q" ON memo ((body || E'\\\n;') /* it's
\q */) WHERE body <> '--' -- end
;
COMMENT ON TABLE memo IS E'one\n\\echo ran\n\\.\n''; CREATE TABLE from_a_comment (n int); --\r\\';
CREATE VIEW "v\
" AS SELECT body AS "c
\q", $$;
\q $$ AS d FROM memo -- it's last
;
INSERT INTO memo VALUES
    ('x; ROLLBACK; CREATE TABLE from_a_row (n int); --'),
    ('\.'),
    (E'\n\\.\nROLLBACK; CREATE TABLE from_a_line (n int);\r'),
    ('\echo ran');
