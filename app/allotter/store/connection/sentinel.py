"""A primary that Sentinels watch over."""

import asyncio
import contextlib
import random
import time

from redis.exceptions import RedisError, ResponseError

from allotter.store.connection.pool import Address, Dialler
from allotter.store.connection.topology import Discovered, NoPrimary, ask_any

_TRUST_SECONDS = 1.0


class Sentinels(Discovered):
    """After a failover the old primary may go on taking writes, which are lost when it is demoted.

    So the Sentinels are asked each second that there are calls, and not only after an error.
    """

    def __init__(
        self, dialler: Dialler, asking: Dialler, sentinels: list[Address], name: str
    ) -> None:
        super().__init__(dialler)
        self._asking, self._sentinels, self._name = asking, sentinels, name
        self._primary: Address | None = None
        self._epoch = 0  # rises with each failover
        self._check: asyncio.Task[None] | None = None

    def _owner(self, key: bytes) -> Address | None:
        return self._primary

    async def locate(self, key: bytes) -> Address:
        primary = await super().locate(key)
        if not self._check and time.monotonic() - self._looked_at > _TRUST_SECONDS:
            self._check = asyncio.create_task(self._check_for_failover())
        return primary

    async def _check_for_failover(self) -> None:
        with contextlib.suppress(RedisError, OSError):
            epoch, primary = await self._ask()
            if epoch >= self._epoch:  # A Sentinel that is cut off still names the old primary.
                self._follow(epoch, primary)
        self._looked_at, self._check = time.monotonic(), None

    async def _look(self) -> None:
        self._follow(*await self._ask())

    async def _ask(self) -> tuple[int, Address]:
        try:
            # During a failover, only the second reply has the new address.
            _, (details, (host, port)) = await ask_any(
                self._asking,
                random.sample(self._sentinels, len(self._sentinels)),
                ["SENTINEL", "MASTER", self._name],
                ["SENTINEL", "GET-MASTER-ADDR-BY-NAME", self._name],
            )
        except ResponseError:
            raise NoPrimary("no Sentinel at these addresses watches that name") from None
        return int(details[details.index(b"config-epoch") + 1]), (host.decode(), int(port))

    def _follow(self, epoch: int, primary: Address) -> None:
        self.moves += primary != self._primary
        self._epoch, self._primary = epoch, primary

    async def close(self) -> None:
        if self._check:
            self._check.cancel()
            await asyncio.wait([self._check])
