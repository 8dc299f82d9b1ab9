"""A primary that Sentinels watch over.

redis-py's Sentinel client asks only when it connects, and believes the first Sentinel to answer.
"""

import asyncio
import contextlib
import time
from typing import NamedTuple

from redis.exceptions import RedisError, ResponseError

from allotter.store.connection.pool import Address, Dialler
from allotter.store.connection.topology import REST_SECONDS, Discovered, NoPrimary, ask

_TRUST_SECONDS = 1.0
_GRACE_SECONDS = 0.1  # for the other Sentinels, once one has given an answer that could be used


class _Opinion(NamedTuple):
    """Which server one Sentinel takes for the primary. The epoch rises with each failover."""

    epoch: int
    primary: Address


class Sentinels(Discovered):
    """After a failover the old primary may go on taking writes, which are lost when it is demoted.

    So the Sentinels are asked each second that there are calls, and not only after an error. One
    that is cut off still names the old primary, so the highest epoch counts.
    """

    def __init__(
        self, dialler: Dialler, asking: Dialler, sentinels: list[Address], name: str
    ) -> None:
        super().__init__(dialler)
        self._asking, self._sentinels, self._name = asking, sentinels, name
        self._primary: Address | None = None
        self._epoch = 0
        self._check: asyncio.Task[None] | None = None

    def _owner(self, key: bytes) -> Address | None:
        return self._primary

    async def locate(self, key: bytes) -> Address:
        primary = await super().locate(key)
        self._check_if_older_than(_TRUST_SECONDS)
        return primary

    async def refresh(self) -> None:
        self._check_if_older_than(REST_SECONDS)
        if self._check:
            await asyncio.wait([self._check], timeout=2 * _GRACE_SECONDS)

    def _check_if_older_than(self, seconds: float) -> None:
        if not self._check and time.monotonic() - self._looked_at > seconds:
            self._check = asyncio.create_task(self._check_for_failover())

    async def _check_for_failover(self) -> None:
        with contextlib.suppress(RedisError, OSError):
            await self._look()
        self._looked_at, self._check = time.monotonic(), None

    async def _look(self) -> None:
        opinions = await self._opinions()
        latest = max(opinions, key=lambda each: (each.epoch, each.primary == self._primary))
        if latest.epoch >= self._epoch or await self._were_set_up_anew(opinions):
            self.moves += latest.primary != self._primary
            self._epoch, self._primary = latest

    async def _were_set_up_anew(self, opinions: list[_Opinion]) -> bool:
        """Their epochs then start again. All must say the same, and not be cut off."""
        if len(opinions) < len(self._sentinels) or len(set(opinions)) > 1:
            return False
        known = self._epoch
        try:
            await ask(self._asking, self._sentinels[0], ["SENTINEL", "CKQUORUM", self._name])
        except ResponseError:
            return False
        return known == self._epoch

    async def _opinions(self) -> list[_Opinion]:
        """At least one."""
        tasks = [asyncio.create_task(self._ask(each)) for each in self._sentinels]
        try:
            for answer in asyncio.as_completed(tasks):
                with contextlib.suppress(RedisError, OSError):
                    if (await answer).epoch >= self._epoch:
                        break
            await asyncio.wait(tasks, timeout=_GRACE_SECONDS)
        finally:
            for task in tasks:
                task.cancel()
            results = await asyncio.gather(*tasks, return_exceptions=True)
        if opinions := [each for each in results if isinstance(each, _Opinion)]:
            return opinions
        failures = [each for each in results if isinstance(each, Exception)]
        raise max(failures, key=lambda each: isinstance(each, NoPrimary))

    async def _ask(self, sentinel: Address) -> _Opinion:
        try:
            # During a failover, only the second reply has the new address.
            details, (host, port) = await ask(
                self._asking,
                sentinel,
                ["SENTINEL", "MASTER", self._name],
                ["SENTINEL", "GET-MASTER-ADDR-BY-NAME", self._name],
            )
        except ResponseError:
            raise NoPrimary("no Sentinel at these addresses watches that name") from None
        epoch = int(details[details.index(b"config-epoch") + 1])
        return _Opinion(epoch, (host.decode(), int(port)))

    async def close(self) -> None:
        if self._check:
            self._check.cancel()
            await asyncio.wait([self._check])
