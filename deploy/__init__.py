"""Runs the other three packages: site file, pipeline, station, store, MQTT, display and CLI."""
