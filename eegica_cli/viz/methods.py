"""A methods paragraph, from the settings that the results record."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from eegica_cli.derivatives.clustering import ClusterFacts, PreclusterFacts
from eegica_cli.derivatives.decomposition import DecompositionFacts
from eegica_cli.derivatives.dipoles import DipoleFacts
from eegica_cli.derivatives.labels import LabelFacts
from eegica_cli.derivatives.members import DesignFacts
from eegica_cli.derivatives.projection import DomainFacts
from eegica_cli.derivatives.record import Record
from eegica_cli.derivatives.reliability import ReliabilityFacts
from eegica_cli.derivatives.tests import ModelFacts, TestFacts
from eegica_cli.engines.ciac import PUBLISHED_MAX_RV
from eegica_cli.errors import listing, plural
from eegica_cli.io.text import Json
from eegica_cli.settings.apply import ApplySettings
from eegica_cli.settings.ciac import CiacSettings
from eegica_cli.settings.design import Design
from eegica_cli.settings.dipoles import DipoleSettings
from eegica_cli.settings.ica import IcaSettings
from eegica_cli.settings.label import DETECTORS
from eegica_cli.settings.measures import CLUSTERING_KEYS, QUANTITIES, Testing
from eegica_cli.settings.mpa import ProjectSettings
from eegica_cli.settings.preprocess import PreprocessSettings
from eegica_cli.settings.relica import RelicaSettings
from eegica_cli.settings.solver import ALGORITHMS
from eegica_cli.settings.study import ClusterSettings

REFERENCES = {
    "Ablin et al. 2018b": "Faster ICA under orthogonal constraint. Proc IEEE ICASSP, 4464-4468.",
    "Ablin et al. 2018a": (
        "Faster independent component analysis by preconditioning with Hessian approximations. "
        "IEEE Trans Signal Process 66."
    ),
    "Artoni et al. 2014": (
        "RELICA: a method for estimating the reliability of independent components. NeuroImage "
        "103:391-400."
    ),
    "Bell and McCaffrey 2002": (
        "Bias reduction in standard errors for linear regression with multi-stage samples. "
        "Survey Methodology 28."
    ),
    "Bell and Sejnowski 1995": (
        "An information-maximization approach to blind separation and blind deconvolution. "
        "Neural Comput 7."
    ),
    "Belouchrani et al. 1997": (
        "A blind source separation technique using second-order statistics. IEEE Trans Signal "
        "Process 45."
    ),
    "Bigdely-Shamlo et al. 2013": (
        "Measure projection analysis: a probabilistic approach to EEG source comparison and "
        "multi-subject inference. NeuroImage 72:287-303."
    ),
    "de Cheveigné and Simon 2008": "Denoising based on spatial filtering. J Neurosci Methods 171.",
    "Brunner et al. 1997": (
        "Box-type approximations in nonparametric factorial designs. J Am Stat Assoc 92."
    ),
    "De Clercq et al. 2006": (
        "Canonical correlation analysis applied to remove muscle artifacts from the "
        "electroencephalogram. IEEE Trans Biomed Eng 53."
    ),
    "Desikan et al. 2006": (
        "An automated labeling system for subdividing the human cerebral cortex on MRI scans into "
        "gyral based regions of interest. NeuroImage 31:968-980."
    ),
    "Fred and Jain 2005": (
        "Combining multiple clusterings using evidence accumulation. IEEE Trans Pattern Anal Mach "
        "Intell 27."
    ),
    "Gramann et al. 2021": (
        "Human cortical dynamics during full-body heading changes. Sci Rep 11:18186."
    ),
    "Gramfort et al. 2013": "MEG and EEG data analysis with MNE-Python. Front Neurosci 7.",
    "Guillaume et al. 2014": (
        "Fast and accurate modelling of longitudinal and repeated measures neuroimaging data. "
        "NeuroImage 94."
    ),
    "Holm 1979": "A simple sequentially rejective multiple test procedure. Scand J Stat 6:65-70.",
    "Hyvärinen 1999": (
        "Fast and robust fixed-point algorithms for independent component analysis. IEEE Trans "
        "Neural Netw 10."
    ),
    "Lee et al. 1999": (
        "Independent component analysis using an extended infomax algorithm for mixed "
        "subgaussian and supergaussian sources. Neural Comput 11."
    ),
    "MacKinnon and White 1985": (
        "Some heteroskedasticity-consistent covariance matrix estimators with improved finite "
        "sample properties. J Econometrics 29."
    ),
    "Palmer et al. 2008": "Newton method for the ICA mixture model. Proc IEEE ICASSP.",
    "Pion-Tonachini et al. 2019": (
        "ICLabel: an automated electroencephalographic independent component classifier, "
        "dataset, and website. NeuroImage 198."
    ),
    "Van Veen et al. 1997": (
        "Localization of brain electrical activity via linearly constrained minimum variance "
        "spatial filtering. IEEE Trans Biomed Eng 44."
    ),
    "Westfall and Young 1993": "Resampling-based multiple testing. Wiley.",
    "Viola et al. 2009": (
        "Semi-automatic identification of independent components representing EEG artifact. "
        "Clin Neurophysiol 120:868-877."
    ),
    "Viola et al. 2012": (
        "Semi-automatic attenuation of cochlear implant artifacts for the evaluation of "
        "late auditory evoked potentials. Hear Res 284:6-15."
    ),
}
SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")
# Such a sentence is about the analysis just named, and so is no repetition.
REFERS_BACK = re.compile(r"Only data |The model |The \d+ tests |The test is |They ")
MEASURES = {"dipoles": "dipole position", "map": "scalp map", "spectrum": "spectrum"}
BASELINES = {
    "own": "against each condition's own baseline",
    "common": "against a baseline common to the conditions",
    "none": "without a baseline",
}
PHRASES = {
    "dims": "{} dimensions",
    "weight": "weight {}",
    "norm": "not normalised",
    "fmin": "from {} Hz",
    "fmax": "to {} Hz",
    "tmin": "from {} s",
    "tmax": "to {} s",
    "form": "as its {}",
    "bmin": "baseline from {} s",
    "bmax": "baseline up to {} s",
    "highpass": "high-pass filtered at {} Hz",
}


@dataclass(frozen=True)
class Methods:
    """The sentences of a methods paragraph, and the title of each paper that they cite."""

    sentences: list[str]
    references: dict[str, str]


def _joined(phrases: Sequence[str]) -> str:
    """Join phrases as `a, b and c`."""
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def _measure(text: str, clustered: bool = False) -> str:
    """Put `ersp:fmin=8,fmax=24` into words: `ERSP (from 8 Hz to 24 Hz)`."""
    name, _, keys = text.partition(":")
    pairs = [pair.split("=") for pair in keys.split(",") if pair]
    pairs = [pair for pair in pairs if clustered or pair[0] not in CLUSTERING_KEYS]
    phrases = [PHRASES[key].format(value) for key, value in pairs if key != "baseline"]
    if QUANTITIES[name].has_baseline:
        phrases.append(BASELINES[dict(pairs).get("baseline", "own")])
    details = ", ".join(phrases).replace(", to ", " to ")
    title = MEASURES.get(name, name.upper())
    return f"{title} ({details})" if details else title


def _preparation(settings: IcaSettings, facts: DecompositionFacts) -> list[str]:
    """List what was done to the data before a fit, in order."""
    steps = []
    if settings.highpass:
        steps.append(f"high-pass filtered at {settings.highpass:g} Hz")
    if facts.lowpass:
        steps.append(f"low-pass filtered at {facts.lowpass:g} Hz")
    if settings.notch:
        steps.append(f"notch filtered at {settings.notch:g} Hz")
    if facts.rereferenced:
        how = "to the average" if settings.reference == "average" else "by a montage"
        steps.append(f"re-referenced {how}")
    if facts.decimation > 1:
        steps.append(f"decimated by {facts.decimation}")
    if settings.use_markers:
        steps.append(f"restricted to the spans marked {listing(settings.use_markers)}")
    if settings.events:
        steps.append(f"cut into trials around {listing(settings.events)}")
    if len(facts.recordings) > 1:
        steps.append(f"pooled over {settings.pool}")
    if settings.max_samples and facts.samples_used >= settings.max_samples:  # else it had fewer
        steps.append(f"thinned to an even draw of {settings.max_samples:,} samples")
    return steps


def _ica(record: Record) -> str:
    """Say how the data were prepared and decomposed."""
    if "Channels" not in record.content:  # the fit of several models, which have their own records
        return ""
    settings, facts = IcaSettings.stored(record.settings), record.facts(DecompositionFacts)
    data = f"{facts.modality.upper().replace('GRAD', 'MEG')} data"
    if {"mag", "grad"} <= set(facts.channel_types):
        data += " (magnetometers and gradiometers, each type scaled to equal variance)"
    left_out = ["bad spans", *settings.skip_markers]
    if not settings.keep_bad and not settings.from_:
        left_out.insert(0, "bad channels")
    steps = _joined(_preparation(settings, facts)) or "taken unfiltered"
    text = f"{data} were {steps}, leaving out {_joined(left_out)}"
    if settings.from_:
        return f"{text}; an existing decomposition was imported."
    algorithm = ALGORITHMS[settings.algorithm]
    count = "as many components as their rank"
    if settings.components:
        count = f"{settings.components} components after PCA"
    solver = ""
    if settings.algorithm == "amica":
        solver = f", with {settings.mixtures} mixture terms"
        if settings.models > 1:
            solver += f" and {settings.models} models"
        if settings.reject_rounds:
            solver += f", rejecting unlikely samples in {settings.reject_rounds} rounds"
    elif algorithm.module == "infomax":
        solver = ", fitted by preconditioned L-BFGS (Ablin et al. 2018a)"
    return (
        f"{text}. They were decomposed into {count} by {algorithm.title} "
        f"({algorithm.reference}){solver}."
    )


def _dipoles(record: Record) -> str:
    """Say how dipoles were fitted, and in which head."""
    settings, facts = DipoleSettings.stored(record.settings), record.facts(DipoleFacts)
    if settings.keep_dipfit:
        return "Equivalent dipoles were taken from DIPFIT."
    what = "An equivalent dipole"
    if settings.bilateral:
        what += " (or, where clearly better, a symmetric pair)"
    return (
        f"{what} was fitted to each map in {facts.head}, with lead fields from MNE-Python "
        "(Gramfort et al. 2013)."
    )


def _relica(record: Record) -> str:
    """Say how the components' reliability was assessed."""
    settings, facts = RelicaSettings.stored(record.settings), record.facts(ReliabilityFacts)
    how = ""
    if "mode" in record.settings:
        how = f" by {settings.mode}, fitted by {settings.bootstrap_algorithm}"
    return (
        "Reliability was assessed with RELICA (Artoni et al. 2014) from "
        f"{facts.bootstraps} bootstrap "
        f"resamplings{how}, clustered by the correlation of their time courses (rule for "
        f"dropping runs: {settings.drop_runs})."
    )


def _ciac(record: Record) -> str:
    """Say how a cochlear implant's artifact was found."""
    if "Selected" not in record.content:  # the decomposition that `--method auto` makes
        return ""
    settings = CiacSettings.stored(record.settings)
    if settings.method == "auto":
        return (
            "The maps of the cochlear implant artifact were estimated from the sharp part of the "
            "average at the sounds' onsets and offsets (de Cheveigné and Simon 2008), and kept if "
            f"beyond chance (sign flips of trials, α = {settings.alpha:g}) and repeated in "
            "held-out trials. Their time courses were taken by least-variance filters."
        )
    rules = f"{settings.rule} rule, residual variance ≥ {settings.rv_threshold:g}"
    max_rv = settings.max_rv or (PUBLISHED_MAX_RV if settings.rule == "published" else 1)
    if max_rv < 1:
        rules += f" and ≤ {max_rv:g}"
    if settings.rule == "guarded":
        rules += " or a dipole outside the brain"
    rules += f", ratio > {settings.ratio_threshold:g}"
    rules += f", correlation > {settings.correlation_threshold:g}"
    if settings.rule == "guarded" and settings.alpha < 1:
        rules += f", edges locked to the sound at p ≤ {settings.alpha:g}"
    rules += f", response window {settings.aep_window[0]:g} to {settings.aep_window[1]:g} s"
    if settings.masks_offset:
        rules += " without the offset window"
    text = f"Cochlear implant artifacts were identified with CIAC (Viola et al. 2012; {rules})."
    if settings.refit_maps:
        text += (
            " Their maps were estimated anew, by regressing the first difference of the channels' "
            "averages on that of the components'."
        )
    return text


def _selection(record: Record) -> str:
    """Say which components a group analysis measured, and in which trials."""
    facts = record.facts(DesignFacts)
    design = Design.stored(facts.design)
    rules = []
    if design.components:
        rules.append("a place on a given list")
    elif facts.has_dipoles:
        rules.append(f"residual variance below {design.max_rv:g}")
        if not design.keep_outside:
            rules.append("a dipole inside the brain")
    if design.min_quality is not None:
        rules.append(f"RELICA quality of {design.min_quality} or more")
    if design.label:
        rules.append(f"the ICLabel class {' or '.join(design.label)}")
    who = f"Components with {' and '.join(rules)}" if rules else "All components"
    left_out = []
    if design.leaves_out_eyes:
        left_out.append("eye components")
    if design.leaves_out_bad:
        left_out.append("those marked bad")
    if left_out:
        who += f", except {' and '.join(left_out)},"
    if parent := record.settings.get("parent"):
        who = f"The members of cluster {parent}"
    text = f"{who} were measured"
    if design.conditions:
        text += f", in trials of {_joined(design.conditions)}"
    if design.epoch:
        text += f" from {design.epoch[0]:g} to {design.epoch[1]:g} s"
    return f"{text}, on the recordings as they were decomposed and not on cleaned ones."


def _wavelets(design: Design) -> str:
    """Say which wavelets gave ERSP and ITC."""
    at_3_hz, growth = design.cycles
    cycles = f"{at_3_hz:g} · (f / 3 Hz)^{growth:g} cycles" if growth else f"{at_3_hz:g} cycles"
    return f"Time-frequency measures used Morlet wavelets of {cycles}."


def _precluster(record: Record) -> str:
    """Say which components were clustered, and by which measures."""
    facts = record.facts(PreclusterFacts)
    return (
        f"{_selection(record)} They were described for clustering by "
        f"{_joined([_measure(measure, True) for measure in facts.measures])}."
    )


def _cluster(record: Record) -> str:
    """Say how components were clustered, and how the clusters were judged and named."""
    settings, facts = ClusterSettings.stored(record.settings), record.facts(ClusterFacts)
    count = "an automatically chosen number of"
    if settings.clusters != "auto":
        count = str(settings.clusters)
    how = settings.method
    if settings.target:
        how = (
            f"of many {how.replace('consensus', 'kmeans')} solutions, that with the best cluster "
            f"at MNI {listing(f'{mm:g}' for mm in settings.target)}; Gramann et al. 2021"
        )
    elif how == "consensus":
        how = "consensus of many k-means runs; Fred and Jain 2005"
    text = f"They were grouped into {count} clusters ({how})"
    if settings.outliers:
        text += f", setting aside outliers beyond {settings.outliers} SD"
    if facts.edits:
        text += f", with {len(facts.edits)} manual edits"
    text += "."
    if settings.resamples:
        text += (
            f" Stability is the mean Jaccard overlap over {settings.resamples} resamplings of "
            "subjects."
        )
    if facts.basis and not settings.atlas:
        text += " Regions are those of the Desikan-Killiany atlas (Desikan et al. 2006)."
    return text


def _tests(record: Record) -> str:
    """Say how conditions and groups were tested."""
    settings, facts = Testing.stored(record.settings), record.facts(TestFacts)
    correction = {"fdr": "FDR", "cluster": "cluster-based", "none": "no"}[settings.correction]
    kind = f"{settings.method} tests"
    if record.release > 1:
        kind += " that allow for unequal variances"
    tested = _measure(facts.measure)
    if settings.mean:
        tested = f"the mean {tested}"
        kind = kind.replace("parametric", "permutation") if settings.relabels else kind
    else:
        kind += f", {correction} correction within each test"
    if channels := record.settings.get("channels"):
        tested += f" at {_joined(channels)}"
    elif place := _place(record.settings):
        tested += f" in {place}"
    text = (
        f"Effects on {tested} were tested with the {record.settings.get('unit', 'subject')} as "
        f"the unit ({kind}, α = {settings.alpha:g})."
    )
    if settings.where:
        text += f" Only data with {settings.where} were taken."
    if model := ModelFacts.stored(facts):
        text += f" {_model(model, settings.relabels)}"
    if len(facts.tests) > 1:
        how = "Holm's method (Holm 1979)"
        if settings.relabels and "p_study" in facts.tests[0]:
            how = "the largest statistic under shared changes of sign (Westfall and Young 1993)"
        text += f" The {len(facts.tests)} tests were corrected together by {how}."
    if record.settings.get("sources") == "filters":
        text += (
            " Each cluster's source was estimated in every session by a least-variance spatial "
            "filter (Van Veen et al. 1997) for the map that the other subjects' members share."
        )
    if facts.equalised:
        text += " Levels with more trials were measured in random subsets of the others' size."
    if facts.measure.startswith("itc"):
        text += " Differences in ITC are given as pairwise phase consistency."
    if facts.circular:
        text += " The test is circular, as the same data defined its regions."
    return text


def _model(model: ModelFacts, relabels: bool) -> str:
    """Say what a model's terms are, and how its two levels were fitted."""
    text, ways = (
        f"The model had {model.words()}.",
        {variable.varies for variable in model.variables},
    )
    if ways != {"between"}:
        rows = "single trials" if model.single_trials else "the means of its cells"
        text += (
            f" Terms within subjects were estimated in each subject by least squares on {rows}, "
            "and then tested across subjects."
        )
    if "between" in ways:
        text += (
            " Terms between subjects were regressors, with HC3 standard errors "
            "(MacKinnon and White 1985) and Satterthwaite's degrees of freedom "
            "(Bell and McCaffrey 2002)."
        )
        if relabels:
            text += " Signs were changed of the null model's residuals (Guillaume et al. 2014)."
    if any(len(variable.levels) > 2 for variable in model.variables):
        text += " Factors of over two levels had an ANOVA-type F (Brunner et al. 1997)."
    return text


def _place(settings: Json) -> str:
    """Name the clusters or the region that a test was given, if it was given any."""
    if sphere := settings.get("sphere"):
        centre = listing(f"{mm:g}" for mm in sphere[:3])
        return f"a sphere of {sphere[3]:g} mm around MNI {centre}"
    if settings.get("roi"):
        return "a mask"
    if settings.get("domain") is not None:
        return f"domain {settings['domain']}"
    if clusters := settings.get("cluster"):
        return f"{plural(len(clusters), 'cluster')} {_joined(list(map(str, clusters)))}"
    return ""


def _labels(record: Record) -> str:
    """Say how components were classified."""
    methods = record.facts(LabelFacts).methods
    ways = []
    if "iclabel" in methods:
        ways.append("ICLabel (Pion-Tonachini et al. 2019)")
    if detected := [DETECTORS[name] for name in methods if name in DETECTORS]:
        origin = "MNE-Python's" if record.release < 3 else "eegica's version of MNE-Python's"
        ways.append(f"{origin} {_joined(detected)} detection (Gramfort et al. 2013)")
    if "auto" in methods:
        ways.append("rules on their maps and time courses")
    text = f"Components were classified with {_joined(ways)}."
    if "auto" in methods:
        text += (
            " Those with a spectral peak from 5 to 30 Hz or an ICLabel brain probability of 0.8 or "
            "more were spared, and so were minor artifacts that would have cost posterior alpha."
        )
    return text


def _preprocess(record: Record) -> str:
    """Say how bad channels and stretches were found."""
    return (
        "Flat, noisy and unrelated channels were marked automatically, as were bridged ones where "
        "they were few, and stretches whose whitened power lay over "
        f"{PreprocessSettings.stored(record.settings).threshold:g} robust SD above its median."
    )


def _apply(record: Record) -> str:
    """Say which components were removed from the recordings."""
    if not {"ExcludedComponents", "ExcludedByDesc"} & record.content.keys():
        return ""  # time courses of components
    settings = ApplySettings.stored(record.settings)
    names = {"ciac": "of the implant", "table": "marked bad", "label": "classified as artifacts"}
    ways = [names[source] for source in settings.exclude_from]
    if settings.exclude:
        ways.append("chosen by number")
    sentences = []
    if mains := record.content.get("LineRemoved"):
        sentences.append(
            f"Line noise at {mains:g} Hz and its harmonics was brought down to the level of the "
            "neighbouring frequencies, in the spatial directions that held it."
        )
    if ways:
        sentences.append(
            f"Components {' or '.join(ways)} were subtracted from the unfiltered recordings."
        )
    if settings.interpolate:
        sentences.append("Bad channels were then interpolated.")
    return " ".join(sentences)


def _project(record: Record) -> str:
    """Say how a measure was projected, and how its convergence was tested."""
    settings = ProjectSettings.stored(record.settings)
    level = f"FDR {settings.fdr:g}" if settings.fdr else f"p ≤ {settings.p:g}, uncorrected"
    if settings.min_subjects:
        level += f", with {settings.min_subjects:g} or more effective subjects"
    between = " between subjects" if record.release > 1 else ""
    shuffled = " shuffled within subjects" if settings.null == "subjects" else ""
    return (
        f"{_selection(record)} The components' {_measure(str(settings.measure))} was projected "
        f"(Bigdely-Shamlo et al. 2013) onto a grid of {settings.spacing:g} mm with a Gaussian of "
        f"{settings.sigma:g} mm cut at {settings.cutoff:g} σ. Convergence{between} was tested "
        f"against {settings.surrogates} surrogates{shuffled} ({level})."
    )


SENTENCES: dict[str, Callable[[Record], str]] = {
    "preprocess": _preprocess,
    "ica": _ica,
    "dipoles": _dipoles,
    "label": _labels,
    "relica run": _relica,
    "ciac": _ciac,
    "apply": _apply,
    "study precluster": _precluster,
    "study cluster": _cluster,
    "study stats": _tests,
    "study corrmap": lambda record: (
        f"Maps like that of {record.settings['template']} were found with CORRMAP "
        "(Viola et al. 2009)."
    ),
    "mpa project": _project,
    "mpa domains": lambda record: (
        "Significant voxels were grouped by affinity propagation into domains "
        f"whose exemplars correlate less than {record.facts(DomainFacts).max_correlation:g}."
    ),
    "mpa compare": _tests,
}


def _has_wavelets(record: Record) -> bool:
    """Say whether a group result is of a time-frequency measure."""
    if not record.step.startswith(("study", "mpa")):
        return False
    measures = record.content.get("Measures") or [record.settings.get("measure") or ""]
    return any(str(measure).startswith(("ersp", "itc")) for measure in measures)


def _counted(ways: Counter[str]) -> list[str]:
    """Join the ways in which datasets went through one step, and count what only some had.

    Each sentence is said once, unless one leans on the one before it. Then each way is said whole.
    """
    sentences = {text: SENTENCE_END.split(text) for text in sorted(ways, key=len, reverse=True)}
    counts: Counter[str] = Counter()
    for text, parts in sentences.items():
        counts.update(dict.fromkeys(parts, ways[text]))
    if any(map(REFERS_BACK.match, counts)):
        counts = ways
    return [
        text if count == ways.total() else f"{text[:-1]} ({count} {plural(count, 'dataset')})."
        for text, count in counts.items()
    ]


def describe(records: Sequence[Record], groups: Mapping[str, Mapping[str, int]]) -> Methods:
    """Write the methods paragraph of these results. What holds for several is said once.

    Where datasets were treated differently, each way is given with its count. `groups` has, for
    each column that a test grouped by, the number of subjects in each group.
    """
    sentences: list[str] = []
    for step, write in SENTENCES.items():
        ways = Counter(write(record) for record in records if record.step == step)
        del ways[""]
        if len(ways) > 1 and not step.startswith(("study", "mpa")):
            sentences += _counted(ways)
        else:
            sentences += [part for text in ways for part in SENTENCE_END.split(text)]
    if any(_has_wavelets(record) for record in records):
        designs = (record.content["Design"] for record in records if "Design" in record.content)
        sentences += [
            _wavelets(Design.stored(design)) for design in designs if design["conditions"]
        ]
    for column, sizes in groups.items():
        named = _joined([f"{group} (n = {size})" for group, size in sizes.items()])
        sentences.append(f"By the column {column}, the groups were {named}.")
    sentences = [
        sentence
        for at, sentence in enumerate(sentences)
        if sentence not in sentences[:at] or REFERS_BACK.match(sentence)
    ]
    if versions := sorted({record.software["eegica"] for record in records}):
        sentences.append(f"All analyses used eegica {listing(versions)}.")
    text = " ".join(sentences)
    return Methods(sentences, {key: title for key, title in REFERENCES.items() if key in text})
