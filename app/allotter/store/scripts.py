"""The scripts, each joined from the files in lua/ that it needs."""

import hashlib
from importlib.resources import files

from allotter.store.layout import LUA_CONSTANTS


class Script:
    """With a `#!lua` line, a full store refuses a script whole rather than halfway."""

    def __init__(self, *parts: str, flags: str = "") -> None:
        folder = files("allotter.store") / "lua"
        bodies = [(folder / f"{part}.lua").read_text("utf-8") for part in ("tenant", *parts)]
        shebang = f"#!lua flags={flags}" if flags else "#!lua"
        self.source = (shebang + LUA_CONSTANTS + "\n".join(bodies)).encode()
        self.digest = hashlib.sha1(self.source, usedforsecurity=False).hexdigest()
        self.writes = flags != "no-writes"


COMMIT = Script("fields", "sums", "capacity", "sweep", "records", "assign", "settle", "commit")
MAKE_ROOM = Script("sweep", "make_room", flags="allow-oom")
LOOK = Script("fields", "look", flags="no-writes")
PUT = Script("sweep", "revision", "put")
NEW_HORIZON = Script("revision", "new_horizon")
WARM_START = Script("fields", "sums", "revision", "warm_start")
EXPORT = Script("export", flags="no-writes")
RESTORE = Script("sweep", "revision", "restore")
DELETE = Script("delete", flags="allow-oom")
CONFIRM = Script("confirm", flags="allow-oom")
READ_LOG = Script("read_log", flags="no-writes")
READ_ACCESS = Script("read_access", flags="no-writes")
GRANT = Script("grant")
REVOKE = Script("revoke", flags="allow-oom")
