groups:
  - name: acteon
    rules:
      - alert: ActeonWorkerDown
        expr: acteon_worker_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: acteon delivers nothing. See acteon.diagnose().

      # By "closed", because a breaker that fails its probes keeps leaving "open".
      - alert: ActeonBreakerOpen
        expr: acteon_provider_circuit_state{state="closed"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The breaker of {{ $labels.provider }} has not closed for 5 minutes.

      - alert: ActeonProviderFailing
        expr: >
          rate(acteon_provider_failures_total[5m]) / rate(acteon_provider_requests_total[5m]) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of attempts at {{ $labels.provider }} fail."

      - alert: ActeonProviderUnhealthy
        expr: acteon_provider_healthy == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.provider }} fails its health check."

      - alert: ActeonQueueStalled
        expr: acteon_queue_oldest_due_seconds > 300
        labels: {severity: warning}
        annotations:
          summary: An action for {{ $labels.provider }} has been due for over 5 minutes.

      - alert: ActeonDeadLetters
        expr: delta(acteon_dead_letters[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.provider }} has new dead letters."

      - alert: ActeonRegionSilent
        expr: acteon_region_serving == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The agent of region {{ $labels.region }} is silent."

      - alert: ActeonDomainKeepsBreaking
        expr: >
          sum without (reason_category, event) (
            increase(acteon_circuit_breaker_events_total{event="broken", domain!=""}[1h])) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.provider }} keeps locking out {{ $labels.domain }}."
