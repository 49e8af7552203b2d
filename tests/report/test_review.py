import http.client
import json
import queue
import shlex
import shutil
import signal
import socket
import subprocess
import threading
from contextlib import suppress
from functools import partial
from urllib.parse import urlsplit

import numpy as np
import pytest

from eegica_cli import workflows
from eegica_cli.steps.review import session
from tests.analysis.cleaning.test_verdict import blinking_subject
from tests.report.browser import settle
from tests.support import EXECUTABLE, Planted, eegica, one, record, statuses, table

SAVED = "#saved:text('✓ saved in the table')"


class Served:
    """`eegica review` in a thread, and the address at which it opens the browser."""

    def __init__(self, root, monkeypatch):
        opened, self.ended = queue.Queue(), queue.Queue()
        monkeypatch.setattr("webbrowser.open", opened.put)
        self.thread = threading.Thread(
            target=lambda: self.ended.put(workflows.review(root, jobs=1)), daemon=True
        )
        self.thread.start()
        self.address, self.output = opened.get(timeout=60), root / "derivatives/eegica"

    def page(self, subject="01"):
        name = one(self.output / f"sub-{subject}", "*_report.html").relative_to(self.output)
        return "/".join([*self.address.split("/")[:4], name.as_posix()])

    def table(self, subject="01"):
        return one(self.output / f"sub-{subject}", "*_components.tsv")

    def bad(self, subject="01"):
        marks = table(self.table(subject))
        return list(marks["component"][marks["status"] == "bad"])

    def stop(self):
        with suppress(ConnectionError):
            ask(self.address, {"finish": True})
        self.thread.join(60)


@pytest.fixture
def serve(monkeypatch):
    started = []

    def serve(root):
        started.append(Served(root, monkeypatch))
        return started[-1]

    yield serve
    for served in started:
        served.stop()


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    """Two subjects of four components. Those of the first swell and fade through 30 s."""
    planted = Planted(tmp_path_factory.mktemp("review") / "data [1] é", channels=4)
    sources = planted.rng.laplace(size=(4, 3000))
    sources *= 3 ** np.sin(np.arange(3000) / 400 + np.arange(4)[:, None])
    names = [f"EEG a long name {number}" for number in range(4)]
    planted.write(1e-5 * planted.mixing @ sources, channels=names)
    planted.write(planted.signal(3000), "sub-02_task-t")
    eegica("ica", planted.root)
    eegica("report", planted.root)
    return planted.root


@pytest.fixture
def root(reported, tmp_path):
    return shutil.copytree(reported, tmp_path / reported.name)


@pytest.fixture
def served(serve, root):
    return serve(root)


class Forwarder:
    """Passes a port on loopback on to the review's, as `ssh -L` does. It can be cut."""

    def __init__(self, port):
        self.listener, self.cut = socket.create_server(("127.0.0.1", 0)), False
        self.port = self.listener.getsockname()[1]
        threading.Thread(target=self.accept, args=(port,), daemon=True).start()

    def accept(self, port):
        with suppress(OSError):
            while True:
                near = self.listener.accept()[0]
                far = socket.create_connection(("127.0.0.1", port))
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self.carry, args=ends, daemon=True).start()

    def carry(self, source, sink):
        with source, suppress(OSError):
            while (data := source.recv(2**16)) and not self.cut:
                sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)

    def close(self):
        with self.listener, suppress(OSError):
            self.listener.shutdown(socket.SHUT_RDWR)


def press(page, keys):
    for key in keys.split():
        page.keyboard.press({"<": "ArrowLeft", ">": "ArrowRight"}.get(key, key))


def turn(page, key):
    """Press a key that leads to another page, and return that one's heading."""
    with page.expect_navigation():
        page.keyboard.press(key)
    return page.inner_text("h1")


def ask(address, request=None, **headers):
    parts = urlsplit(address)
    connection = http.client.HTTPConnection(parts.hostname, parts.port, timeout=30)
    body = request and json.dumps(request)
    connection.request("POST" if request else "GET", parts.path, body, headers)
    with connection.getresponse() as reply:
        answer = reply.status, reply.read().decode()
    connection.close()
    return answer


def test_marks_go_straight_to_the_table(root, served, visit):
    path, page = served.table(), visit(served.address)
    page.click("text=sub-01 >> visible=true")
    page.wait_for_selector(".detail:visible")
    # Meanwhile, in a spreadsheet:
    path.write_text(path.read_text().replace("Component\tgood\tn/a", "Component\tbad\tmine", 1))
    press(page, "> x > x x x")
    page.wait_for_selector(SAVED)
    assert served.bad() == page.evaluate("marked()") == [0, 1, 2]
    page.reload()
    press(page, "x x > x")
    assert page.inner_text("#command").endswith("--exclude-from table")
    assert page.inner_text(".detail:visible .state") == "kept: no detector will remove it"
    page.click("text=Stop the server")
    outcome, _ = served.ended.get(timeout=60).outcomes
    assert outcome.message == "marked bad: 0, 2; kept, whatever a detector says: 1"
    descriptions = ["mine", "kept in review", "marked in review", "n/a"]
    assert list(table(path)["status_description"]) == descriptions
    assert set(statuses("report", root)) == {"skipped"}


def test_every_component_is_marked_in_every_time_window(served, visit):
    """Any error of the page fails a test. The last loop goes through a decade of amplitudes."""
    page = visit(served.page())
    for window in range(3):
        assert page.inner_text("#when").endswith(f"from {10 * window}.0 s")
        for component in range(4):
            press(page, "x")
            settle(page)
            page.wait_for_selector(SAVED)
            assert (component in served.bad()) == (window != 1)
            press(page, ">")
        press(page, "< < < .")
    assert served.bad() == [0, 1, 2, 3]
    page.evaluate("""for (let step = 0; step < 80; step++) {
        signals.spreads[0] *= 1.03; signals.scale *= 1.03;
        signals.rows[0][2500] = 9 * signals.spreads[0];
        signals.draw();
    }""")


def test_a_mark_is_saved_although_drawing_fails(served, visit):
    page = visit(served.page())
    page.evaluate("""() => {
        addEventListener("error", event => { window.failed = true; event.preventDefault(); });
        signals.draw = () => { throw new Error("planted"); };
    }""")
    press(page, "> > > x < x")
    settle(page)
    page.wait_for_selector(SAVED)
    assert page.evaluate("window.failed") and served.bad() == [2, 3]


def test_saves_do_not_wait_for_a_page_that_is_being_written(served, visit, monkeypatch):
    page, begun, may_end = visit(served.page()), threading.Event(), threading.Event()
    monkeypatch.setattr(session, "study_page", lambda _: (begun.set(), may_end.wait(60)))
    reloading = threading.Thread(target=ask, args=(served.address,))
    reloading.start()
    try:
        assert begun.wait(20)
        press(page, "x > x > x")
        page.wait_for_selector(SAVED)
        assert served.bad() == [0, 1, 2]
    finally:
        may_end.set()
        reloading.join()


def test_without_the_server_marks_stay_on_the_page_and_can_be_saved(root, served, visit):
    page = visit(served.page())
    press(page, "x")
    page.wait_for_selector(SAVED)
    served.stop()
    press(page, "x > x")  # the first takes a slip back
    page.click("#finish")
    assert "not saved: eegica review has stopped" in page.inner_text("#trouble:visible")
    assert page.inner_text("#finish") == "Stop the server"
    with page.expect_download() as download:
        page.click("text='Save marks' >> nth=-1")
    download.value.save_as(served.table())
    assert served.bad() == [1]
    assert session.marks.decisions_of(one(root, "sub-01*_decomposition.json"))[0] == "open"
    with page.expect_event("dialog") as question:
        page.close(run_before_unload=True)
    assert question.value.type == "beforeunload"
    question.value.dismiss()


def test_marks_outlast_a_forwarded_port_that_breaks(served, visit):
    port = urlsplit(served.address).port
    tunnel = Forwarder(port)
    try:
        page = visit(served.page().replace(f"127.0.0.1:{port}", f"localhost:{tunnel.port}"))
        page.evaluate("Marks.PATIENCE = 300")
        press(page, "x")
        page.wait_for_selector(SAVED)
        tunnel.cut = True
        press(page, "> x n")
        page.wait_for_selector("#trouble:has-text('cannot be reached')")
        assert served.bad() == [0] and page.inner_text("h1").startswith("Subject 01")
        tunnel.cut = False
        page.wait_for_selector(SAVED)
        assert served.bad() == [0, 1]
        assert turn(page, "n").startswith("Subject 02") and f":{tunnel.port}/" in page.url
    finally:
        tunnel.close()


def test_space_marks_the_component_that_is_shown(served, visit):
    page = visit(served.page())
    page.focus("#order")
    press(page, "Tab")
    assert page.evaluate("document.activeElement.value") == "0"
    press(page, "> > Space")
    page.focus("#finish")
    press(page, "> Space")
    page.wait_for_selector(SAVED)
    assert served.bad() == [2, 3]


def test_a_second_tab_and_a_replaced_table_are_followed(served, visit):
    first, unmarked = visit(served.page()), served.table().read_text()
    press(first, "x > x")
    first.wait_for_selector(SAVED)
    press(visit(served.page()), "x")
    first.wait_for_selector("#marked:text('1 marked')")
    assert first.get_attribute(".tile", "data-badge") == "kept"
    served.table().write_text("bad".join(unmarked.rsplit("good", 1)))
    first.reload()
    assert first.evaluate("marked()") == [3]


def test_a_study_is_reviewed_by_keys(root, served, visit):
    page = visit(served.address)
    assert turn(page, "n").startswith("Subject 01")
    assert turn(page, "n").startswith("Subject 02")
    press(page, "x")
    assert turn(page, "p").startswith("Subject 01") and served.bad("02") == [0]
    assert turn(page, "Enter").startswith("Subject 02")
    assert page.inner_text("#progress") == "1 of 2 reviewed"
    turn(page, "Enter")
    assert page.inner_text("#progress") == "2 of 2 reviewed"
    assert column(page, "reviewed") == ["yes", "yes"] and column(page, "marked") == ["0", "1"]
    eegica("ica", root, "--subject 01 --components 3 --overwrite")
    page.reload()
    assert column(page, "reviewed") == ["no", "yes"]


def column(page, name):
    number = page.locator(f"th:text-is('{name}')").evaluate("heading => heading.cellIndex")
    cells = f"table:has(th:text-is('{name}')) td:nth-child({number + 1})"
    return page.locator(cells).all_inner_texts()


def test_all_is_in_view_on_a_small_laptop(served, visit):
    page = visit(served.page())
    page.set_viewport_size({"width": 1280, "height": 650})
    page.evaluate("""() => {
        byId("tiles").style.maxHeight = "120px";
        byId("tiles").style.gridTemplateColumns = "1fr";
        window.written = [];
        const fillText = CanvasRenderingContext2D.prototype.fillText;
        CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
            if (x >= this.measureText(text).width) written.push(text);
            fillText.call(this, text, x, y);
        };
        signals.rows[3][500] = 1000 * signals.spreads[3];
    }""")
    press(page, "> > > x")
    settle(page)
    assert {f"a long name {number}" for number in range(4)} <= set(page.evaluate("written"))
    traces, tile, tiles = (
        page.locator(name).bounding_box() for name in ("#channels", "[aria-current]", "#tiles")
    )
    assert traces["height"] > 150 and traces["y"] + traces["height"] <= 650
    assert tiles["y"] <= tile["y"] and tile["y"] + tile["height"] <= tiles["y"] + tiles["height"]
    reddened = page.evaluate("""(() => {
        const {width, height} = byId("channels"), pen = byId("channels").getContext("2d");
        const hasRed = bytes => bytes.some((red, at) => at % 4 === 0 && red > bytes[at + 2] + 50);
        return [[0, 1], [1, height - 2], [height - 1, 1]]
            .map(([top, rows]) => hasRed(pen.getImageData(0, top, width, rows).data));
    })()""")
    assert reddened == [False, True, False]  # the planted spike does not reach an edge


def test_suggestions_are_accepted_by_a_key_and_a_slip_protects_no_blink(tmp_path, serve, visit):
    subject = blinking_subject(tmp_path / "data")
    eegica("ica", subject.root, "--notch 50 --components 8")
    eegica("label", subject.root, "--method eog")
    labels = table(subject.output, "*_labels.tsv")
    (blink,) = np.flatnonzero(labels["detected"] == "eye")
    served = serve(subject.root)
    page = visit(f"{served.page()}#component-{blink}")
    assert page.inner_text("#suggested") == f"Suggested: {blink}"
    assert f"Suggested for removal\n{labels['reason'][blink]}" in page.inner_text(".beside:visible")

    def removed_after(keys):
        for key in keys.split():
            press(page, key)
            page.wait_for_selector(SAVED)
        eegica("apply", subject.root, "--exclude-from label")
        return record(subject.output, "*clean_eeg.json")["ExcludedComponents"]

    assert removed_after("x x") == [blink] and served.bad() == []
    press(page, "a")
    page.wait_for_selector(SAVED)
    assert served.bad() == [blink] and not page.is_visible("#suggestions")
    assert removed_after("x") == [] and page.inner_text("#kept") == "1 kept"
    press(page, "k")
    page.wait_for_selector(SAVED)
    page.reload()
    assert page.evaluate("marked()") == [blink] and served.bad() == []  # as `apply` would now do
    press(page, "k")
    page.click("#finish")
    _, note = served.ended.get(timeout=60).outcomes[-1].notes
    eegica(shlex.split(note.partition(": eegica ")[2]))
    assert record(subject.output, "*clean_eeg.json")["ExcludedComponents"] == []


def test_marking_a_member_of_a_cluster_says_how_to_renew_the_findings(planted, serve, visit):
    for subject in ("01", "02"):
        planted.write(planted.signal(3000), f"sub-{subject}_task-t")
    eegica("ica", planted.root, "--components 3")
    eegica("study precluster", planted.root, "--max-rv 1 --keep-outside --measure map --name mine")
    eegica("study cluster", planted.root, "--clusters 2 --resamples 0 --name mine")
    served = serve(planted.root)
    page = visit(served.page())
    assert not page.is_visible("#stale")
    press(page, "x")
    assert "findings are stale" in page.inner_text("#stale:visible")
    press(page, "x")
    page.wait_for_selector("#stale", state="hidden")
    press(page, "x")
    page.wait_for_selector("#stale")
    commands = page.locator("#stale code").all_inner_texts()
    page.click("#finish")
    (warning,) = served.ended.get(timeout=60).outcomes[-1].warnings
    assert warning.splitlines()[1:] == commands
    for command in commands:
        eegica(shlex.split(command)[1:])
    assert len(table(planted.output, "*_clusters.tsv")["component"]) == 5


def test_those_to_check_come_first_and_the_warnings_of_preprocess_are_shown(tmp_path, serve, visit):
    subject = blinking_subject(tmp_path / "data")  # its line noise is at 50 Hz
    (subject.root / "sub-01/sub-01_eeg.json").write_text('{"PowerLineFrequency": 60}')
    subject.write(subject.signal(3000), "sub-00_task-t")
    eegica("preprocess", subject.root)
    eegica("ica", subject.root, "--preprocess --components 4 --notch 50 --subject 01")
    eegica("ica", subject.root, "--components 4 --subject 00")
    eegica("apply", subject.root, "--exclude 3")
    page = visit(serve(subject.root).address)
    assert column(page, "subject") == ["sub-01", "sub-00"]
    assert column(page, "verdict") == ["check", "good"]
    assert turn(page, "n").startswith("Subject 01")
    assert "PowerLineFrequency is 60 Hz" in page.inner_text("ul.warnings")
    assert "PowerLineFrequency is" not in str(record(subject.output / "sub-01")["Warnings"])


def test_only_its_pages_are_served_and_only_with_the_token(root, served):
    home, token, _ = served.address.rsplit("/", 2)
    assert urlsplit(served.address).hostname == "127.0.0.1"
    name = "sub-01/eeg/sub-01_task-t_desc-infomax_report.html"
    fit = record(served.output / "sub-01")["ComponentsFingerprint"]
    mark, page = {"fit": fit, "changes": {"1": "remove"}}, f"{home}/{token}/{name}"
    for address in (f"{home}/{name}", f"{home}/{token[:-1]}/{name}", f"{home}/"):
        assert ask(address)[0] == ask(address, mark)[0] == 403
    assert ask(page, mark, Host="example.org")[0] == 403
    for other in ("dataset_description.json", "../../dataset_description.json", "sub-01/"):
        assert ask(f"{home}/{token}/{other}")[0] == 404
    for changes in ({"-1": "remove"}, {"1": "yes"}, {"reviewed": "keep"}, [1]):
        assert ask(page, mark | {"changes": changes})[0] == 400
    assert ask(served.address, mark)[0] == 400
    assert "has no component 4" in ask(page, mark | {"changes": {"4": "keep"}})[1]
    eegica("ica", root, "--subject 01 --components 3 --overwrite")
    assert "fitted again" in ask(page, mark)[1]
    assert served.bad() == []
    assert ask(page)[1].count('aria-label="Remove component') == 3


def test_a_lone_recording_is_reviewed_until_interrupted(planted, tmp_path):
    for path in planted.write().parent.glob("*_eeg.*"):
        path.rename(tmp_path / path.name)
    lone = one(tmp_path, "*.vhdr")
    assert "eegica ica" in eegica("review", lone, status=1).output
    eegica("ica", lone, "--components 3")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "cannot be used" in eegica("review", lone, f"--port {port}", status=1).output
    command = [EXECUTABLE, "review", lone, "--no-browser", "--quiet"]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed) as process:
        try:
            status, page = ask(process.stderr.readline().split()[-1])
            process.send_signal(signal.SIGINT)
            assert (status, process.wait(30)) == (200, 0)
        finally:
            process.kill()
    assert f"eegica apply ./{lone.name} " in page
