"""What the daemon, the clients and the mirror share: settings, topics, state, logs, probes."""
