"""The daemon's clock. The engine's `clock` says which books it should close."""

from collections.abc import Callable
from datetime import datetime

from strikelister.engine.clock import HISTORY_DAYS as HISTORY_DAYS
from strikelister.engine.clock import ON_TIME_SECONDS as ON_TIME_SECONDS
from strikelister.engine.clock import QUIET_SECONDS as QUIET_SECONDS
from strikelister.engine.clock import is_due as is_due

Clock = Callable[[], datetime]
