"""The replica that `strikelister run` starts."""
