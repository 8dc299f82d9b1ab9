"""What the requests of one worker share."""

from allotter.api.access import Access
from allotter.api.bodies import Bodies
from allotter.api.settings import Settings
from allotter.service.service import Service
from allotter.store.connection.link import Link


class Worker:
    """One process's settings, service and guards."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        link = Link(settings.redis_url, settings.store_timeout, settings.wait_replicas)
        self.service = Service(link, settings.cache_mb * 2**20, settings.store_findings)
        self.access = Access(settings, self.service.keys)
        self.bodies = Bodies()
