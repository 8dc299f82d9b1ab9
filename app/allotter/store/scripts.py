"""The scripts. Each file in lua/ names what it needs with `require`, and is joined to that here."""

import hashlib
import re
from collections.abc import Mapping
from importlib.resources import files

from allotter.ledger.effects import OPCODES
from allotter.ledger.rows import OF_HORIZON, STRANDED_SECONDS, Head
from allotter.store import layout

_REQUIRE = re.compile(r"require\('(\w+)'\)")
# Every call runs the whole text, so these names are replaced by their values beforehand.
_CONSTANT = re.compile(r"\b(HEAD|KEY|OPCODE|LAYOUT)\.(\w+)")
_CONSTANTS: dict[str, Mapping[str, object]] = {
    "HEAD": {name: column for column, name in enumerate(Head._fields, 1)},
    "KEY": {key: f"KEYS[{position}]" for key, position in layout.POSITIONS.items()},
    "OPCODE": OPCODES,
    "LAYOUT": {
        "format": f"'{layout.FORMAT}'",
        "key_count": len(layout.KEYS),
        "stranded": STRANDED_SECONDS,
        "head_columns": len(Head._fields),
        "of_horizon": "{" + ", ".join(f"{prefix} = true" for prefix in OF_HORIZON) + "}",
    },
}


def _joined(name: str, included: set[str]) -> tuple[str, str]:
    """The modules that the file needs and `included` lacks, and then the file itself."""
    body, modules = (files("allotter.store") / "lua" / f"{name}.lua").read_text("utf-8"), ""
    for needed in _REQUIRE.findall(body):
        if needed not in included:
            included.add(needed)
            before, module = _joined(needed, included)
            modules += f"{before}local {needed}_module = (function()\n{module}end)()\n"
            if needed == "tenant":
                modules += "if not tenant_module then return {'newer'} end\n"
    return modules, _REQUIRE.sub(r"\1_module", body)


class Script:
    """A Lua script. With a `#!lua` line, a full store refuses it whole rather than halfway."""

    def __init__(self, name: str, flags: str = "") -> None:
        shebang = f"#!lua flags={flags}" if flags else "#!lua"
        text = "".join(_joined(name, set()))
        text = _CONSTANT.sub(lambda found: str(_CONSTANTS[found[1]][found[2]]), text)
        quick = "local redis, struct, string, math, unpack = redis, struct, string, math, unpack"
        self.source = f"{shebang}\n{quick}\n{text}".encode()
        self.digest = hashlib.sha1(self.source, usedforsecurity=False).hexdigest()
        self.writes = flags != "no-writes"
        self.is_commit = name == "commit"


COMMIT = Script("commit")
COMMIT_TO_FREE = Script("commit", flags="allow-oom")
LOOK = Script("look", flags="no-writes")
IDENTIFY = Script("identify", flags="no-writes")
EXPIRED = Script("expired", flags="allow-oom")
REVISE = Script("revise")
CONVERT = Script("revise", flags="allow-oom")
NEW_HORIZON = Script("new_horizon")
EXPORT = Script("export", flags="no-writes")
READ_DECISIONS = Script("read_decisions", flags="no-writes")
STAGE = Script("stage")
RESTORE = Script("restore")
DELETE = Script("delete", flags="allow-oom")
CONFIRM = Script("confirm", flags="allow-oom")
READ_LOG = Script("read_log", flags="no-writes")
READ_ACCESS = Script("read_access", flags="no-writes")
GRANT = Script("grant")
REVOKE = Script("revoke", flags="allow-oom")
