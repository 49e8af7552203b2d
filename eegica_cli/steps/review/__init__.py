"""`eegica review`: the report's pages in a browser, with marks that go straight to the tables."""

import sys
import threading
import webbrowser
from contextlib import suppress

from eegica_cli import messages
from eegica_cli.analysis.targets import every_target
from eegica_cli.errors import EegicaError, listing
from eegica_cli.report import write_pages
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.review import ReviewSettings
from eegica_cli.steps.review.server import Review, Server


def review(context: Context, settings: ReviewSettings) -> list[Outcome]:
    """Serve the report's pages until the user is done, and say which marks were changed."""
    written = write_pages(context, quietly=True)
    failed = [outcome for outcome in written if outcome.status == "failed"]
    ready = {outcome.name for outcome in written} - {outcome.name for outcome in failed}
    chosen = [target for target in every_target(context) if target.stem in ready]
    if context.common.dry_run or not chosen:
        return written
    session = Review(context)
    try:
        server = Server(settings.port or 0, session)
    except OSError as error:
        raise EegicaError(
            f"--port {settings.port}: cannot be used ({error.strerror}). Leave it out."
        ) from None
    first = session.page_of(chosen[0]) if len(chosen) == 1 or "study" not in ready else None
    address = server.address_of(first or "report.html")
    messages.progress(context.command, 1, 1)
    print(f"Review at {address}\nEach mark is saved at once. Ctrl-C ends it.", file=sys.stderr)
    if settings.browser:  # in a thread, as some browsers do not return until they are closed
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    with server, suppress(KeyboardInterrupt):
        server.serve_forever(0.1)
    with session.lock:  # a mark may be on its way to the disk
        changed = dict(session.changed)
    if not changed:
        return [*failed, Outcome("review", "skipped", "no mark was changed")]
    write_pages(context, quietly=True)  # so that the saved pages show the new marks too
    return failed + [
        Outcome(table.stem, "done", f"marked bad: {listing(bad)}", [table])
        for table, bad in changed.items()
    ]
