"""The copy of the listings on MQTT."""
