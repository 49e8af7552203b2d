"""Review a simulated study by keyboard in Firefox: `make test-firefox`.

Playwright cannot drive Debian's build, so this uses Mozilla's own Marionette, and runs outside CI.
Usage: in_firefox.py EEGICA FOLDER. The screenshots and the saved figure stay in FOLDER.
"""

import csv
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

from marionette_driver import By, Wait
from marionette_driver.keys import Keys
from marionette_driver.marionette import Marionette

PLANT = """document.body.append(
    Object.assign(document.createElement("script"), {text: "planted()"}))"""
BLANK = """return [...document.querySelectorAll("canvas")].filter(canvas => canvas.checkVisibility()
    && !canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.some(Boolean)
).length"""


def start_firefox(folder):
    os.environ["MOZ_DISABLE_NONLOCAL_CONNECTIONS"] = "1"  # or it would ask Mozilla for settings
    with socket.create_server(("127.0.0.1", 0)) as unused:
        port = unused.getsockname()[1]
    firefox = Marionette(
        bin=shutil.which("firefox-esr") or shutil.which("firefox"),
        port=port,
        headless=True,
        gecko_log=str(folder / "firefox.log"),
        prefs={
            "services.settings.server": "data:,#remote-settings-dummy/v1",
            "browser.download.folderList": 2,
            "browser.download.dir": str(folder),
        },
    )
    firefox.start_session()
    return firefox


def review(firefox, address, folder):
    def run(script):
        return firefox.execute_script(script, sandbox=None)

    def until(condition):
        Wait(firefox, 30).until(lambda _: condition())

    def press(*keys):
        actions = firefox.actions.sequence("key", "keyboard")
        for key in keys:
            actions.key_down(key).key_up(key)
        actions.perform()

    def look(name):
        until(lambda: run(BLANK) == 0)
        assert run("return document.documentElement.scrollWidth <= innerWidth")
        (folder / f"{name}.png").write_bytes(firefox.screenshot(format="binary", full=False))

    firefox.navigate(address)
    firefox.set_window_rect(width=1280, height=650 + run("return outerHeight - innerHeight"))
    run("const place = document.querySelector('.place'); place.open = true; place.scrollIntoView()")
    look("study")
    press("n")
    until(
        lambda: (
            firefox.find_elements(By.ID, "tiles")
            and run("return document.readyState") == "complete"
        )
    )
    press("x", Keys.RIGHT, Keys.RIGHT, " ", ".", Keys.RIGHT, "x", "x", Keys.LEFT)
    until(lambda: "saved in the table" in firefox.find_element(By.ID, "saved").text)
    look("subject")
    assert run("return window.traces.getBoundingClientRect().bottom <= innerHeight")
    (table,) = folder.glob("data/derivatives/eegica/sub-01/**/*_components.tsv")
    rows = csv.DictReader(table.read_text("utf-8").splitlines(), delimiter="\t")
    assert [row["component"] for row in rows if row["status"] == "bad"] == ["0", "2"]

    run("document.querySelector('.detail:not([hidden]) .export').focus()")
    press(Keys.TAB, Keys.ENTER)
    until(lambda: any(path.stat().st_size for path in folder.glob("*Spectrum.svg")))
    svg = ElementTree.parse(next(folder.glob("*Spectrum.svg"))).getroot()
    assert svg.get("width") == "88mm" and "frequency (Hz)" in svg.itertext()

    press(Keys.LEFT, Keys.ENTER)
    until(lambda: "sub-02" in firefox.get_url())
    until(lambda: firefox.find_element(By.ID, "progress").text == "1 of 3 reviewed")

    def errors():
        lines = (folder / "firefox.log").read_text("utf-8", "replace").splitlines()
        return [line for line in lines if "JavaScript error: http" in line]

    run(PLANT)  # to show that a page's errors reach the log
    until(errors)
    assert all("planted" in error for error in errors()), errors()


def main(eegica, folder):
    data = folder / "data"
    for command, options in (
        ("simulate", "--subjects 3 --sessions 1 --duration 100 --rate 125"),
        ("ica", "--components 10"),
        ("study precluster", "--conditions left,right --epoch -0.8 2"),
        ("study cluster", "--clusters 4 --resamples 0"),
    ):
        subprocess.run([eegica, *command.split(), data, *options.split(), "--quiet"], check=True)
    command = [eegica, "review", data, "--no-browser"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            address = next(line for line in server.stderr if "Review at" in line).split()[-1]
            firefox = start_firefox(folder)
            try:
                review(firefox, address, folder)
            finally:
                firefox.quit(in_app=False, clean=True)
        finally:
            server.terminate()
    print(f"The review works in Firefox. Its screenshots are in {folder}.")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]).resolve())
