"""Parameters that several routes take."""

from typing import Annotated

from fastapi import Depends, Header, Path, Query

from allotter.service.tenants.lifecycle import Conditions
from allotter.tenant.values import TenantName


async def _conditions(
    if_match: Annotated[str | None, Header(description="The ETag that you last read.")] = None,
    if_none_match: Annotated[str | None, Header(description="`*` only creates.")] = None,
) -> Conditions:
    return Conditions(if_match, if_none_match)


TenantPath = Annotated[TenantName, Path()]
TenantQuery = Annotated[TenantName, Query()]
Limit = Annotated[int, Query(ge=1, le=1000)]
Conditional = Annotated[Conditions, Depends(_conditions)]
