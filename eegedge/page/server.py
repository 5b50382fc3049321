"""Serves the page on 127.0.0.1, and answers no other site. It needs nothing beyond the base install."""

import hmac
import json
import sys
import threading
from collections.abc import Callable, Mapping
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from io import BufferedIOBase
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, quote, urlsplit

from eegedge.errors import EegEdgeError, explain
from eegedge.page.feed import Feed

STATIC = Path(__file__).with_name("static")
KINDS = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
LARGEST_JSON = 1 << 16
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self' data:; "
    "frame-ancestors 'none'; form-action 'none'; base-uri 'none'"
)
HEADERS = {
    "Content-Security-Policy": POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Request(NamedTuple):
    query: dict[str, str]
    body: BufferedIOBase
    length: int

    def json(self) -> dict[str, Any]:
        try:
            fields = json.loads(self.body.read(self.length)) if 0 < self.length <= LARGEST_JSON else None
        except (ValueError, RecursionError):
            fields = None
        if not isinstance(fields, dict):
            raise EegEdgeError("expected a JSON object of up to 64 KB")
        return fields


class Answer(NamedTuple):
    body: bytes
    kind: str = "application/json"
    status: int = 200
    file_name: str | None = None
    """For a download."""

    @classmethod
    def of(cls, value: Any, status: int = 200) -> "Answer":
        return cls(json.dumps(value).encode(), status=status)


Route = Callable[[Request], Answer]


def static_file(name: str) -> Route:
    return lambda _: Answer((STATIC / name).read_bytes(), f"{KINDS[Path(name).suffix]}; charset=utf-8")


class PageServer(ThreadingHTTPServer):
    """routes: by method and path, like `GET state`. With a `token`, every address begins with it."""

    allow_reuse_address = sys.platform != "win32"  # there it would bind a port that is in use
    block_on_close = False
    request_queue_size = 64

    def __init__(self, feed: Feed, routes: Mapping[str, Route], port: int, token: str | None = None) -> None:
        files = (path.relative_to(STATIC).as_posix() for path in STATIC.rglob("*") if path.suffix in KINDS)
        self.routes = {f"GET {name}": static_file(name) for name in files} | {
            "GET ": static_file("index.html")
        }
        self.routes |= {
            "GET updates": lambda request: Answer(feed.since(int(request.query["after"]))),
            **routes,
        }
        self.prefix = f"/{token}/" if token else "/"
        super().__init__(("127.0.0.1", port), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}{self.prefix}"
        threading.Thread(target=self.serve_forever, args=(0.25,), daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A tab that closes mid-answer is no news."""


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    protocol_version = "HTTP/1.1"
    timeout = 10
    disable_nagle_algorithm = True

    def _is_our_page(self) -> bool:
        """Another site can point its own name at 127.0.0.1, or fetch from its own page."""
        hosts = [f"{name}:{self.server.server_port}" for name in ("127.0.0.1", "localhost")]
        prefix = self.server.prefix.encode()
        return (
            self.headers.get("Host") in hosts
            and self.headers.get("Origin") in (None, *(f"http://{host}" for host in hosts))
            and hmac.compare_digest(self.path.encode()[: len(prefix)], prefix)
        )

    def _answer(self) -> Answer:
        if not self._is_our_page():
            return Answer(b"Open the very address that eegedge printed in its terminal.", "text/plain", 403)
        address = urlsplit(self.path)
        route = self.server.routes.get(f"{self.command} {address.path.removeprefix(self.server.prefix)}")
        if route is None:
            return Answer(b"Not found.", "text/plain", 404)
        try:
            return route(
                Request(dict(parse_qsl(address.query)), self.rfile, int(self.headers["Content-Length"] or 0))
            )
        except Exception as error:
            return Answer.of({"error": explain(error)}, 400)

    def do_GET(self) -> None:
        answer = self._answer()
        headers = HEADERS | {"Content-Type": answer.kind, "Content-Length": str(len(answer.body))}
        if answer.file_name:
            headers["Content-Disposition"] = f"attachment; filename*=UTF-8''{quote(answer.file_name)}"
        if answer.status != 200 or self.command != "GET":  # part of a body may be unread
            headers["Connection"] = "close"
        self.send_response(answer.status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(answer.body)

    do_POST = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not worth a line each."""
