\i test/sql/include/begin.psql
SELECT * FROM no_plan();

SELECT pg_temp.fails(format('SELECT pg_temp.hook(%L, jsonb_build_object(%L, %L::jsonb))', 'x', key, value),
                     format('22023: invalid value for option "%s"%%', key), key || ' = ' || value)
FROM (VALUES
    ('timeout_seconds', '0'), ('timeout_seconds', '-1'), ('timeout_seconds', '600.1'),
    ('timeout_seconds', '"soon"'), ('timeout_seconds', '"NaN"'), ('timeout_seconds', '1e999'),
    ('timeout_seconds', '[1]'), ('timeout_seconds', 'true'), ('timeout_seconds', '""'),
    ('max_retries', '-1'), ('max_retries', '1.5'), ('max_concurrency', '0'),
    ('retry_base_seconds', '-0.1'), ('rate_limit_per_second', '0'), ('failure_threshold', '0'),
    ('success_threshold', '0'), ('recovery_timeout_seconds', '-1'), ('health_interval_seconds', '-1'),
    ('when_open', '"wait"'), ('verify_tls', '"maybe"'), ('verify_tls', '1'), ('method', '"TRACE"'),
    ('url', '"file:///etc/passwd"'), ('url', '"smtp://127.0.0.1"'), ('url', '"127.0.0.1/x"'),
    ('url', '"http://"'), ('url', '"http://127.0.0.1:99999"'), ('url', '"http://127.0.0.1/a b"'),
    ('url', '"http://127.0.0.1/\r\nX: y"'), ('url', '5'), ('url', '{"file": "/etc/passwd"}'),
    ('health_url', '"gopher://127.0.0.1"'), ('headers', '["X: y"]'), ('headers', '{"X": "a\r\nY: b"}'),
    ('headers', '{"X Y": "a"}'), ('headers', '{"": "a"}'), ('headers', '{"X": {"a": 1}}'),
    ('headers', '{"content-length": "0"}'), ('headers', '{"Webhook-Id": "0"}'),
    ('content_type', '"a\nb"'), ('success_status_codes', '[]'), ('success_status_codes', '[200, 99]'),
    ('allowed_roles', '["no such role"]'), ('ca_file', '"relative.pem"'),
    ('client_key_file', '"/key/without/certificate"')
) t (key, value);

SELECT pg_temp.fails(format('SELECT pg_temp.hook(%L, secrets => jsonb_build_object(%L, %L::jsonb))', 'x', key, value),
                     format('22023: invalid value for secret "%s"%%', key), 'secret ' || key || ' = ' || value)
FROM (VALUES ('signing_secret', '"hunter2"'), ('signing_secret', '"whsec_!!!"'), ('signing_secret', '"whsec_"'),
    ('signing_secret', '[]'), ('bearer_token', '"a\nb"'), ('bearer_token', '{"file": "relative"}'),
    ('password', '"without a user"'), ('headers', '"X: y"')) t (key, value);

SELECT pg_temp.fails(format('SELECT acteon.create_provider(%L, %L, %L::jsonb || %L)', 'x', 'email',
                            '{"url": "smtp://127.0.0.1:1", "from": "a@example.com"}', change),
                     format('22023:%%"%s"%%', key), 'email with ' || change)
FROM (VALUES ('from', '{"from": null}'), ('from', '{"from": "nobody"}'),
    ('from', '{"from": "a@example.com, b@example.com"}'), ('from', '{"from": "a@example.com\r\nBcc: b@example.com"}'),
    ('to', '{"to": ["a@example.com", "<b@"]}'), ('starttls', '{"starttls": "yes"}'),
    ('url', '{"url": "http://127.0.0.1:1"}')) t (key, change);

SELECT pg_temp.fails(format('SELECT pg_temp.hook(%L, jsonb_build_object(%L, 1))', 'x', key),
                     format('22023: unknown option "%s"%%Did you mean "%s"?', key, meant), key || ' hints at ' || meant)
FROM (VALUES ('timeout', 'timeout_seconds'), ('retries', 'max_retries'), ('fallback', 'fallback_provider'),
    ('URL', 'url'), ('hedaers', 'headers'), ('failure_treshold', 'failure_threshold')) t (key, meant);
SELECT pg_temp.fails($$SELECT pg_temp.hook('x', '{"password": "p"}')$$, '22023:%belongs in the secrets%',
    'a secret among the options is pointed to its place');
SELECT pg_temp.fails($$SELECT acteon.create_provider('x', 'log', '[]')$$, '22023: options must be a JSON object%',
    'options are an object');
SELECT pg_temp.fails($$SELECT pg_temp.hook('x', jsonb_build_object('content_type', repeat('x', 300000)))$$,
    '54000:%', 'options have a size limit');
SELECT unalike(pg_temp.failure($$SELECT pg_temp.hook('x', secrets => '{"signing_secret": "hunter2"}')$$),
    '%hunter2%', 'an error does not quote a secret');

SELECT pg_temp.hook('lenient', '{"url": "  http://127.0.0.1:1/x \n", "timeout_seconds": " 0.5", "max_retries": "0",
    "verify_tls": "false", "method": "put", "when_open": "HOLD", "success_status_codes": "202",
    "recovery_timeout_seconds": 0, "headers": {"X-Count": 5}}');
SELECT is((SELECT options FROM acteon.providers),
    '{"url": "http://127.0.0.1:1/x", "timeout_seconds": 0.5, "max_retries": 0, "verify_tls": false, "method": "PUT",
      "when_open": "hold", "success_status_codes": [202], "recovery_timeout_seconds": 0, "headers": {"X-Count": "5"}}',
    'lenient spellings are stored in one form, and zero is a value');

SELECT * FROM finish();
ROLLBACK;
