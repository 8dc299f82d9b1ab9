# docs/production.md says what to do about each.
groups:
  - name: allotter-service
    rules:
      - alert: AllotterDown
        expr: up{job="allotter"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is down, or refuses the metrics key."

      - alert: AllotterOverloaded
        expr: >-
          sum by (instance) (rate(allotter_problems_total{type="overloaded"}[5m]))
          / sum by (instance) (rate(allotter_requests_total[5m])) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} sheds {{ $value | humanizePercentage }} of its requests."

      - alert: AllotterInternalErrors
        expr: increase(allotter_problems_total{type=~"internal|newer-format"}[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} answers with the problem {{ $labels.type }}."

      - alert: AllotterSlowDecisions
        expr: >-
          histogram_quantile(0.99,
          sum by (instance, le) (rate(allotter_request_seconds_bucket{operation="assign"}[5m]))) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The p99 of /assign on {{ $labels.instance }} is {{ $value | humanizeDuration }}."

  - name: allotter-store
    rules:
      - alert: AllotterStoreDown
        expr: allotter_store_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach the store."

      - alert: AllotterStoreFlapping
        expr: >-
          sum by (instance) (rate(allotter_problems_total{type="store-unavailable"}[5m]))
          / sum by (instance) (rate(allotter_requests_total[5m])) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The store fails {{ $value | humanizePercentage }} of the requests to {{ $labels.instance }}."

      - alert: AllotterStoreNearlyFull
        expr: max(allotter_store_memory_used_bytes / (allotter_store_memory_limit_bytes > 0)) > 0.85
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The store uses {{ $value | humanizePercentage }} of its maxmemory."

      - alert: AllotterStoreFull
        expr: sum(increase(allotter_problems_total{type="store-full"}[5m])) > 0
        labels: {severity: critical}
        annotations:
          summary: The store is full and refuses writes.

      - alert: AllotterStoreEvicts
        expr: >-
          max(allotter_store_unsafe{check="eviction"}) > 0
          or sum(increase(allotter_problems_total{type="store-evicted"}[5m])) > 0
        labels: {severity: critical}
        annotations:
          summary: The store may evict keys, or has done so.

  - name: allotter-tenants
    rules:
      - alert: AllotterFeedbackStopped
        expr: >-
          sum by (tenant) (increase(allotter_decisions_total{reason="assigned"}[1h])) >= 200
          and sum by (tenant) (increase(allotter_feedback_total[1h])) == 0
          and sum by (tenant) (increase(allotter_feedback_total[1d])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.tenant }} has assigned products for an hour without feedback."

      - alert: AllotterSoldOut
        expr: >-
          sum by (tenant) (rate(allotter_decisions_total{reason="sold_out"}[5m]))
          / sum by (tenant) (rate(allotter_decisions_total[5m])) > 0.5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.tenant }} is sold out for {{ $value | humanizePercentage }} of its customers."

      - alert: AllotterSolverFallbacks
        expr: sum by (tenant) (increase(allotter_solver_fallbacks_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.tenant }} had decisions without an optimum from the solver."

      - alert: AllotterPartFailed
        expr: sum by (tenant, part) (increase(allotter_part_failures_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.part }} of {{ $labels.tenant }} failed, and a simpler way stood in."
