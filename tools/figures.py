"""Make the manual's pictures from simulated studies: `make figures`.

An argument names a folder to keep the studies in, so that a second run only draws.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

sys.path.insert(0, str(ROOT := Path(__file__).parents[1]))
from tests.report.browser import LAPTOP, chromium, settle

WIDEST = 1366  # pixels
ONE = "demo/data --output demo/results --subject 01 --session 1"
ALL = "demo/data --output demo/results --desc infomax"
ERSP = "ersp:fmin=4,fmax=30,baseline=common"
COMMANDS = f"""
demo demo
plot {ONE} --desc infomax
plot {ONE} --desc infomax --type dipoles --component 7
relica plot {ONE} --desc infomax
ciac {ONE} --method auto --events tone --format png
study plot {ALL} --measure map --measure dipoles --measure spectrum:fmin=3,fmax=30
study stats {ALL} --measure {ERSP} --sources filters --correction cluster --overwrite
study plot {ALL} --measure {ERSP} --sources filters --cluster 4
study plot {ALL} --type envelope --measure erp:tmin=0,tmax=0.7 --lowpass 30
mpa plot {ALL} --type domains
simulate spoilt --subjects 1 --duration 120 --artifacts
preprocess spoilt
simulate plain --subjects 3 --duration 120
ica plain --components 12
ica plain --components 12 --algorithm amica
ica plain --components 12 --algorithm sobi
score plain
ica demo/data --output others --subject 01 --session 1 --components 12 --algorithm amica
plot demo/data --output others --subject 01 --session 1 --desc amica --type densities
"""
FIGURES = {
    "maps": "demo/results/sub-01/ses-1/**/*infomax_maps*.png",
    "dipoles": "demo/results/sub-01/ses-1/**/*infomax_dipoles.png",
    "dipole": "demo/results/sub-01/ses-1/**/*infomax_dipole-7.png",
    "relica": "demo/results/sub-01/ses-1/**/*relicaClusters.png",
    "ciac": "demo/results/sub-01/ses-1/**/*ciacResponse.png",
    "clusters": "demo/results/group/**/*clusterMaps.png",
    "sheet": "demo/results/group/**/*cluster-4.png",
    "tests": "demo/results/group/**/*cluster-4_filters.png",
    "envelope": "demo/results/group/**/*_envelope.png",
    "domains": "demo/results/group/**/*_domains.png",
    "marks": "spoilt/derivatives/**/*_marks.png",
    "densities": "others/sub-01/**/*densities*.png",
    "scores": "plain/derivatives/**/*scores.png",
}
PAGES = {  # each with the height of its picture, in pixels
    "study-page": ("demo/results/report.html", 1042),
    "component-page": ("demo/results/sub-01/ses-1/eeg/*infomax_report.html", LAPTOP["height"]),
}


def shrink(source: Path, name: str) -> None:
    """Save a picture in the manual, with fewer pixels and colours."""
    with Image.open(source) as image:
        image.thumbnail((WIDEST, WIDEST))
        # The usual method would drop a colour that few pixels have, such as a dipole's.
        method = Image.Quantize.MAXCOVERAGE
        small = image.convert("RGB").quantize(256, method, kmeans=1, dither=Image.Dither.NONE)
    small.save(ROOT / f"docs/figures/{name}.png", optimize=True)


def main(folder: Path) -> None:
    """Run the commands in a folder, and take the manual's pictures from their results."""
    (ROOT / "docs/figures").mkdir(exist_ok=True)
    for line in COMMANDS.strip().splitlines():
        command = [sys.executable, "-m", "eegica_cli", *line.split(), "--quiet"]
        subprocess.run(command, cwd=folder, check=True)
    for name, pattern in FIGURES.items():
        shrink(min(folder.glob(pattern)), name)
    with chromium() as browser:
        for name, (pattern, height) in PAGES.items():
            page = browser.new_page(viewport=LAPTOP | {"height": height})
            page.goto(min(folder.glob(pattern)).resolve().as_uri())
            settle(page)
            page.screenshot(path=folder / "page.png")
            shrink(folder / "page.png", name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
