"""The review's web server. It listens on loopback only, and answers only below a secret path.

It serves nothing but the report's pages, and writes nothing but the user's decisions.
"""

import json
import os
import secrets
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from urllib.parse import quote, unquote

from eegica_cli.derivatives.marks import DECISIONS
from eegica_cli.io.text import Json
from eegica_cli.runner.context import explain
from eegica_cli.steps.review.session import Review

HOST = "127.0.0.1"
LONGEST_REQUEST = 50_000  # bytes, enough for a decision on each of 2,000 components


class Server(ThreadingTCPServer):
    """Serves a review on this machine alone, below a secret path. Port 0 takes a free one."""

    daemon_threads = True  # a browser keeps idle connections open
    allow_reuse_address = os.name == "posix"  # on Windows it would let others share the port

    def __init__(self, port: int, review: Review) -> None:
        super().__init__((HOST, port), _Handler)
        self.review = review
        self.token = secrets.token_urlsafe(24)

    def address_of(self, page: str) -> str:
        """Return the address at which a browser gets this page, with the secret in it."""
        return f"http://{HOST}:{self.server_address[1]}/{self.token}/{quote(page)}"


def _are_changes(changes: Json) -> bool:
    """Say whether each entry is a component with its decision, or `reviewed` with a truth value."""
    return all(
        isinstance(value, bool) if key == "reviewed" else key.isdecimal() and value in DECISIONS
        for key, value in changes.items()
    )


class _Handler(BaseHTTPRequestHandler):
    """Answers one request of the browser."""

    server: Server
    timeout = 30

    def do_GET(self) -> None:
        """Send the page that is asked for."""
        if name := self._page():
            try:
                self._reply(HTTPStatus.OK, self.server.review.page(name), "text/html")
            except Exception as error:
                self._reply(HTTPStatus.CONFLICT, explain(error))

    def do_POST(self) -> None:
        """Save decisions, tell how the review stands, or end it, as a page asks."""
        if not (name := self._page()):
            return
        review = self.server.review
        try:
            match self._request():
                case {"finish": True}:
                    self._answer({})
                    self.server.shutdown()
                case {"look": True}:
                    self._answer(review.look(name))
                case {"fit": str(fit), "changes": dict(changes)} if (
                    name in review.targets and _are_changes(changes)
                ):
                    reviewed = changes.pop("reviewed", None)
                    decisions = {int(number): decision for number, decision in changes.items()}
                    self._answer(review.save(name, fit, decisions, reviewed))
                case _:
                    self._reply(HTTPStatus.BAD_REQUEST, "This is no request of a page.")
        except Exception as error:
            self._reply(HTTPStatus.CONFLICT, explain(error))

    def _answer(self, content: Json) -> None:
        """Send JSON, which says that all was done as asked."""
        self._reply(HTTPStatus.OK, json.dumps(content), "application/json")

    def _page(self) -> str | None:
        """Return the name of the requested page, or send a refusal and return None."""
        token, _, name = unquote(self.path.partition("?")[0]).lstrip("/").partition("/")
        host = self.headers.get("Host", "").partition(":")[0]  # a tunnel may change the port
        if host not in (HOST, "localhost") or not secrets.compare_digest(
            token.encode(), self.server.token.encode()
        ):
            self._reply(HTTPStatus.FORBIDDEN, "Open the address that eegica review has printed.")
        elif not self.server.review.has(name):
            self._reply(HTTPStatus.NOT_FOUND, "The report has no such page.")
        else:
            return name
        return None

    def _request(self) -> Json | None:
        """Return the JSON that was posted; None if it is too long or no JSON."""
        with suppress(ValueError, RecursionError):
            if 0 < (length := int(self.headers.get("Content-Length", ""))) <= LONGEST_REQUEST:
                return json.loads(self.rfile.read(length))
        return None

    def _reply(self, status: HTTPStatus, text: str, kind: str = "text/plain") -> None:
        """Send text of this media type, which the browser may neither keep nor show in a frame."""
        body = text.encode(errors="backslashreplace")
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("X-Frame-Options", "DENY")
        with suppress(ConnectionError):  # the person has moved on
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        """Say nothing: each line would repeat the token."""
