# Mosquitto, the controller, and each node's agent in a container of its own.
# The token and the passwords come from .env; docs/deployment.md shows how to make one.
name: sparelight

x-sparelight: &sparelight
  build: .
  user: "10001"
  restart: unless-stopped
  depends_on:
    broker: {condition: service_healthy}

x-agent: &agent
  <<: *sparelight
  volumes:
    - ./examples/containers.yaml:/etc/sparelight/network.yaml:ro
  healthcheck:
    test: [CMD, sh, -c, "find /home/sparelight/connected -newermt '5 seconds ago' | grep -q ."]
    interval: 5s
    start_period: 30s

services:
  broker:
    image: eclipse-mosquitto:2.0
    user: "1883:1883"
    restart: unless-stopped
    environment:
      OPERATOR_PASSWORD: ${OPERATOR_PASSWORD:?see docs/deployment.md}
      LOGINS: |
        controller:${CONTROLLER_PASSWORD:?see docs/deployment.md}
        operator:${OPERATOR_PASSWORD:?see docs/deployment.md}
        AMS:${AMS_PASSWORD:?see docs/deployment.md}
        FRA:${FRA_PASSWORD:?see docs/deployment.md}
        PAR:${PAR_PASSWORD:?see docs/deployment.md}
        LON:${LON_PASSWORD:?see docs/deployment.md}
    command:
      - sh
      - -ec
      - |
        umask 077
        printf %s "$$LOGINS" > /mosquitto/data/passwords
        mosquitto_passwd -U /mosquitto/data/passwords
        exec mosquitto -c /mosquitto/config/mosquitto.conf
    volumes:
      - ./broker/secured.conf:/mosquitto/config/mosquitto.conf:ro
      - ./broker/acl:/mosquitto/config/acl:ro
    ports: ["127.0.0.1:1883:1883"]
    healthcheck:
      test: [CMD, sh, -c, 'mosquitto_sub -h 127.0.0.1 -p 1883 -u operator -P "$$OPERATOR_PASSWORD" -t sparelight -E']
      interval: 5s
      start_period: 10s

  controller:
    <<: *sparelight
    command: >-
      sparelight serve /etc/sparelight/network.yaml --host 0.0.0.0 --port 8080 --state /var/lib/sparelight
      --broker mqtt://controller@broker:1883 --external-agents --log-level info --log-json
    environment:
      SPARELIGHT_TOKEN: ${SPARELIGHT_TOKEN:?see docs/deployment.md}
      SPARELIGHT_MQTT_PASSWORD: ${CONTROLLER_PASSWORD}
    volumes:
      - ./examples/containers.yaml:/etc/sparelight/network.yaml:ro
      - state:/var/lib/sparelight
    ports: ["127.0.0.1:8080:8080"]
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8080/healthz', trust_env=False).raise_for_status()"]
      interval: 10s
      start_period: 60s

  agent-ams:
    <<: *agent
    command: >-
      sparelight agent /etc/sparelight/network.yaml --node AMS --broker mqtt://AMS@broker:1883
      --health-file /home/sparelight/connected --log-json
    environment:
      SPARELIGHT_MQTT_PASSWORD: ${AMS_PASSWORD}

  agent-fra:
    <<: *agent
    command: >-
      sparelight agent /etc/sparelight/network.yaml --node FRA --broker mqtt://FRA@broker:1883
      --health-file /home/sparelight/connected --log-json
    environment:
      SPARELIGHT_MQTT_PASSWORD: ${FRA_PASSWORD}

  agent-par:
    <<: *agent
    command: >-
      sparelight agent /etc/sparelight/network.yaml --node PAR --broker mqtt://PAR@broker:1883
      --health-file /home/sparelight/connected --log-json
    environment:
      SPARELIGHT_MQTT_PASSWORD: ${PAR_PASSWORD}

  agent-lon:
    <<: *agent
    command: >-
      sparelight agent /etc/sparelight/network.yaml --node LON --broker mqtt://LON@broker:1883
      --health-file /home/sparelight/connected --log-json
    environment:
      SPARELIGHT_MQTT_PASSWORD: ${LON_PASSWORD}

volumes:
  state:
