"""The dashboard: each page at an address that can be shared. It only reads."""

import secrets
from base64 import b64encode
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from http import HTTPStatus

from sqlalchemy.exc import DBAPIError
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, Response
from starlette.routing import Route

from tranchery.errors import Refusal
from tranchery.report.blocks import NotFound, Notice, Page, as_csv
from tranchery.report.book_pages import book_page, position_page
from tranchery.report.index_pages import index_page, model_page, name_page
from tranchery.report.overview import NO_RESULTS, issues_page, overview
from tranchery.report.rendering import render, static_files
from tranchery.report.viewing import Viewing
from tranchery.store import pages
from tranchery.store.index_names import as_stored
from tranchery.store.workspace import Workspace

LOOPBACK = ("127.0.0.1", "localhost", "::1")
# By path: what draws it, and what its address must give.
_PAGES: dict[str, tuple[Callable[..., Page], tuple[str, ...]]] = {
    "": (overview, ()),
    "issues": (issues_page, ()),
    "index": (index_page, ("index",)),
    "model": (model_page, ("index", "model")),
    "name": (name_page, ("name",)),
    "book": (book_page, ("book",)),
    "position": (position_page, ("book", "position")),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data: blob:; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}


def application(workspace: Callable[[], Workspace], login: str | None) -> Starlette:
    """With no `login`, it answers only to loopback's own names, so that no other site can read it through a browser."""

    def respond(request: Request) -> Response:
        if login is None and request.url.hostname not in LOOPBACK:
            return _refusal(
                HTTPStatus.FORBIDDEN, "with no login it answers only on loopback. Set public_url under [schedule]"
            )
        expected = b"Basic " + b64encode((login or "").encode())
        if login and not secrets.compare_digest(request.headers.get("authorization", "").encode(), expected):
            return Response("Log in.", HTTPStatus.UNAUTHORIZED, {"WWW-Authenticate": 'Basic realm="Tranchery"'})
        path = request.path_params["path"]
        if file := static_files().get(path):
            return FileResponse(file, headers=_HEADERS)
        try:
            return _answer(workspace(), path, dict(request.query_params))
        except NotFound as error:
            return _refusal(HTTPStatus.NOT_FOUND, str(error))
        except (Refusal, DBAPIError) as error:
            return _refusal(HTTPStatus.SERVICE_UNAVAILABLE, str(getattr(error, "orig", error)).splitlines()[0])

    return Starlette(routes=[Route("/{path:path}", respond)])


def _answer(workspace: Workspace, path: str, query: dict[str, str]) -> Response:
    if path not in _PAGES:
        raise NotFound(f"there is no page {path[:80]!r}")
    draw, needed = _PAGES[path]
    subjects = {name: query[name] for name in (*needed, *["rule"] * (path == "issues")) if query.get(name)}
    if (lacking := [name for name in needed if name not in subjects]) or "\0" in "".join(subjects.values()):
        raise NotFound(f"this page's address needs a {(lacking or [*subjects])[0]}")
    with workspace.database.snapshot() as connection:
        pages.only_read(connection)
        index = {"index": as_stored(connection, subjects["index"])} if "index" in subjects else {}
        day = _date(query.get("date"))
        viewing = Viewing.on(connection, workspace.settings, day, **index) or Viewing.on(
            connection, workspace.settings, day
        )
        page = replace(draw(viewing, **subjects | index), subjects=subjects) if viewing else NO_RESULTS
    if "csv" not in query:
        return HTMLResponse(render(page, path), headers=_HEADERS)
    if (exhibit := {str(number): exhibit for number, exhibit in enumerate(page.exhibits())}.get(query["csv"])) is None:
        raise NotFound("this page has no such table or chart")
    saved = {"Content-Disposition": f'attachment; filename="{path or "overview"}-{page.day}-{query["csv"]}.csv"'}
    return Response(as_csv(exhibit).encode("utf-8-sig"), media_type="text/csv", headers=_HEADERS | saved)


def _date(text: str | None) -> date | None:
    try:
        return date.fromisoformat(text) if text else None
    except ValueError:
        raise NotFound(f"{(text or '')[:40]!r} is not a date such as 2025-11-19") from None


def _refusal(code: HTTPStatus, cause: str) -> Response:
    page = Page(
        code.phrase.capitalize(),
        [],
        verdict=Notice("error", "", f"{cause[0].upper()}{cause[1:]}.", "/", "Go to the first page"),
    )
    # It may be at any depth, where the addresses of the style and the script would be wrong.
    return HTMLResponse(render(page, None, {"/": "/"}), code, {"X-Content-Type-Options": "nosniff"})
