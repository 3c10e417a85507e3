"""The MQTT transport, and a broker to embed when there is no other."""
