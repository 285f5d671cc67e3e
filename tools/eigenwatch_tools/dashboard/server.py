"""Serves the live view over HTTP, read-only."""

import ipaddress
import os
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler

from eigenwatch.errors import InputError
from eigenwatch_tools.dashboard.live_view import LiveView
from eigenwatch_tools.report.page import render_page
from eigenwatch_tools.report.view import View

_FRESH_FOR = 0.5  # seconds in which all readers share one view
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


class _Pages:
    def __init__(self, live: LiveView) -> None:
        self._live = live
        self._view: View = {}
        self._taken_at = -float("inf")

    async def page(self, _request: web.Request) -> web.Response:
        return web.Response(text=render_page(self._fresh(), "live.js"), content_type="text/html", headers=_HEADERS)

    async def view(self, _request: web.Request) -> web.Response:
        return web.Response(body=orjson.dumps(self._fresh()), content_type="application/json", headers=_HEADERS)

    async def health(self, _request: web.Request) -> web.Response:
        """Healthy in a broker outage too, since a restart would not mend that."""
        return web.Response(text="ok\n", headers=_HEADERS)

    def _fresh(self) -> View:
        if time.monotonic() - self._taken_at > _FRESH_FOR:
            self._view, self._taken_at = self._live.view(time.time()), time.monotonic()
        return self._view


@asynccontextmanager
async def serving(live: LiveView, host: str, port: int) -> AsyncIterator[str]:
    """Gives the page's URL."""

    @web.middleware
    async def refuse_foreign_hosts(request: web.Request, handler: Handler) -> web.StreamResponse:
        # Another site could point its own name at 127.0.0.1, and so read this page through the user's browser.
        if all(_is_loopback(address[0]) for address in runner.addresses):
            name = _name_in(request.headers.get("Host", ""))
            if name != host.lower() and not _is_loopback(name):
                raise web.HTTPForbidden(text="This page is served to localhost only.\n")
        return await handler(request)

    pages, app = _Pages(live), web.Application(middlewares=[refuse_foreign_hosts])
    app.add_routes([web.get("/", pages.page), web.get("/view.json", pages.view), web.get("/healthz", pages.health)])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    shown_host = f"[{host}]" if ":" in host else host
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or error
            raise InputError(f"cannot listen on {shown_host}:{port}: {cause}; give another with --http") from None
        yield f"http://{shown_host}:{runner.addresses[0][1]}/"
    finally:
        await runner.cleanup()


def _name_in(host_header: str) -> str:
    """Without the port, which a tunnel may change."""
    name = host_header[1:].partition("]")[0] if host_header.startswith("[") else host_header.partition(":")[0]
    return name.lower()


def _is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name == "localhost"
