"""A 2 × 2 × 2 model of the ERSP of 40 subjects in 12 clusters, with 2,000 relabellings."""

from tests.benchmarks.measure import command, mne_fit, show
from tests.support import record, table


def main(folder):
    study = folder / "study"
    command("simulate", study, "--subjects 40 --sessions 2 --channels 19 --duration 60 --rate 125")
    command("ica", study, "--components 7")
    command("study precluster", study, "--conditions left,right --epoch -1 2 --measure dipoles")
    command("study cluster", study, "--clusters 12")
    test = "study stats", study, "--measure ersp:baseline=common --sources filters --overwrite"
    command(*test, "--mean")  # caches the filters' measures
    for how in ("--correction cluster", "--method permutation"):
        seconds, peak = command(*test, how, ["--model", "condition * session * group"])
        tests, rows = record(study, "*_stats.json")["Tests"], table(study, "*_stats.tsv")["p"]
        note = f"{seconds:.0f} s, {peak:.0f} MB; {len(tests)} tests, {len(rows)} rows"
        show(f"2 × 2 × 2, {how}, in MNE fits", seconds / mne_fit(), at_most=3, note=note)
