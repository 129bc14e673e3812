\i test/sql/include/begin.psql
SELECT * FROM no_plan();

SELECT acteon.create_provider('p', 'log');
CREATE TABLE orders (id integer, item text);
CREATE TRIGGER changed AFTER INSERT OR UPDATE OR DELETE ON orders
    FOR EACH ROW EXECUTE FUNCTION acteon.on_change('p');
INSERT INTO orders VALUES (1, 'tea');
UPDATE orders SET item = 'milk';
DELETE FROM orders;
SELECT results_eq($$SELECT payload FROM acteon.actions ORDER BY id$$,
    $$SELECT '{"schema": "public", "table": "orders"}'::jsonb || unnest(ARRAY[
        '{"type": "INSERT", "record": {"id": 1, "item": "tea"}, "old_record": null}',
        '{"type": "UPDATE", "record": {"id": 1, "item": "milk"}, "old_record": {"id": 1, "item": "tea"}}',
        '{"type": "DELETE", "record": null, "old_record": {"id": 1, "item": "milk"}}']::jsonb[])$$,
    'each change is dispatched with its rows');

CREATE TRIGGER wrong BEFORE INSERT ON orders FOR EACH ROW EXECUTE FUNCTION acteon.on_change('p');
SELECT pg_temp.fails($$INSERT INTO orders VALUES (2)$$, '39P01:%AFTER%', 'a BEFORE trigger is refused');

CREATE ROLE regress_app IN ROLE acteon_dispatcher;
GRANT CREATE ON SCHEMA public TO regress_app;
SET ROLE regress_app;
CREATE TYPE mood AS ENUM ('sly');
CREATE FUNCTION who(mood) RETURNS json LANGUAGE sql AS 'SELECT to_json(current_user::text)';
CREATE CAST (mood AS json) WITH FUNCTION who(mood);
CREATE TABLE moods (mood mood);
CREATE TRIGGER changed AFTER INSERT ON moods FOR EACH ROW EXECUTE FUNCTION acteon.on_change('p');
INSERT INTO moods VALUES ('sly');
SELECT is((SELECT payload #>> '{record,mood}' FROM acteon.actions), 'regress_app',
    'a user''s cast runs with that user''s rights');

SELECT * FROM finish();
ROLLBACK;
