-- Take away what PUBLIC has by default, and what ALTER DEFAULT PRIVILEGES gave to others.
DO $$
DECLARE
    grantee text;
BEGIN
    REVOKE ALL ON ALL ROUTINES IN SCHEMA acteon FROM PUBLIC;
    REVOKE ALL ON SCHEMA acteon FROM PUBLIC;
    FOR grantee IN
        SELECT DISTINCT CASE a.grantee WHEN 0 THEN 'PUBLIC' ELSE a.grantee::regrole::text END
        FROM pg_default_acl d, aclexplode(d.defaclacl) a
        WHERE a.grantee <> d.defaclrole AND d.defaclnamespace IN (0, 'acteon'::regnamespace)
          AND d.defaclrole = (SELECT oid FROM pg_roles WHERE rolname = current_user)
    LOOP
        EXECUTE 'REVOKE ALL ON ALL TABLES IN SCHEMA acteon FROM ' || grantee;
        EXECUTE 'REVOKE ALL ON ALL SEQUENCES IN SCHEMA acteon FROM ' || grantee;
        EXECUTE 'REVOKE ALL ON ALL ROUTINES IN SCHEMA acteon FROM ' || grantee;
        EXECUTE 'REVOKE CREATE ON SCHEMA acteon FROM ' || grantee;
    END LOOP;
END
$$;

GRANT USAGE ON SCHEMA acteon TO acteon_viewer, acteon_dispatcher, acteon_reporter, acteon_tenant;

GRANT SELECT ON acteon.provider_health TO acteon_viewer, acteon_dispatcher;
GRANT EXECUTE ON FUNCTION acteon._provider_health, acteon.health_snapshot
    TO acteon_viewer, acteon_dispatcher;

GRANT SELECT ON acteon.circuit_breakers, acteon.breaker_events, acteon.provider_history,
    acteon.workers, acteon.endpoints TO acteon_viewer;
GRANT EXECUTE ON FUNCTION acteon._circuit_breakers, acteon._workers, acteon.diagnose,
    acteon.fallback_chain, acteon.validate_fallback, acteon._endpoints, acteon.metrics TO acteon_viewer;
GRANT EXECUTE ON FUNCTION acteon.address_allowed TO acteon_viewer, acteon_tenant;

GRANT EXECUTE ON ROUTINE acteon.dispatch, acteon.send, acteon._require_autocommit, acteon.on_change
    TO acteon_dispatcher;

GRANT SELECT ON acteon.actions, acteon.attempts, acteon.dead_letters
    TO acteon_dispatcher, acteon_operator;
GRANT EXECUTE ON FUNCTION acteon.outcome, acteon.wait, acteon.cancel, acteon.permit, acteon.report,
    acteon._in_flight, acteon._outcome TO acteon_dispatcher, acteon_operator;

GRANT EXECUTE ON FUNCTION acteon.trip, acteon.reset, acteon.pause, acteon.resume, acteon.replay,
    acteon.replay_all, acteon.check_health, acteon.reset_stats, acteon.clear_cooldowns TO acteon_operator;

GRANT SELECT ON acteon.providers TO acteon_admin;
GRANT EXECUTE ON FUNCTION acteon.create_provider, acteon.alter_provider, acteon.drop_provider,
    acteon._masked TO acteon_admin;

GRANT SELECT ON acteon.monitors, acteon.check_results, acteon.check_rollups, acteon.incidents
    TO acteon_viewer, acteon_tenant;
GRANT EXECUTE ON FUNCTION acteon.uptime, acteon._masked_monitor TO acteon_viewer, acteon_tenant;
GRANT EXECUTE ON FUNCTION acteon.check_now, acteon.test_monitor, acteon.pause_monitor,
    acteon.resume_monitor TO acteon_operator, acteon_tenant;
GRANT EXECUTE ON FUNCTION acteon.create_monitor, acteon.alter_monitor, acteon.drop_monitor TO acteon_tenant;

GRANT SELECT ON acteon.regions, acteon.monitor_regions TO acteon_viewer, acteon_tenant;
GRANT EXECUTE ON FUNCTION acteon._regions TO acteon_viewer, acteon_tenant;
GRANT EXECUTE ON FUNCTION acteon.create_region, acteon.drop_region, acteon.join_region, acteon.leave_region
    TO acteon_admin;

GRANT SELECT ON acteon._traffic TO acteon_viewer;
GRANT EXECUTE ON FUNCTION acteon._unstored_minutes TO acteon_viewer;
GRANT SELECT ON acteon._visible_rollup TO acteon_viewer, acteon_tenant;
GRANT EXECUTE ON FUNCTION acteon._span, acteon._monitor_history TO acteon_viewer, acteon_tenant;

GRANT SELECT ON acteon.signals TO acteon_viewer, acteon_reporter;
GRANT EXECUTE ON FUNCTION acteon._signals, acteon.probe TO acteon_viewer, acteon_reporter;
GRANT EXECUTE ON FUNCTION acteon.register_signal, acteon.unregister_signal, acteon.heartbeat,
    acteon.signal_up, acteon.signal_down TO acteon_reporter;

GRANT SELECT ON acteon.tokens TO acteon_admin;
GRANT EXECUTE ON FUNCTION acteon.create_token, acteon.revoke_token TO acteon_admin;
