# For promtool test rules. Each rule has a series that fires it, and a time or a series that does not.
rule_files: [../../monitoring/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'acteon_region_serving{region="eu"}', values: 0x30}
      - {series: acteon_worker_up, values: 1 0 1 0x5}
      - {series: 'acteon_provider_circuit_state{provider="a",state="closed"}', values: 1 0x10}
      - {series: 'acteon_provider_circuit_state{provider="b",state="closed"}', values: 1 0 0 1x10}
      - {series: 'acteon_provider_requests_total{provider="a"}', values: 0+100x20}
      - {series: 'acteon_provider_failures_total{provider="a"}', values: 0+25x20}
      - {series: 'acteon_provider_requests_total{provider="b"}', values: 0+100x20}
      - {series: 'acteon_provider_failures_total{provider="b"}', values: 0+5x20}
      - {series: 'acteon_provider_requests_total{provider="idle"}', values: 0x20}
      - {series: 'acteon_provider_failures_total{provider="idle"}', values: 0x20}
      - {series: 'acteon_provider_healthy{provider="a"}', values: 0x10}
      - {series: 'acteon_provider_healthy{provider="b"}', values: 1x5 0 1x5}
      - {series: 'acteon_queue_oldest_due_seconds{provider="a"}', values: 0+60x10}
      - {series: 'acteon_queue_oldest_due_seconds{provider="b"}', values: 2x10}
      - {series: 'acteon_dead_letters{provider="a"}', values: 7x5 8x30}
      - {series: 'acteon_dead_letters{provider="b"}', values: 7x5 0x30}
      - series: acteon_circuit_breaker_events_total{provider="a",domain="x",event="broken",reason_category="timeout"}
        values: 0 1 1 2x20
      - series: acteon_circuit_breaker_events_total{provider="a",domain="x",event="broken",reason_category="heuristic"}
        values: 0x5 1x20
      - series: acteon_circuit_breaker_events_total{provider="a",domain="y",event="broken",reason_category="timeout"}
        values: 0 1x20
    alert_rule_test:
      - {alertname: ActeonWorkerDown, eval_time: 1m}
      - alertname: ActeonWorkerDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: acteon delivers nothing. See acteon.diagnose().}
      - alertname: ActeonBreakerOpen
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, provider: a, state: closed}
            exp_annotations: {summary: The breaker of a has not closed for 5 minutes.}
      - alertname: ActeonProviderFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, provider: a}
            exp_annotations: {summary: 25% of attempts at a fail.}
      - alertname: ActeonProviderUnhealthy
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, provider: a}
            exp_annotations: {summary: a fails its health check.}
      - alertname: ActeonRegionSilent
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, region: eu}
            exp_annotations: {summary: The agent of region eu is silent.}
      - alertname: ActeonQueueStalled
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, provider: a}
            exp_annotations: {summary: An action for a has been due for over 5 minutes.}
      - alertname: ActeonDeadLetters
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, provider: a}
            exp_annotations: {summary: a has new dead letters.}
      - {alertname: ActeonDeadLetters, eval_time: 30m}
      - alertname: ActeonDomainKeepsBreaking
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, provider: a, domain: x}
            exp_annotations: {summary: a keeps locking out x.}
