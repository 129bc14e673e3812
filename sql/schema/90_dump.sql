-- pg_dump leaves out an extension's tables unless it is told that they hold the user's data.
SELECT pg_extension_config_dump('acteon._provider', '');
SELECT pg_extension_config_dump('acteon._breaker', '');
SELECT pg_extension_config_dump('acteon._breaker_event', '');
SELECT pg_extension_config_dump('acteon._transition', '');
SELECT pg_extension_config_dump('acteon._standing', '');
SELECT pg_extension_config_dump('acteon._history', '');
SELECT pg_extension_config_dump('acteon._queue', '');
SELECT pg_extension_config_dump('acteon._result', '');
SELECT pg_extension_config_dump('acteon._attempt', '');
SELECT pg_extension_config_dump('acteon._dedup', '');
SELECT pg_extension_config_dump('acteon._provider_id_seq', '');
SELECT pg_extension_config_dump('acteon._action_id_seq', '');
SELECT pg_extension_config_dump('acteon._monitor', '');
SELECT pg_extension_config_dump('acteon._monitor_state', '');
SELECT pg_extension_config_dump('acteon._incident', '');
SELECT pg_extension_config_dump('acteon._monitor_id_seq', '');
SELECT pg_extension_config_dump('acteon._region', '');
SELECT pg_extension_config_dump('acteon._vote', '');
SELECT pg_extension_config_dump('acteon._inbox', '');
SELECT pg_extension_config_dump('acteon._assignment', '');
SELECT pg_extension_config_dump('acteon._outbox', '');
-- A dropped role would be dumped as a number, which is another role's where it is restored.
SELECT pg_extension_config_dump('acteon._token',
  'WHERE role::oid IN (SELECT oid FROM pg_catalog.pg_roles)
   AND created_by::oid IN (SELECT oid FROM pg_catalog.pg_roles)');
SELECT pg_extension_config_dump('acteon._membership', 'WHERE role::oid IN (SELECT oid FROM pg_catalog.pg_roles)');
SELECT pg_extension_config_dump('acteon._idempotency', '');
