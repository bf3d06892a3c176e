rule_files: [../../../infra/prometheus/rules/alarms.yml]
evaluation_interval: 5s

tests:
  - name: an alarm fires at once, outlives its monitor by more than the lookback, and ends when that is back
    interval: 5s
    external_labels: {page_url: "http://page", runbooks_url: "http://book"}
    input_series:
      - {series: 'spanwatch_heartbeat_timestamp_seconds{site="n", instance="a"}', values: 0+5x2 stale _x116 600+5x5}
      - series: 'spanwatch_alarm_active{site="n", instance="a", alarm="LineHazard:\"北\"", kind="LineHazard", crew="north", priority="high", shelved="false"}'
        values: 1x2 stale
      - series: 'spanwatch_alarm_info{site="n", instance="a", alarm="LineHazard:\"北\"", rise="r1", summary="Ice on <A>."}'
        values: 1x2 stale
      - series: 'spanwatch_alarm_line{site="n", instance="a", alarm="LineHazard:\"北\"", line="line:1", name="<A>", priority="high", hazard="ice", stretch="km 1 to 2", position="3, 4", action="De-ice."}'
        values: 2x2 stale
      - series: 'spanwatch_alarm_line{site="n", instance="a", alarm="LineHazard:\"北\"", line="line:2", name="B", priority="medium", hazard="wildfire", action="Call."}'
        values: 1x2 stale
    alert_rule_test:
      - eval_time: 0s
        alertname: LineHazard
        exp_alerts: &firing
          - exp_labels: {site: n, alarm: 'LineHazard:"北"', kind: LineHazard, crew: north, priority: high, rise: r1}
            exp_annotations:
              summary: Ice on <A>.
              lines: |
                B (line:2), medium: wildfire. Call.
                <A> (line:1), high: ice, km 1 to 2, at 3, 4. De-ice.
              explanation_url: http://page/?site=n&alarm=LineHazard%3A%22%E5%8C%97%22
              runbook_url: http://book#linehazard
      - {eval_time: 595s, alertname: LineHazard, exp_alerts: *firing}
      - {eval_time: 600s, alertname: LineHazard, exp_alerts: []}

  - name: acknowledging, shelving and new wording keep the alert, and a rise makes a new one
    interval: 5s
    input_series:
      - {series: 'spanwatch_heartbeat_timestamp_seconds{site="n"}', values: 0+5x4}
      - {series: 'spanwatch_alarm_active{site="n", alarm="x", kind="LineRisk", escalated="true"}', values: 1 stale}
      - {series: 'spanwatch_alarm_active{site="n", alarm="x", kind="LineRisk", acknowledged="true"}', values: _ 1 stale}
      - {series: 'spanwatch_alarm_active{site="n", alarm="x", kind="LineRisk", shelved="true"}', values: _ _ 1 stale}
      - {series: 'spanwatch_alarm_active{site="n", alarm="x", kind="LineRisk", shelved="false"}', values: _ _ _ 1}
      - {series: 'spanwatch_alarm_info{site="n", alarm="x", rise="r1", summary="60%"}', values: 1 stale}
      - {series: 'spanwatch_alarm_info{site="n", alarm="x", rise="r1", summary="70%"}', values: _ 1 1 stale}
      - {series: 'spanwatch_alarm_info{site="n", alarm="x", rise="r2", summary="90%"}', values: _ _ _ 1}
    promql_expr_test:
      - expr: count_over_time(ALERTS[1m])
        eval_time: 15s
        exp_samples:
          - {labels: '{alertname="LineRisk", alertstate="firing", site="n", alarm="x", kind="LineRisk", rise="r1"}', value: 3}
          - {labels: '{alertname="LineRisk", alertstate="firing", site="n", alarm="x", kind="LineRisk", rise="r2"}', value: 1}
          - {labels: '{alertname="AlarmEscalated", alertstate="firing", site="n", alarm="x", kind="LineRisk", audience="supervisor"}', value: 1}
          - {labels: '{alertname="AlarmShelved", alertstate="firing", site="n", alarm="x"}', value: 1}

  - name: a stuck worker that has lost its site is ignored, and so are series left without an end mark
    interval: 5s
    input_series:
      - {series: 'spanwatch_heartbeat_timestamp_seconds{site="n", instance="old"}', values: 0x9}
      - {series: 'spanwatch_alarm_active{site="n", instance="old", alarm="gone", kind="FeedStale"}', values: 1x9}
      - {series: 'spanwatch_alarm_info{site="n", instance="old", alarm="gone", rise="r0"}', values: 1x9}
      - {series: 'spanwatch_heartbeat_timestamp_seconds{site="n", instance="new"}', values: _ 5+5x8}
      - {series: 'spanwatch_alarm_active{site="n", instance="new", alarm="x", kind="LineRisk", priority="high"}', values: _ 1 1}
      - {series: 'spanwatch_alarm_active{site="n", instance="new", alarm="x", kind="LineRisk", priority="low"}', values: _x3 1x6}
      - {series: 'spanwatch_alarm_info{site="n", instance="new", alarm="x", rise="r1"}', values: _ 1 1}
      - {series: 'spanwatch_alarm_info{site="n", instance="new", alarm="x", rise="r2"}', values: _x3 1x6}
    promql_expr_test:
      - expr: count by (alarm, priority, rise) (ALERTS)
        eval_time: 30s
        exp_samples: [{labels: '{alarm="x", priority="low", rise="r2"}', value: 1}]

  - name: an alert says how many lines it leaves to the page
    interval: 5s
    input_series:
      - {series: 'spanwatch_heartbeat_timestamp_seconds{site="n"}', values: "0"}
      - {series: 'spanwatch_alarm_active{site="n", alarm="x", kind="LineRisk"}', values: "1"}
      - {series: 'spanwatch_alarm_info{site="n", alarm="x", summary="Many."}', values: "1"}
      - {series: 'spanwatch_alarm_lines{site="n", alarm="x"}', values: "27"}
      - {series: 'spanwatch_alarm_line{site="n", alarm="x", line="line:1", name="A", priority="low"}', values: "1"}
    alert_rule_test:
      - eval_time: 0s
        alertname: LineRisk
        exp_alerts:
          - exp_labels: {site: n, alarm: x, kind: LineRisk}
            exp_annotations:
              summary: Many.
              lines: |
                A (line:1), low.
                The page has 7 more.
              explanation_url: /?site=n&alarm=x
              runbook_url: "#linerisk"

  - name: each alarm about the present grid or its inputs has an alert, even with no line
    interval: 5s
    input_series:
      - {series: 'spanwatch_heartbeat_timestamp_seconds{site="n"}', values: "0"}
      - {series: 'spanwatch_alarm_active{site="n", alarm="LineTripped", kind="LineTripped", shelved="true"}', values: "1"}
      - {series: 'spanwatch_alarm_info{site="n", alarm="LineTripped", summary="Now."}', values: "1"}
      - {series: 'spanwatch_alarm_active{site="n", alarm="LoadLost", kind="LoadLost", shelved="true"}', values: "1"}
      - {series: 'spanwatch_alarm_info{site="n", alarm="LoadLost", summary="Now."}', values: "1"}
      - {series: 'spanwatch_alarm_active{site="n", alarm="Overload", kind="Overload", shelved="true"}', values: "1"}
      - {series: 'spanwatch_alarm_info{site="n", alarm="Overload", summary="Now."}', values: "1"}
      - {series: 'spanwatch_alarm_active{site="n", alarm="VoltageLimit", kind="VoltageLimit", shelved="true"}', values: "1"}
      - {series: 'spanwatch_alarm_info{site="n", alarm="VoltageLimit", summary="Now."}', values: "1"}
      - {series: 'spanwatch_alarm_active{site="n", alarm="TopologyError", kind="TopologyError", shelved="true"}', values: "1"}
      - {series: 'spanwatch_alarm_info{site="n", alarm="TopologyError", summary="Now."}', values: "1"}
      - {series: 'spanwatch_alarm_active{site="n", alarm="BadData", kind="BadData", shelved="true"}', values: "1"}
      - {series: 'spanwatch_alarm_info{site="n", alarm="BadData", summary="Now."}', values: "1"}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertname!="AlarmShelved"})
        eval_time: 0s
        exp_samples:
          - {labels: '{alertname="LineTripped"}', value: 1}
          - {labels: '{alertname="LoadLost"}', value: 1}
          - {labels: '{alertname="Overload"}', value: 1}
          - {labels: '{alertname="VoltageLimit"}', value: 1}
          - {labels: '{alertname="TopologyError"}', value: 1}
          - {labels: '{alertname="BadData"}', value: 1}
      # Shelving mutes all but a trip and lost load.
      - expr: count by (alarm) (ALERTS{alertname="AlarmShelved"})
        eval_time: 0s
        exp_samples:
          - {labels: '{alarm="Overload"}', value: 1}
          - {labels: '{alarm="VoltageLimit"}', value: 1}
          - {labels: '{alarm="TopologyError"}', value: 1}
          - {labels: '{alarm="BadData"}', value: 1}

  - name: a transformer's trip is listed with a line's, and both outlive the monitor
    interval: 5s
    input_series:
      - {series: 'spanwatch_heartbeat_timestamp_seconds{site="n"}', values: 0 stale}
      - {series: 'spanwatch_alarm_active{site="n", alarm="LineTripped", kind="LineTripped"}', values: 1 stale}
      - {series: 'spanwatch_alarm_info{site="n", alarm="LineTripped", summary="T1 tripped."}', values: 1 stale}
      - {series: 'spanwatch_alarm_element{site="n", alarm="LineTripped", element="trafo:0", name="T1"}', values: 1 stale}
      - {series: 'spanwatch_alarm_line{site="n", alarm="LineTripped", line="line:1", name="A", priority="high"}', values: 1 stale}
    alert_rule_test:
      - eval_time: 10m
        alertname: LineTripped
        exp_alerts:
          - exp_labels: {site: n, alarm: LineTripped, kind: LineTripped}
            exp_annotations:
              summary: T1 tripped.
              lines: |
                T1 (trafo:0).
                A (line:1), high.
              explanation_url: /?site=n&alarm=LineTripped
              runbook_url: "#linetripped"
