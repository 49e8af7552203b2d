"""The review's web server. It listens on loopback only, and answers only below a secret path.

It serves nothing but the report's pages, and writes nothing but the components tables.
"""

import json
import os
import secrets
import threading
from contextlib import suppress
from dataclasses import replace
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from urllib.parse import quote, unquote

from eegica_cli.analysis.targets import Target, every_target
from eegica_cli.derivatives import marks
from eegica_cli.derivatives.names import sibling
from eegica_cli.errors import EegicaError
from eegica_cli.io.text import Json
from eegica_cli.report.decomposition import decomposition_page
from eegica_cli.report.study import of_everyone, study_page
from eegica_cli.runner.context import Context, explain

HOST = "127.0.0.1"
LONGEST_REQUEST = 1000  # bytes
PLACEHOLDER = '<script id="review" type="application/json">{}</script>'


class Review:
    """The pages that may be asked for, and what has been done on them."""

    def __init__(self, context: Context) -> None:
        # The study's page links to every subject, whichever were selected.
        self.context = replace(of_everyone(context) if context.dataset.root else context, threads=1)
        self.targets = {self.page_of(each): each for each in every_target(self.context)}
        self.lock = threading.Lock()
        self.changed: dict[Path, list[int]] = {}  # by table, its bad components
        self.reasons: dict[tuple[Path, int], str] = {}  # to put back if a mark is undone

    def page_of(self, target: Target) -> str:
        return self.context.store.name(sibling(target.path, "report.html"))

    def has(self, name: str) -> bool:
        return name in self.targets or (name == "report.html" and bool(self.context.dataset.root))

    def page(self, name: str) -> str:
        """The page, told that it is under review and which marks its table has now."""
        bad: list[int] = []
        with self.lock:
            if name not in self.targets:
                study_page(self.context)  # a mark may have made a group result stale
            else:
                decomposition = self.targets[name].read(self.context)
                decomposition_page(self.context, decomposition)
                bad = sorted(marks.reasons(decomposition.table()))
        page = (self.context.store.root / name).read_text("utf-8")
        state = json.dumps({"bad": bad})
        return page.replace(PLACEHOLDER.format("null"), PLACEHOLDER.format(state), 1)

    def mark(self, name: str, fit: str, component: int, bad: bool) -> list[int]:
        """Change one row, so that edits made elsewhere are kept. Returns all that are bad."""
        target = self.targets[name]
        with self.lock, self.context.store.lock(target.path):
            decomposition = target.read(self.context)
            if fit != decomposition.facts.components_fingerprint:
                raise EegicaError("the decomposition has been fitted again. Reload this page.")
            decomposition.check_components([component], "the mark")
            table = decomposition.table()
            if reason := marks.reasons(table).get(component):
                self.reasons[table.path, component] = reason
            reason = self.reasons.get((table.path, component), marks.REVIEWED)
            marks.write_marks(decomposition, {component: reason if bad else None})
            self.changed[table.path] = sorted(marks.reasons(decomposition.table()))
            return self.changed[table.path]


class Server(ThreadingTCPServer):
    daemon_threads = True  # a browser keeps idle connections open
    allow_reuse_address = os.name == "posix"  # on Windows it would let others share the port

    def __init__(self, port: int, review: Review) -> None:
        super().__init__((HOST, port), _Handler)
        self.review, self.token = review, secrets.token_urlsafe(24)

    def address_of(self, page: str) -> str:
        return f"http://{HOST}:{self.server_address[1]}/{self.token}/{quote(page)}"


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 30

    def do_GET(self) -> None:
        if name := self._page():
            try:
                self._reply(HTTPStatus.OK, self.server.review.page(name), "text/html")
            except Exception as error:
                self._reply(HTTPStatus.CONFLICT, explain(error))

    def do_POST(self) -> None:
        if not (name := self._page()):
            return
        match self._request():
            case {"finish": True}:
                self._reply(HTTPStatus.OK, "{}", "application/json")
                self.server.shutdown()
            case {"fit": str(fit), "component": int(at), "bad": bool(bad)} if (
                at >= 0 and name in self.server.review.targets
            ):
                try:
                    now = {"bad": self.server.review.mark(name, fit, at, bad)}
                    self._reply(HTTPStatus.OK, json.dumps(now), "application/json")
                except Exception as error:
                    self._reply(HTTPStatus.CONFLICT, explain(error))
            case _:
                self._reply(HTTPStatus.BAD_REQUEST, "This is no request of a page.")

    def _page(self) -> str | None:
        """The page that is meant; None if the request has been refused."""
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
        with suppress(ValueError, RecursionError):
            if 0 < (length := int(self.headers.get("Content-Length", ""))) <= LONGEST_REQUEST:
                return json.loads(self.rfile.read(length))
        return None

    def _reply(self, status: HTTPStatus, text: str, kind: str = "text/plain") -> None:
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
