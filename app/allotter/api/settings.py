"""What a worker needs to know. `allotter serve` fills it in from options and the environment."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Settings:
    """The options that reach a worker."""

    redis_url: str = field(repr=False)
    admin_key: str | None = field(default=None, repr=False)
    metrics_key: str | None = field(default=None, repr=False)
    store_timeout: float = 2.0
    wait_replicas: int = 0
    max_in_flight: int = 1024
    cache_mb: int = 256
    access_log: bool = False
    store_findings: frozenset[str] = frozenset()  # that need not be logged again
