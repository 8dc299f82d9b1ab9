"""The records that a worker wrote last, which spare most feedback a trip to the store."""

_GENERATION = 30_000
_MOST_BYTES = 600


class RecentRecords:
    """Only a guess at what the store holds: each commit checks the records that it relies on."""

    def __init__(self) -> None:
        self._young: dict[tuple[str, bytes], bytes] = {}
        self._old: dict[tuple[str, bytes], bytes] = {}

    def get(self, tenant: str, decision_id: bytes) -> bytes | None:
        key = tenant, decision_id
        return self._young.get(key) or self._old.get(key)

    def put(self, tenant: str, decision_id: bytes, record: bytes) -> None:
        key = tenant, decision_id
        if not 0 < len(record) <= _MOST_BYTES:
            self._young.pop(key, None)
            self._old.pop(key, None)
            return
        self._young[key] = record
        if len(self._young) >= _GENERATION:
            self._young, self._old = {}, self._young
