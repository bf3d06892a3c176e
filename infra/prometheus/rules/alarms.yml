# The engine decides what is an alarm. These rules only carry each one to Alertmanager.
# They stay in one group, in this order, because each reads what those above it have just recorded.
groups:
  - name: spanwatch-alarms
    rules:
      # One series for each alarm, from the worker that assessed its site last. While no worker reports the
      # site, the rule copies its own last result, so that an alarm never resolves because the monitor died.
      # timestamp() makes topk choose the newest of the series that linger after Prometheus restarts.
      - record: spanwatch:alarm:last_known
        expr: |
          topk by (site, alarm) (1,
              max without (job, instance) (
                  (
                      timestamp(spanwatch_alarm_active)
                    and on (site, instance)
                      topk by (site) (1, spanwatch_heartbeat_timestamp_seconds)
                  )
                * on (site, alarm, instance) group_left (rise, summary)
                  (topk by (site, alarm, instance) (1, timestamp(spanwatch_alarm_info)) > bool -1)
              )
            or
              (timestamp(spanwatch:alarm:last_known) unless on (site) spanwatch_heartbeat_timestamp_seconds)
          )

      - record: spanwatch:alarm_line:last_known
        expr: |
          max without (job, instance) (
            spanwatch_alarm_line and on (site, instance) topk by (site) (1, spanwatch_heartbeat_timestamp_seconds)
          )
          or (spanwatch:alarm_line:last_known unless on (site) spanwatch_heartbeat_timestamp_seconds)

      - record: spanwatch:alarm_element:last_known
        expr: |
          max without (job, instance) (
            spanwatch_alarm_element and on (site, instance) topk by (site) (1, spanwatch_heartbeat_timestamp_seconds)
          )
          or (spanwatch:alarm_element:last_known unless on (site) spanwatch_heartbeat_timestamp_seconds)

      # Below, last_over_time(...[1ms]) reads this evaluation's record and no older one.

      # It mutes its alarm in Alertmanager. Dropping the alarm here instead would send "resolved".
      # A trip and lost load are never muted.
      - alert: AlarmShelved
        expr: |
          group by (site, alarm) (
            last_over_time(spanwatch:alarm:last_known{shelved="true", kind!~"LineTripped|LoadLost"}[1ms])
          )
        annotations:
          summary: "{{ $labels.alarm }} is shelved, and notifies nobody."
          explanation_url: &explanation >-
            {{ $externalLabels.page_url }}/?site={{ urlquery $labels.site }}&alarm={{ urlquery $labels.alarm }}
          runbook_url: "{{ $externalLabels.runbooks_url }}#alarmshelved"

      - alert: LineRisk
        expr: last_over_time(spanwatch:alarm:last_known{kind="LineRisk"}[1ms])
        # An empty value removes a label, so these can change and the alert stay the same one. `rise` is kept:
        # it changes when a line joins the alarm or gets worse, and so makes Alertmanager notify again.
        labels: &identity {summary: "", acknowledged: "", shelved: "", escalated: ""}
        annotations: &wording
          summary: "{{ $labels.summary }}"
          lines: |-
            {{ range printf "sort(last_over_time(spanwatch:alarm_element:last_known{site=%q,alarm=%q}[1ms]))" $labels.site $labels.alarm | query -}}
            {{ .Labels.name }} ({{ .Labels.element }}).
            {{ end -}}
            {{ range printf "sort(last_over_time(spanwatch:alarm_line:last_known{site=%q,alarm=%q}[1ms]))" $labels.site $labels.alarm | query -}}
            {{ .Labels.name }} ({{ .Labels.line }}), {{ .Labels.priority }}
            {{- with .Labels.hazard }}: {{ . }}{{ end }}
            {{- with .Labels.stretch }}, {{ . }}{{ end }}
            {{- with .Labels.position }}, at {{ . }}{{ end }}.
            {{- with .Labels.action }} {{ . }}{{ end }}
            {{ end -}}
            {{ range printf "max(spanwatch_alarm_lines{site=%q,alarm=%q}) - 20 > 0" $labels.site $labels.alarm | query -}}
            The page has {{ .Value }} more.
            {{ end -}}
          explanation_url: *explanation
          runbook_url: "{{ $externalLabels.runbooks_url }}#{{ toLower $labels.kind }}"

      - alert: LineTripped
        expr: last_over_time(spanwatch:alarm:last_known{kind="LineTripped"}[1ms])
        labels: *identity
        annotations: *wording

      - alert: LoadLost
        expr: last_over_time(spanwatch:alarm:last_known{kind="LoadLost"}[1ms])
        labels: *identity
        annotations: *wording

      - alert: Overload
        expr: last_over_time(spanwatch:alarm:last_known{kind="Overload"}[1ms])
        labels: *identity
        annotations: *wording

      - alert: VoltageLimit
        expr: last_over_time(spanwatch:alarm:last_known{kind="VoltageLimit"}[1ms])
        labels: *identity
        annotations: *wording

      - alert: TopologyError
        expr: last_over_time(spanwatch:alarm:last_known{kind="TopologyError"}[1ms])
        labels: *identity
        annotations: *wording

      - alert: BadData
        expr: last_over_time(spanwatch:alarm:last_known{kind="BadData"}[1ms])
        labels: *identity
        annotations: *wording

      - alert: LineHazard
        expr: last_over_time(spanwatch:alarm:last_known{kind="LineHazard"}[1ms])
        labels: *identity
        annotations: *wording

      - alert: OutlookWarning
        expr: last_over_time(spanwatch:alarm:last_known{kind="OutlookWarning"}[1ms])
        labels: *identity
        annotations: *wording

      - alert: OrderOutOfSequence
        expr: last_over_time(spanwatch:alarm:last_known{kind="OrderOutOfSequence"}[1ms])
        labels: *identity
        annotations: *wording

      - alert: FeedStale
        expr: last_over_time(spanwatch:alarm:last_known{kind="FeedStale"}[1ms])
        labels: *identity
        annotations: *wording

      - alert: StationsSilent
        expr: last_over_time(spanwatch:alarm:last_known{kind="StationsSilent"}[1ms])
        labels: *identity
        annotations: *wording

      - alert: BaseCaseUnsolved
        expr: last_over_time(spanwatch:alarm:last_known{kind="BaseCaseUnsolved"}[1ms])
        labels: *identity
        annotations: *wording

      - alert: FlowMismatch
        expr: last_over_time(spanwatch:alarm:last_known{kind="FlowMismatch"}[1ms])
        labels: *identity
        annotations: *wording

      - alert: AlarmEscalated
        expr: last_over_time(spanwatch:alarm:last_known{escalated="true"}[1ms])
        labels: {<<: *identity, rise: "", audience: supervisor}
        annotations:
          <<: *wording
          summary: "Nobody has acknowledged {{ $labels.alarm }}. {{ $labels.summary }}"
          runbook_url: "{{ $externalLabels.runbooks_url }}#alarmescalated"
