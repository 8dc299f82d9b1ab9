"""Logs as one JSON object a line, on standard error."""

import json
import logging
import sys
import warnings

from allotter.tenant.horizon import iso


class _JsonLines(logging.Formatter):
    """Formats each log record as one line of JSON."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": iso(round(record.created, 3)),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            "process": record.process,
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line)


def _log_warning(
    message: object, category: type[Warning], file: str, line: int, *_: object
) -> None:
    """Without its text, in which a library may quote a customer's context."""
    logging.getLogger("py.warnings").warning("%s at %s:%d", category.__name__, file, line)


def configure() -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_JsonLines())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    warnings.showwarning = _log_warning  # type: ignore[assignment]
    logging.getLogger("allotter").setLevel(logging.INFO)
