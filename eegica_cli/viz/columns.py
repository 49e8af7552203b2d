"""What each column of the pages' tables means. A page prints these below the table."""

from dataclasses import fields

from eegica_cli.derivatives.ciac import DatasetTable
from eegica_cli.derivatives.dipoles import DIPOLAR_BELOW
from eegica_cli.derivatives.names import RECORDS
from eegica_cli.derivatives.reliability import RELIABLE_FROM

OF_IMPLANTS = {
    column.name.replace("_", " "): column.metadata["described"]["Description"]
    for column in fields(DatasetTable)
}
OF_SUBJECTS = {
    "subject": "The subject, with a link to the page of its components",
    "page": "What tells this decomposition from the subject's others",
    "verdict": "Of the cleaning: good, to check, or stale until apply is run again",
    "reviewed": "Whether you have said in eegica review that it is done",
    "marked": "Components that you have marked for removal",
    "kept": "Components that you have chosen to keep, whatever a detector says",
    "channels": "Channels in the fit",
    "left out": "Channels that the fit left out as bad, flat or missing",
    "seconds": "Seconds of data in the fit",
    "components": "Components in the decomposition",
    "largest component, %": "The share of the channels' variance that the largest component has",
    "dipolar, in brain": "Components whose dipole is inside the brain, and leaves less than "
    f"{100 * DIPOLAR_BELOW:g} % of the map's variance unexplained",
    "labelled artifact": "Components that label calls neither brain nor other",
    "reliable": f"Components whose quality in RELICA is at least {RELIABLE_FROM}",
    "bootstraps kept": "RELICA's bootstraps that the qualities rest on",
    "implant components": "Components that CIAC selected as the implant's artifact",
    "removed": "Components that the cleaned recordings lack",
    "blink left, %": "The mean blink after cleaning over that before, in the worst run. Below 0, "
    "too much was removed",
    "alpha kept, %": "Posterior power from 8 to 13 Hz between blinks, after cleaning over before, "
    "in the worst run",
    "warnings": "How many warnings the subject's page gives",
    "stands out": "What to look at: a fault, or a number that is far from the other subjects'",
}
OF_TESTS = {
    "test": "Where, of which measure, and what is compared",
    "n": "The observations in the test",
    "least p, by itself": "The least p of its points, corrected within this one test at most",
    "over the study": "The least p, corrected over all places and effects. This one decides",
    "difference or slope [95 % interval]": "Of the mean over all that was tested. Among more "
    "than two levels, it is of the pair that differs most",
    "effect size [95 % interval]": "The same without a unit. dz is a paired difference over its "
    "standard deviation, g the groups' difference over theirs, and β a standardised slope",
    "result": "Significant over the study, or only uncorrected. Circular: the place was formed "
    "from the tested data, so p is too small",
}
OF_SCORES = {
    "recording": "The recordings that were decomposed together",
    "decomposition": "The decomposition's name",
    "comparison": "Only rows of one number are of the same data, and can be compared",
    "information removed, bit/sample": "Mutual information removed from the channels. More is "
    "better",
    "below the best, bit/sample": "How far that is below the best of its comparison",
    "left in a pair, bit/sample": "Mean mutual information left between two components",
    "dipolar": f"The share of components with a residual variance under {100 * DIPOLAR_BELOW:g} %",
    "reliability": "The mean of RELICA's quality, from 0 to 1",
}
OF_FILES = {
    "decomposition": "The start of its files' names",
    **{step: f"The result of eegica {step}: current, stale, or – if none" for step in RECORDS},
    "group result": "Its name in the folder group",
    "other result": "A cleaned recording, or the marks of preprocess, that is stale",
    "step": "The command that made it",
    "state": "Current, or why it is stale",
}
MEANINGS = {
    "implants": OF_IMPLANTS,
    "subjects": OF_SUBJECTS,
    "tests": OF_TESTS,
    "scores": OF_SCORES,
    "files": OF_FILES,
}
