import shutil

import numpy as np

from tests.benchmarks.measure import command, mixture, show


def main(folder):
    for channels, minutes, rate in ((64, 60, 1000), (256, 20, 500)):
        times = []
        for share in (0.1, 1):
            root, samples = folder / "data", round(share * minutes * 60 * rate)
            mixture(root, channels, samples, rate)
            seconds, memory = command("ica", root)
            times.append(seconds)
            name = f"{channels} channels × {share * minutes:g} min at {rate} Hz: peak MB"
            show(
                name,
                memory,
                at_most=300 + 3 * 8 * channels * samples / 1e6,
                note=f"{seconds:.1f} s",
            )
            shutil.rmtree(root)
        show(f"{channels} channels, ten times as long: time", times[1] / times[0], at_most=10)
    for count in (1, 1000):
        root = folder / str(count)
        first = mixture(root, 8, 3000, 100).parent
        for number in range(2, count + 1):
            (own := root / f"sub-{number:02d}/eeg").mkdir(parents=True)
            for file in first.iterdir():
                (own / file.name.replace("sub-01", f"sub-{number:02d}")).symlink_to(file)

    def pick(count, turn):
        output = folder / f"out-{count}-{turn}"
        return command("ica", folder / str(count), "--subject 01 --output", output)[0]

    # In turns, so that a drift in the machine's speed falls on both.
    times = np.median([[pick(1, turn), pick(1000, turn)] for turn in range(7)], axis=0)
    show(
        "one subject of 1,000 against one of 1, time",
        times[1] / times[0],
        at_most=1.1,
        note=f"{times[1]:.2f} s",
    )
