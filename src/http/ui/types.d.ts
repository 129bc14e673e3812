// The dashboard's view of the API, for the type checker. ../schemas.json describes it in full.

type Content = import("./dom.js").Content;
type Tone = "good" | "warn" | "bad" | "idle";
type Query = Record<string, string | number | boolean | null | undefined>;

/** Made on arriving at a path. Each refresh calls load(), whose result draws what it has read. */
interface View {
  title: string;
  load(): Promise<() => Content>;
}

interface List<Item> {
  items: Item[];
  next_cursor: string | null;
}

interface Session {
  role: string;
  roles: string[];
  database: string;
  version: string;
  now: string;
  standby: boolean;
}

interface WorkerRow {
  worker: number;
  state: string;
  last_seen_at: string;
  last_error: string | null;
  last_error_at: string | null;
}

/** A dispatcher reads only health_snapshot(), which lacks the optional keys. */
interface Provider {
  provider: string;
  healthy: boolean | null;
  health_check_error: string | null;
  circuit_breaker_state: "closed" | "open" | "half_open" | null;
  total_requests: number;
  success_rate: number;
  p50_latency_ms: number;
  p95_latency_ms: number;
  p99_latency_ms: number;
  last_request_at: string | number | null;
  last_error: string | null;
  kind?: string;
  paused?: boolean;
  queued?: number;
  in_flight?: number;
  fallback_provider?: string | null;
  when_open?: string;
  retry_at?: string | null;
  consecutive_failures?: number;
  consecutive_successes?: number;
  success_threshold?: number;
  recovery_timeout_seconds?: number;
  endpoints?: number;
  endpoints_out?: number;
  opened?: BreakerEvent | null;
  recent?: [minutesAgo: number, requests: number, failures: number][];
}

interface Steps<Step> {
  started_at: string;
  step_seconds: number;
  steps: Step[];
}

interface TrafficStep {
  requests: number;
  failures: number;
  p50_latency_ms: number | null;
  p95_latency_ms: number | null;
  p99_latency_ms: number | null;
}

interface Endpoint {
  url: string;
  rpc_type: string;
  strikes: number;
  cooldown_until: string | null;
  locked_out_until: string | null;
  in_service: boolean;
}

interface BreakerEvent {
  at: string;
  domain: string | null;
  from_state: string;
  to_state: string;
  reason_category: string;
  reason: string | null;
  actor: string | null;
}

interface Action {
  id: number;
  message_id: string;
  provider: string;
  action_type: string;
  payload: unknown;
  status: string;
  attempts: number;
  created_at: string;
  finished_at: string | null;
  owner: string;
  outcome: {
    error?: { code: string; message: string };
    response?: { status_code?: number; body?: unknown; body_base64?: string; truncated?: boolean };
    fallback_chain?: string[];
  } | null;
}

interface Attempt {
  attempt: number;
  provider: string;
  started_at: string;
  duration_ms: number;
  status_code: number | null;
  error_code: string | null;
  error: string | null;
  endpoint: string | null;
}

interface DeadLetterCount {
  provider: string;
  cause: string;
  count: number;
}

type CheckHistory = Steps<[up: number, degraded: number, down: number, errors: number]>;

interface Monitor {
  monitor: string;
  owner: string;
  kind: string;
  options: Record<string, unknown>;
  secret_names: string[];
  tags: string[];
  paused: boolean;
  status: string | null;
  checked_at: string | null;
  duration_ms: number | null;
  error: string | null;
  history?: CheckHistory;
}

interface CheckResult {
  region: string;
  checked_at: string;
  status: string;
  duration_ms: number;
  dns_ms: number | null;
  connect_ms: number | null;
  tls_ms: number | null;
  ttfb_ms: number | null;
  status_code: number | null;
  error: string | null;
  detail: Record<string, unknown> | null;
}

interface Region {
  region: string;
  last_seen_at: string | null;
  serving: boolean;
  agent_role: string | null;
}

interface MonitorRegion {
  region: string;
  status: string | null;
  checked_at: string | null;
  duration_ms: number | null;
  error: string | null;
  silent: boolean;
}

interface Incident {
  monitor: string;
  owner: string;
  started_at: string;
  ended_at: string | null;
  status: string;
  checks: number;
  error: string | null;
}

interface Signal {
  signal: string;
  probes: string[];
  status: string;
  timeout_seconds: number | null;
  last_heartbeat_at: string | null;
  reason: string | null;
  owner: string | null;
}

interface Probe {
  status: string;
  signals?: { signal: string; status: string }[];
}
