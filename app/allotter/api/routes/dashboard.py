"""The dashboard's files. They are public: the figures come from /state, which takes the key."""

import hashlib
from importlib import resources

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from allotter.api.access import Need
from allotter.api.guard import GuardedRoute, Rules
from allotter.errors import NotFound

router = APIRouter(route_class=GuardedRoute, include_in_schema=False)

_MEDIA_TYPES = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_FOLDER = resources.files("allotter.api") / "dashboard"
_PAGE = (_FOLDER / "index.html").read_bytes()
_FILES = {
    file.name: (file.read_bytes(), media_type)
    for file in _FOLDER.iterdir()
    if (media_type := _MEDIA_TYPES.get(file.name.rpartition(".")[2]))
}
_HEADERS = {
    # With trusted types required and none defined, the browser refuses to parse a string as HTML.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def _send(request: Request, body: bytes, media_type: str) -> Response:
    headers = _HEADERS | {"ETag": f'"{hashlib.blake2b(body, digest_size=12).hexdigest()}"'}
    if request.headers.get("if-none-match") == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    return Response(body, media_type=media_type, headers=headers)


@router.get("/dashboard")
@Rules(Need.NOTHING)
async def open_dashboard(request: Request) -> Response:
    guarded = request.scope["worker"].settings.admin_key
    page = _PAGE.replace(b'data-access="open"', b'data-access="key"') if guarded else _PAGE
    return _send(request, page, "text/html")


@router.get("/dashboard/")
@Rules(Need.NOTHING)
async def redirect_to_dashboard(request: Request) -> Response:
    """The page's links are relative, so that it works behind a proxy's prefix."""
    return RedirectResponse(f"../dashboard?{request.url.query}".removesuffix("?"))


@router.get("/dashboard/{name}")
@Rules(Need.NOTHING)
async def read_dashboard_file(name: str, request: Request) -> Response:
    if name not in _FILES:
        raise NotFound("path: the dashboard has no such file. Open /dashboard.")
    return _send(request, *_FILES[name])
