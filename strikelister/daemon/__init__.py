"""The replica that `strikelister run` starts. Begin with `replica.py`, then `worker.py`."""
