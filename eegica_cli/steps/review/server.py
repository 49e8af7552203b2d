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
from eegica_cli.derivatives.cleaned import removed_components
from eegica_cli.derivatives.decomposition import Decomposition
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
        self.targets = {self.page_of(target): target for target in every_target(self.context)}
        self.lock = threading.Lock()
        self.changed: dict[Path, list[int]] = {}  # by table, its bad components
        self.reasons: dict[tuple[Path, int], str] = {}  # to put back if a mark is undone

    def page_of(self, target: Target) -> str:
        """Return the name of a decomposition's page, which is its path within the output folder."""
        return self.context.store.name(sibling(target.path, "report.html"))

    def has(self, name: str) -> bool:
        """Tell whether `name` is one of the pages that may be served."""
        return name in self.targets or (name == "report.html" and bool(self.context.dataset.root))

    def page(self, name: str) -> str:
        """Bring a page up to date, and return its HTML with the present marks, ready for review."""
        bad: list[int] = []
        with self.lock:
            if name not in self.targets:
                study_page(self.context)  # a mark may have made a group result stale
            else:
                decomposition = self.targets[name].read(self.context)
                decomposition_page(self.context, decomposition)
                bad = self._ticked(decomposition)
        page = (self.context.store.root / name).read_text("utf-8")
        state = json.dumps({"bad": bad})
        return page.replace(PLACEHOLDER.format("null"), PLACEHOLDER.format(state), 1)

    def mark(self, name: str, fit: str, component: int, bad: bool) -> list[int]:
        """Mark a component of page `name` as bad or good, and return all that are bad now.

        `fit` is the fingerprint of the decomposition that the page shows; any other fit is refused.
        Only one row changes, so that edits made elsewhere are kept.
        """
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
            if not bad and component in set(self._ticked(decomposition)).difference(
                marks.reasons(table)
            ):
                marks.keep(decomposition, component)
            else:
                marks.write_marks(decomposition, {component: reason if bad else None})
            self.changed[table.path] = sorted(marks.reasons(decomposition.table()))
            return self._ticked(decomposition)

    def _ticked(self, decomposition: Decomposition) -> list[int]:
        """Return the components that are marked bad, or that `apply` removes for a detector."""
        removed = removed_components(self.context.store, decomposition)
        return sorted({*marks.reasons(decomposition.table()), *removed})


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
        """Save a mark or end the review, as a page asks."""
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
