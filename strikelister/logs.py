"""Logs on stderr: for people on a terminal, and one JSON object a line anywhere else."""

import logging
import sys

from structlog import configure, dev, processors, stdlib
from structlog.typing import Processor


def configure_logs(level: str, style: str) -> None:
    """`style` is auto, json or text. Libraries' records take the same form as ours."""
    stamps: list[Processor] = [stdlib.add_log_level, processors.TimeStamper(fmt="iso")]
    formatter, is_terminal = stdlib.ProcessorFormatter, sys.stderr.isatty()
    steps: list[Processor] = [formatter.remove_processors_meta]
    if style == "json" or (style == "auto" and not is_terminal):
        steps += [processors.format_exc_info, processors.JSONRenderer()]
    else:
        plain = dev.plain_traceback  # the rich one shows locals, which may hold secrets
        steps.append(dev.ConsoleRenderer(colors=is_terminal, exception_formatter=plain))
    handler = logging.StreamHandler()
    handler.setFormatter(formatter(foreign_pre_chain=stamps, processors=steps))
    logging.basicConfig(handlers=[handler], level=level.upper(), force=True)
    ours = [stdlib.filter_by_level, *stamps, formatter.wrap_for_formatter]
    configure(processors=ours, logger_factory=stdlib.LoggerFactory())
    # These repeat themselves many times a second in an outage, which the daemon reports once.
    for library in ("aiokafka", "asyncio", "aiohttp"):
        logging.getLogger(library).setLevel(logging.INFO if level == "debug" else logging.CRITICAL)
