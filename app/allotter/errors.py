"""Everything that can go wrong for a caller. The API renders these as RFC 9457 problems."""

import json
from collections.abc import Iterable, Set
from typing import ClassVar, NotRequired, Self
from unicodedata import normalize

from typing_extensions import TypedDict


class ProblemBody(TypedDict):
    """An RFC 9457 problem. `type` is stable; `detail` names the field and the mend."""

    type: str
    title: str
    status: int
    detail: str
    retry_after: NotRequired[int]


class Problem(Exception):
    """An error that the caller can act on. The message names the field and the mend."""

    status: ClassVar[int] = 500
    slug: ClassVar[str] = "internal"
    title: ClassVar[str] = "Internal error"
    retry_after: int | None = None

    def detached(self) -> Self:
        """Without its frames: they form a cycle that keeps the request until a collection."""
        self.__context__ = None
        return self.with_traceback(None)

    def body(self) -> ProblemBody:
        # A message may quote bad input, and a lone surrogate cannot be sent.
        detail = str(self).encode(errors="backslashreplace").decode()
        body = ProblemBody(
            type=f"urn:allotter:problem:{self.slug}",
            title=self.title,
            status=self.status,
            detail=detail,
        )
        if self.retry_after is not None:
            body["retry_after"] = self.retry_after
        return body


class BadRequest(Problem):
    """The bytes sent are not an HTTP request."""

    status, slug, title = 400, "bad-request", "Not valid HTTP"


class Unauthorized(Problem):
    """The call has no key that the service knows."""

    status, slug, title = 401, "unauthorized", "Missing or unknown key"


class Forbidden(Problem):
    """The caller may not do this."""

    status, slug, title = 403, "forbidden", "Not allowed"


class NotFound(Problem):
    """The path names nothing."""

    status, slug, title = 404, "not-found", "Not found"


class UnknownTenant(NotFound):
    """No tenant has this name."""

    slug, title = "unknown-tenant", "Unknown tenant"

    def __init__(self, tenant: str) -> None:
        super().__init__(
            f"tenant: no tenant named {quote(tenant)}. Create it with PUT /tenants/{tenant}."
        )


class UnknownDecision(NotFound):
    """No open decision has this id."""

    slug, title = "unknown-decision", "Unknown or expired decision"


class MethodNotAllowed(Problem):
    """The path exists, with other methods."""

    status, slug, title = 405, "method-not-allowed", "Method not allowed"


class SlowBody(Problem):
    """The caller stopped sending the body."""

    status, slug, title = 408, "slow-body", "The body did not arrive in time"


class Conflict(Problem):
    """The call contradicts one that was already applied."""

    status, slug, title = 409, "conflict", "Conflicts with an earlier call"


class PreconditionFailed(Problem):
    """A conditional header does not match the tenant's revision."""

    status, slug, title = 412, "precondition-failed", "The tenant has changed"


class TooLarge(Problem):
    """The request is past a limit on its size."""

    status, slug, title = 413, "too-large", "Too large"


class UnsupportedMediaType(Problem):
    """The route does not read this content type."""

    status, slug, title = 415, "unsupported-media-type", "Unsupported content type"


class Invalid(Problem):
    """A field of a request or a file is wrong."""

    status, slug, title = 422, "invalid", "Invalid input"


class RateLimited(Problem):
    """The tenant has had more calls than its limit allows."""

    status, slug, title = 429, "rate-limited", "Rate limit reached"


class Unavailable(Problem):
    """The call cannot be answered now, and is safe to send again."""

    status, slug, title = 503, "store-unavailable", "The store is unavailable"
    retry_after = 1


class StoreFull(Unavailable):
    """The store has reached its memory limit."""

    slug, title = "store-full", "The store is full"


class NewerFormat(Unavailable):
    """The tenant's stored format is later than this release knows."""

    slug, title = "newer-format", "Stored by a newer release"


class Evicted(Unavailable):
    """Some of a tenant's keys are gone, so a retry could be charged twice."""

    slug, title = "store-evicted", "The store has evicted keys"


class Overloaded(Unavailable):
    """More calls are waiting than the worker will queue."""

    slug, title = "overloaded", "Overloaded"


class Contended(Overloaded):
    """A change has met another one at each of its attempts."""

    ATTEMPTS = 200  # Of changes that meet, one gets through, so this allows for as many at once.

    def __init__(self) -> None:
        super().__init__("tenant: kept changing while this call was applied. Retry soon.")


def quote(text: str) -> str:
    """A user's text for a message: quoted, on one line, and short."""
    quoted = json.dumps(text if len(text) <= 130 else text[:130] + "…", ensure_ascii=False)
    return quoted.encode(errors="backslashreplace").decode()  # It may hold a lone surrogate.


def suggest(name: str, known: Iterable[str]) -> str:
    """The mend for an unknown name: the nearest known one, or some of the choices."""
    # Imported late to keep the command's start quick. difflib would hold up the service for a
    # tenth of a second on a catalog of similar names.
    from rapidfuzz import fuzz, process

    names = sorted(known) if isinstance(known, Set) else list(known)
    folded = [each.casefold() for each in names]
    nearest = process.extractOne(name[:130].casefold(), folded, scorer=fuzz.ratio, score_cutoff=60)
    if nearest:
        match = names[nearest[2]]
        if match != name and normalize("NFKC", match) == normalize("NFKC", name):
            return f"It looks like {match!a}, but is {name[:130]!a}. Copy the name exactly."
        return f"Did you mean {quote(match)}?"
    if not names:
        return "None is defined; add it first."
    more = ", …" if len(names) > 8 else "."
    return f"Use one of {', '.join(map(quote, names[:8]))}{more}"


def no_such(kind: str, name: str, known: Iterable[str]) -> str:
    return f"no {kind} named {quote(name)}. {suggest(name, known)}"
