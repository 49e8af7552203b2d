import numpy as np

from tests.benchmarks.measure import (
    MOTOR,
    command,
    filtered,
    fit,
    information_reduction,
    mixture,
    peer,
    runs_of,
    show,
    timed,
)
from tests.support import matrices


def main(folder):
    show("eegica --help, s", min(command("--help")[0] for _ in range(3)), at_most=0.3)
    labels = sorted(folder.name[4:] for folder in MOTOR.glob("sub-*"))
    cases = {f"motor {label}": (MOTOR, label, runs_of(label)) for label in labels}
    cases["128 × 500,000"] = (
        folder / "large",
        "01",
        (mixture(folder / "large", 128, 500_000, 500),),
    )
    for name, (root, subject, files) in cases.items():
        data, output = filtered(files), folder / "out" / name
        (theirs, script, unmixing), picard = peer("infomax", files), peer("picard", files)[0]
        ours = timed(fit, data)[0]
        whole, memory = command("ica", root, "--subject", subject, "--output", output)
        note = f"{ours:.2f} s; MNE {theirs:.1f} s, picard {picard:.1f} s"
        show(
            f"{name}: solver, times as fast as the faster peer",
            min(theirs, picard) / ours,
            10,
            note=note,
        )
        show(
            f"{name}: process, times as fast as MNE's",
            script / whole,
            4,
            note=f"{whole:.1f} s; {script:.1f} s",
        )
        # Some runs end in a step to zeros, which the command leaves out. It is not scored.
        scored = np.hstack([filtered([file])[:, :-600] for file in files])
        gain = np.subtract(
            *(information_reduction(u, scored) for u in (matrices(output)[0], unmixing))
        )
        show(f"{name}: information reduction over MNE's, bits", gain, -0.05)
        show(f"{name}: peak memory, MB", memory, at_most=300 + 3 * data.nbytes / 1e6)
