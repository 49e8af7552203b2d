import http.client
import json
import queue
import signal
import socket
import subprocess
import threading
from functools import partial
from urllib.parse import urlsplit

import pytest

from eegica_cli import workflows
from tests.support import EXECUTABLE, eegica, one, record, statuses, table


@pytest.fixture
def served(planted, monkeypatch):
    """The address at which a review of two subjects opens the browser."""
    for subject in ("01", "02"):
        planted.write(name=f"sub-{subject}_task-t")
    eegica("ica", planted.root, "--components 4")
    opened, planted.ended = queue.Queue(), queue.Queue()
    monkeypatch.setattr("webbrowser.open", opened.put)
    thread = threading.Thread(
        target=lambda: planted.ended.put(workflows.review(planted.root, jobs=1)), daemon=True
    )
    thread.start()
    yield (address := opened.get(timeout=60))
    if planted.ended and thread.is_alive():
        ask(address, {"finish": True})
    thread.join(60)


def ask(address, request=None, **headers):
    parts = urlsplit(address)
    connection = http.client.HTTPConnection(parts.hostname, parts.port, timeout=30)
    body = request and json.dumps(request)
    connection.request("POST" if request else "GET", parts.path, body, headers)
    with connection.getresponse() as reply:
        answer = reply.status, reply.read().decode()
    connection.close()
    return answer


def bad_in(planted):
    marks = table(planted.output / "sub-01", "*_components.tsv")
    return list(marks["component"][marks["status"] == "bad"])


def test_marks_go_straight_to_the_table(planted, served, visit):
    path = one(planted.output / "sub-01", "*_components.tsv")
    page = visit(served)
    page.click("text=sub-01 >> visible=true")
    page.wait_for_selector(".detail:visible")
    # Meanwhile, in a spreadsheet:
    path.write_text(path.read_text().replace("Component\tgood\tn/a", "Component\tbad\tmine", 1))
    for key in ("ArrowRight", "x", "ArrowRight", "x", "x", "x"):
        page.keyboard.press(key)
    page.evaluate("requests")
    assert page.inner_text("#saved") == "✓ saved in the table"
    assert bad_in(planted) == page.evaluate("marked()") == [0, 1, 2]
    page.reload()
    for key in ("x", "x", "ArrowRight", "x"):
        page.keyboard.press(key)
    assert page.inner_text("#command").endswith("--exclude-from table")
    page.click("#finish")
    (outcome,) = planted.ended.get(timeout=60).outcomes
    planted.ended = None
    assert (outcome.message, outcome.files) == ("marked bad: 0, 2", [path])
    assert list(table(path)["status_description"]) == ["mine", "n/a", "marked in review", "n/a"]
    assert set(statuses("report", planted.root)) == {"skipped"}
    page.keyboard.press("x")
    page.wait_for_selector("#saved:has-text('Not saved')")
    assert page.evaluate("requests.then(marked)") == [0, 2]


def test_only_its_pages_are_served_and_only_with_the_token(planted, served):
    home, token, _ = served.rsplit("/", 2)
    assert urlsplit(served).hostname == "127.0.0.1"
    name = "sub-01/eeg/sub-01_task-t_desc-infomax_report.html"
    fit = record(planted.output / "sub-01")["ComponentsFingerprint"]
    mark, page = {"fit": fit, "component": 1, "bad": True}, f"{home}/{token}/{name}"
    for address in (f"{home}/{name}", f"{home}/{token[:-1]}/{name}", f"{home}/"):
        assert ask(address)[0] == ask(address, mark)[0] == 403
    assert ask(page, mark, Host="example.org")[0] == 403
    for other in ("dataset_description.json", "../../dataset_description.json", "sub-01/"):
        assert ask(f"{home}/{token}/{other}")[0] == 404
    for change in ({"component": -1}, {"component": "1"}, {"bad": "yes"}):
        assert ask(page, mark | change)[0] == 400
    assert ask(served, mark)[0] == 400
    assert "has no component 4" in ask(page, mark | {"component": 4})[1]
    eegica("ica", planted.root, "--subject 01 --components 3 --overwrite")
    assert "fitted again" in ask(page, mark)[1]
    assert bad_in(planted) == []
    assert ask(page)[1].count('type="checkbox"') == 3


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
