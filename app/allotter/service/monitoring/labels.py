"""Which tenants have a label of their own in the metrics: the first hundred to be served."""

import fcntl
from pathlib import Path

MOST_TENANTS = 100
OTHERS = "(other)"  # No tenant can be named this.


class TenantLabels:
    """Workers agree through a file, or each would count another part of a tenant under its name."""

    def __init__(self, shared_folder: str | None) -> None:
        self._file = Path(shared_folder, "tenants") if shared_folder else None
        self._named: set[str] = set()

    def __getitem__(self, tenant: str) -> str:
        if tenant not in self._named and len(self._named) < MOST_TENANTS:
            self._claim(tenant)
        return tenant if tenant in self._named else OTHERS

    def _claim(self, tenant: str) -> None:
        if self._file is None:
            self._named.add(tenant)
            return
        with self._file.open("a+", encoding="utf-8") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            file.seek(0)
            self._named = set(file.read().split())
            if tenant not in self._named and len(self._named) < MOST_TENANTS:
                self._named.add(tenant)
                file.write(f"{tenant}\n")
