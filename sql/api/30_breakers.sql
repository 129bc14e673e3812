CREATE OR REPLACE FUNCTION acteon.trip(provider text, reason text DEFAULT NULL)
RETURNS jsonb LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_trip';
COMMENT ON FUNCTION acteon.trip IS 'Open a breaker as of now. It then recovers in the usual way.';

CREATE OR REPLACE FUNCTION acteon.reset(provider text)
RETURNS jsonb LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_reset';
COMMENT ON FUNCTION acteon.reset IS 'Close a breaker and zero its counts.';

CREATE OR REPLACE FUNCTION acteon.fallback_chain(provider text)
RETURNS text[] LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_fallback_chain';
COMMENT ON FUNCTION acteon.fallback_chain IS 'A provider''s fallbacks, in order.';

CREATE OR REPLACE FUNCTION acteon.validate_fallback(
    provider text, fallback text, OUT valid boolean, OUT problem text, OUT chain text[])
LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_validate_fallback';
COMMENT ON FUNCTION acteon.validate_fallback IS 'Would this fallback be accepted? Changes nothing.';

CREATE OR REPLACE FUNCTION acteon.permit(
    provider text, OUT allowed boolean, OUT use_provider text, OUT token text,
    OUT fallback_chain text[])
LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_permit';
COMMENT ON FUNCTION acteon.permit IS
    'Ask the breakers before a call that you make yourself. Pass the token to report().';

CREATE OR REPLACE FUNCTION acteon.report(
    token text, ok boolean, latency_ms float8 DEFAULT NULL, error text DEFAULT NULL,
    retryable boolean DEFAULT true)
RETURNS text LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_report';
COMMENT ON FUNCTION acteon.report IS 'Say how a permitted call went. Returns the breaker''s state after it.';

CREATE OR REPLACE FUNCTION acteon._circuit_breakers()
RETURNS TABLE (provider text, state text, failure_threshold integer, success_threshold integer,
               recovery_timeout_seconds float8, fallback_provider text, consecutive_failures integer,
               consecutive_successes integer, retry_at timestamptz, changed_at timestamptz,
               when_open text)
LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_circuit_breakers';
COMMENT ON FUNCTION acteon._circuit_breakers IS 'Internal: the rows of acteon.circuit_breakers.';

CREATE OR REPLACE VIEW acteon.circuit_breakers AS SELECT * FROM acteon._circuit_breakers();
COMMENT ON VIEW acteon.circuit_breakers IS 'Each provider''s breaker as of now, with the thresholds in force.';

CREATE OR REPLACE VIEW acteon.breaker_events AS
SELECT at, provider, nullif(domain, '') COLLATE "default" AS domain, from_state, to_state,
       reason_category, reason, actor
FROM acteon._breaker_event
ORDER BY at, provider_id, epoch;
COMMENT ON VIEW acteon.breaker_events IS 'Transitions of breakers and of pools'' domains, with their reasons, oldest first.';
