-- On the control server.

CREATE TABLE acteon._region (
    agent_role   regrole NOT NULL,
    last_seen_at timestamptz,
    unsent       bigint NOT NULL,  -- results that its agent last said it still had
    name         text COLLATE "C" PRIMARY KEY
) WITH (fillfactor = 10, vacuum_truncate = off);
COMMENT ON TABLE acteon._region IS 'Internal: regions. Read acteon.regions.';

-- Written only by the worker, in a transaction that also writes the monitor's _monitor_state.
CREATE TABLE acteon._vote (
    monitor_id  integer NOT NULL,
    bad_checks  integer NOT NULL,
    bad_since   timestamptz NOT NULL,
    checked_at  timestamptz NOT NULL,
    fresh_until timestamptz NOT NULL,  -- by this server's clock: the next result is then overdue
    duration_us integer NOT NULL,
    region      text COLLATE "C" NOT NULL,
    status      text NOT NULL,
    error       text,
    PRIMARY KEY (monitor_id, region)
) WITH (fillfactor = 50, vacuum_truncate = off);
COMMENT ON TABLE acteon._vote IS 'Internal: each region''s latest result of a monitor. Read acteon.monitor_regions.';

CREATE TABLE acteon._inbox (
    received_at timestamptz NOT NULL,
    skew_us     bigint NOT NULL,   -- how far the agent's clock is behind ours
    errand      bigint NOT NULL,   -- of a check_now() that waits for this; or 0
    worker      integer NOT NULL,
    region      text COLLATE "C" NOT NULL,
    results     bytea NOT NULL,    -- of one day, as src/monitor/wire.c writes them
    PRIMARY KEY (received_at, region)
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000, toast_tuple_target = 8160,
        vacuum_truncate = off, toast.vacuum_truncate = off);
COMMENT ON TABLE acteon._inbox IS 'Internal: results from agents that a worker has yet to store.';

-- On an agent.

CREATE TABLE acteon._membership (
    joined_at timestamptz NOT NULL,
    role      regrole NOT NULL,  -- whose user mapping the link uses
    region    text PRIMARY KEY,
    server    text NOT NULL
);
COMMENT ON TABLE acteon._membership IS 'Internal: the region that this database is the agent of; at most one row.';

-- Begins with the columns of _monitor.
CREATE TABLE acteon._assignment (
    id        integer PRIMARY KEY,  -- the control server's, negated
    owner     oid NOT NULL,         -- a role there
    revision  bigint NOT NULL,      -- a hash of the rest
    placement integer NOT NULL,
    paused    boolean NOT NULL,
    name      text NOT NULL,
    kind      text NOT NULL,
    options   jsonb NOT NULL,
    secrets   jsonb NOT NULL,
    of_tenant boolean NOT NULL,
    stamp     integer NOT NULL      -- goes back with each result
);
ALTER TABLE acteon._assignment ALTER options SET STATISTICS 0, ALTER secrets SET STATISTICS 0;
COMMENT ON TABLE acteon._assignment IS 'Internal: the control server''s monitors for this region, with their secrets.';

CREATE TABLE acteon._outbox (
    written_at timestamptz NOT NULL,
    worker     integer NOT NULL,
    count      integer NOT NULL,
    results    bytea NOT NULL,
    PRIMARY KEY (written_at, worker)
) WITH (autovacuum_vacuum_scale_factor = 0.05, autovacuum_vacuum_threshold = 1000, toast_tuple_target = 8160,
        vacuum_truncate = off, toast.vacuum_truncate = off);
COMMENT ON TABLE acteon._outbox IS 'Internal: results that the control server has not confirmed.';
