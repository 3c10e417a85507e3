"""The log of a long-running process: one line a record on standard error, as text or as JSON."""

import json
import logging
import re
import sys
from datetime import UTC, datetime

from sparelight_protocol.errors import InputError, unknown

LEVELS = ("debug", "info", "warning", "error")

_URL_PASSWORD = re.compile(r"(\w://[^\s/:@]*:)\S*@")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_HANDLER = "sparelight"


def configure_logging(level: str = "warning", as_json: bool = False) -> None:
    """`level` is for Sparelight's own records. Libraries, whose debug output holds secrets, stay quieter.

    A record's `extra={"fields": {...}}` become keys of its JSON line.
    """
    if level.lower() not in LEVELS:
        raise InputError(unknown("log level", level, LEVELS))
    number = logging.getLevelNamesMapping()[level.upper()]
    handler = logging.StreamHandler(sys.stderr)
    handler.name = _HANDLER
    handler.setFormatter(_JsonLines() if as_json else _TextLines())
    root = logging.getLogger()
    root.handlers = [*(other for other in root.handlers if other.name != _HANDLER), handler]
    root.setLevel(max(number, logging.WARNING))
    logging.getLogger("sparelight").setLevel(number)


class _TextLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        # An id that holds a line break must not pass for a record of its own.
        message = _CONTROL.sub(lambda match: repr(match[0])[1:-1], record.getMessage())
        line = f"{self.formatTime(record, '%H:%M:%S')} {record.levelname.lower()}: {message}"
        return _masked(f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line)


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": _masked(record.getMessage()),
        }
        if record.exc_info:
            line["exception"] = _masked(self.formatException(record.exc_info))
        fields = {name: value for name, value in getattr(record, "fields", {}).items() if name not in line}
        return json.dumps(line | fields, default=str)


def _masked(text: str) -> str:
    return _URL_PASSWORD.sub(r"\1***@", text)
