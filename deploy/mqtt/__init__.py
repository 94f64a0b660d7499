"""MQTT: the station's publisher, the cloud's subscriber, and brokers to run beside them."""
