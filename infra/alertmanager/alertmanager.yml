# Who is told what. The crews are those of the example site, and every address is an example:
# `pager` is the service of docker-compose.yml that prints what it is sent.
global:
  smtp_smarthost: mail:587
  smtp_from: spanwatch@utility.example
  smtp_require_tls: true
  # smtp_auth_username: spanwatch
  # smtp_auth_password_file: /run/secrets/smtp_password

templates:
  - spanwatch.tmpl

route:
  # What no route below claims, such as the alarm of a crew that has no route, still reaches a person.
  receiver: control-room
  group_by: [alertname, site, alarm]
  # The engine has already grouped and delayed what should be. The defaults, 30s and 5m, would hold up a rise.
  group_wait: 2s
  group_interval: 5s
  repeat_interval: 4h
  routes:
    - matchers: [alertname="AlarmShelved"]
      receiver: nobody
    - matchers: [alertname="Watchdog"]
      receiver: watchdog
      repeat_interval: 1m

    - matchers: [alertname="AlarmEscalated"]
      receiver: escalation
      repeat_interval: 30m

    # What has already happened to the grid. It stands above the routes by audience, so that none can claim it.
    - matchers: ['alertname=~"LineTripped|LoadLost|Overload|VoltageLimit|TopologyError"']
      receiver: control-room
      routes:
        # The first trip pages at once. A storm of further ones pages at most 7 times in 10 minutes.
        - matchers: [alertname="LineTripped"]
          group_interval: 90s
        # Limits that the grid file already breaks.
        - matchers: [priority="low"]
          group_interval: 5m
          repeat_interval: 24h

    # The control room must know that its screens are blind. The engineer is told too, by the next route.
    - matchers: ['alertname=~"MonitorDownOrStuck|MonitorBehind"']
      receiver: control-room
      repeat_interval: 30m
      continue: true
    - matchers: [audience="engineer"]
      receiver: engineer
      routes:
        - matchers: [priority="low"]
          group_interval: 5m

    - matchers: [audience="crew"]
      routes:
        - {matchers: [crew="north"], receiver: crew-north}
        - {matchers: [crew="south"], receiver: crew-south}
        - {matchers: [crew="east"], receiver: crew-east}
        - {matchers: [crew="west"], receiver: crew-west}
        - {matchers: [crew="contractor"], receiver: crew-contractor}

# Leave LineTripped and LoadLost out of the targets of any rule that you add.
inhibit_rules:
  - source_matchers: [alertname="AlarmShelved"]
    target_matchers: ['alertname!~"AlarmShelved|LineTripped|LoadLost"']
    equal: [site, alarm]

receivers:
  - name: nobody
  - name: watchdog
    webhook_configs: [{url: "http://pager:5001/watchdog", send_resolved: false}]
  - name: control-room
    webhook_configs: [{url: "http://pager:5001/control-room"}]
  - name: engineer
    webhook_configs: [{url: "http://pager:5001/engineer"}]
  - name: escalation
    webhook_configs: [{url: "http://pager:5001/escalation"}]
  - name: crew-north
    webhook_configs: [{url: "http://pager:5001/crews/north"}]
  - name: crew-south
    webhook_configs: [{url: "http://pager:5001/crews/south"}]
  - name: crew-east
    webhook_configs: [{url: "http://pager:5001/crews/east"}]
  - name: crew-west
    webhook_configs: [{url: "http://pager:5001/crews/west"}]
  - name: crew-contractor
    email_configs:
      - to: dispatch@contractor.example
        send_resolved: true
        headers:
          Subject: '{{ template "spanwatch.subject" . }}'
        text: '{{ template "spanwatch.text" . }}'
        html: ""
