"""The live page's server. It answers only its own page, on this computer, and Stop is all that it can ask."""

from __future__ import annotations

import contextlib
import json
import math
import secrets
import threading
import time
from collections.abc import Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from ..core.errors import InputError
from ..reports.page import TEMPLATES, view_of
from .feed import Feed

_POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'nonce-{}'; connect-src 'self'; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
)
_LAST_LOOK = 4.0  # seconds for which an open page is served after the end, so that it shows the verdict


class _Server(ThreadingHTTPServer):
    def __init__(self, feed: Feed, port: int) -> None:
        super().__init__(("127.0.0.1", port), _Request)
        self.feed, self.asked_at = feed, -math.inf
        self.hosts = [f"{name}:{self.server_port}" for name in ("127.0.0.1", "localhost")]
        self._drawing, self._drawn, self._view = threading.Lock(), -math.inf, ""

    def view(self) -> str:
        """Drawn once for each inspection, however many pages are open."""
        with self._drawing:
            at, inspection = self.feed.inspected_at, self.feed.inspection
            if inspection is not None and at != self._drawn:
                view = view_of(inspection, self.feed.settings, is_live=True)
                self._drawn, self._view = at, TEMPLATES.get_template("view.html").render(view)
            return self._view


class _Request(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def _is_from_our_page(self) -> bool:
        """The host is checked, since another site's name may be made to point at this computer."""
        host, origin = self.headers.get("Host", "").lower(), self.headers.get("Origin")
        is_foreign = self.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
        is_ours = origin == f"http://{host}" or (origin is None and self.command == "GET")
        if host in self.server.hosts and is_ours and not is_foreign:
            return True
        self._send(HTTPStatus.FORBIDDEN, f"open http://{self.server.hosts[0]}/ itself", "text/plain")
        return False

    def _send(self, status: HTTPStatus, text: str = "", kind: str = "text/html", nonce: str = "") -> None:
        body = text.encode(errors="replace")
        headers = {
            "Content-Type": f"{kind}; charset=utf-8",
            "Content-Length": str(len(body)),
            "Content-Security-Policy": _POLICY.format(nonce or secrets.token_hex()),
            "Cache-Control": "no-store",
            "X-Content-Type-Options": "nosniff",
        }
        with contextlib.suppress(ConnectionError):  # the page was closed
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    def do_GET(self) -> None:
        if not self._is_from_our_page():
            return
        feed, nonce = self.server.feed, secrets.token_hex()
        if self.path == "/":
            self._send(
                HTTPStatus.OK, TEMPLATES.get_template("watch.html").render(name=feed.name, nonce=nonce), nonce=nonce
            )
        elif self.path == "/status":
            self.server.asked_at = time.monotonic()
            self._send(HTTPStatus.OK, json.dumps(feed.status()), "application/json")
        elif self.path == "/view":
            self._send(HTTPStatus.OK, self.server.view())
        else:
            self._send(HTTPStatus.NOT_FOUND)

    def do_POST(self) -> None:
        if not self._is_from_our_page():
            return
        if self.path != "/stop":
            self._send(HTTPStatus.NOT_FOUND)
        else:
            self._send(HTTPStatus.OK if self.server.feed.stop() else HTTPStatus.GATEWAY_TIMEOUT)

    def log_message(self, format: str, *args: Any) -> None:
        """The page asks twice a second."""


@contextlib.contextmanager
def serving(feed: Feed, port: int) -> Iterator[str]:
    """Gives the page's address, and prints it."""
    try:
        server = _Server(feed, port)
    except (OSError, OverflowError) as error:
        raise InputError(f"--port {port} cannot be used ({error}): give another, or leave it out") from None
    threading.Thread(target=server.serve_forever, daemon=True).start()
    print(f"watch at http://{server.hosts[0]}/", flush=True)
    try:
        yield f"http://{server.hosts[0]}/"
        if feed.has_ended and time.monotonic() - server.asked_at < _LAST_LOOK:
            time.sleep(_LAST_LOOK)
    finally:
        server.shutdown()
        server.server_close()
