"""Tying the numbers of components, clusters and domains to the fit that they were chosen on.

A number in a YAML file is logged with the fit that it first meets. A page's command names its fit
with `--fit`. On another fit either is refused. A number that is typed afresh is taken as it is.
"""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegica_cli.analysis.group.paths import corrmap_results, decompositions_in, stored_results
from eegica_cli.analysis.targets import targets
from eegica_cli.derivatives.clustering import Analysis
from eegica_cli.derivatives.decisions import USER, Decision, Log
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.edits import has_been_made
from eegica_cli.derivatives.members import is_named, load_arrays
from eegica_cli.derivatives.names import SUFFIX, sibling
from eegica_cli.derivatives.numbering import FIT_DIGITS, Maps, Numbering, kept_maps
from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.files import digest
from eegica_cli.runner.context import Context
from eegica_cli.settings.ciac import AUTO_DESC
from eegica_cli.settings.commands import COMMANDS
from eegica_cli.settings.common import Numbered
from eegica_cli.settings.declare import Settings, key_of
from eegica_cli.settings.study import EditSettings

KIND = "number"
# What is missing or damaged is passed over: its own step will mend it, or say what to do.
UNREADABLE = (EegicaError, OSError, ValueError, EOFError, zipfile.BadZipFile)
LOG_BESIDE = "eegica_desc-numbers_"  # at the top of the output, with a `desc` that BIDS ignores


@dataclass(frozen=True)
class _Choice:
    """The numbers that one option gives in one fit."""

    option: str
    numbering: Numbering
    numbers: list[int]

    def item(self, command: str) -> str:
        """Return the name by which the log knows these numbers of a command."""
        return f"{command}: {key_of(self.option)} {listing(sorted(self.numbers), 1000)}"


def check_numbers(context: Context, settings: Settings) -> None:
    """Refuse the numbers that were chosen on another fit, and tie those of a file to this one."""
    confirmed = Numbered.among(context.options).fit
    if (not confirmed and not context.written) or _is_carried_over(context, settings):
        return
    log, refusals, fresh = _log(context), [], []
    for choice in _choices(context, settings):
        from_file = context.written is not None and choice.option in context.written.options
        earlier = _chosen_on(context, log, choice) if from_file else []
        if choice.numbering.fit in earlier:
            continue
        if choice.numbering.fit not in confirmed and (earlier or confirmed):
            refusals.append(_refusal(context, choice, [*confirmed, *earlier][-1]))
        elif from_file:
            fresh.append(choice)
    _tie(context, fresh)
    if refusals:
        raise EegicaError(" ".join(refusals))


def tie_to_present(context: Context, settings: Settings) -> None:
    """Tie a file's new numbers to the fits that are stored now, before its steps replace those."""
    if not Numbered.among(context.options).fit:
        log, choices = _log(context), _choices(context, settings)
        _tie(context, [choice for choice in choices if not _chosen_on(context, log, choice)])


def _is_carried_over(context: Context, settings: Settings) -> bool:
    """Say whether a file's step is an edit that has followed its components to this clustering."""
    with suppress(*UNREADABLE):
        if isinstance(settings, EditSettings) and context.declarative:
            paths = stored_results(context, "clusters", desc=settings.name)
            return any(
                has_been_made(Analysis.read(context.store, path), settings) for path in paths
            )
    return False


def _log(context: Context) -> Log:
    return Log.beside(context.store.root / LOG_BESIDE)


def _chosen_on(context: Context, log: Log, choice: _Choice) -> list[str]:
    """Return the fits that these numbers of a file have been tied to, in this fit's place.

    A step that now means a decomposition of another name, or pooled otherwise, is the same step.
    """
    assert context.written
    numbering, step = choice.numbering, [context.written.file, context.written.desc]
    return [
        decision.fingerprint
        for decision in log.decisions
        if decision.item == choice.item(context.command)
        and not set(decision.detail["Scope"]).isdisjoint(numbering.scope)
        and (decision.detail["Stem"] == numbering.stem or decision.detail["Step"] == step)
    ]


def _tie(context: Context, choices: list[_Choice]) -> None:
    """Log that a file's numbers are meant for these fits."""
    if not choices or context.common.dry_run:
        return
    assert context.written
    store, step = context.store, [context.written.file, context.written.desc]
    store.prepare()
    with store.lock(store.root / LOG_BESIDE):
        log = _log(context)
        for choice in choices:
            numbering, item = choice.numbering, choice.item(context.command)
            numbering.keep_maps(store)
            detail = {"Stem": numbering.stem, "Scope": numbering.scope, "Step": step}
            log.decisions.append(Decision(numbering.fit, KIND, item, "chosen", USER, "", detail))
        log.save()


def _refusal(context: Context, choice: _Choice, earlier_fit: str) -> str:
    """Say that some numbers are of an earlier fit, which are most like them now, and what to do."""
    numbering, earlier = choice.numbering, kept_maps(context.store, earlier_fit)
    matches = []
    if earlier and (now := numbering.readable_maps()):
        for number in choice.numbers:
            if match := earlier.match(number, now):
                matches.append(f"{number} is now most like {match[0]} (|r| = {match[1]:.2f})")
    likeliest = f" By its map, {numbering.noun} {'; '.join(matches)}." if matches else ""
    if context.written and choice.option in context.written.options:
        option = f"{context.written.file}: `{key_of(choice.option)}`"
        remedy = f"write the new numbers. If they are the same, add `fit: {numbering.fit}`"
        if Numbered.among(context.options).fit:  # then new numbers alone would be refused too
            remedy = f"write the new numbers with `fit: {numbering.fit}`"
    else:
        option = f"--{key_of(choice.option)}"
        remedy = f"give the new numbers with --fit {numbering.fit}"
    return (
        f"{option} was chosen on an earlier fit than that of {numbering.stem}, which numbers its "
        f"{numbering.noun}s anew.{likeliest} Look at the new ones, and {remedy}."
    )


def _choices(context: Context, settings: Settings) -> list[_Choice]:
    """Return the numbers that these settings give, in each fit that is stored for them."""
    choices = []
    for option, kind in COMMANDS[context.command].numbered.items():
        value = getattr(settings, option)
        if value not in (None, ()):
            given = list(value) if isinstance(value, tuple) else [value]
            with suppress(*UNREADABLE):
                choices += [
                    _Choice(option, *pair) for pair in MEANT[kind](context, settings, given)
                ]
    return choices


Meant = Iterator[tuple[Numbering, list[int]]]  # each fit, with the numbers that are given in it


def _components(context: Context, settings: Settings, given: list[int]) -> Meant:
    """Yield each selected decomposition with the numbers that are given of its components."""
    for decomposition in _decompositions(context, [target.path for target in targets(context)]):
        if decomposition.desc != AUTO_DESC or AUTO_DESC in context.common.desc:
            yield Numbering.of_components(decomposition), given


def _members(context: Context, settings: Settings, given: list[str]) -> Meant:
    """Yield the components that names such as `01:4` mean."""
    if hasattr(settings, "member"):  # of a clustering, whose first step has chosen the sessions
        first_steps = stored_results(context, "precluster", desc=vars(settings)["name"])
        names = [name for path in first_steps for name in load_arrays(path)["records"]]
        for path in corrmap_results(context, vars(settings)["name"]):
            names += decompositions_in(context, path)
        paths = [context.store.root / name for name in dict.fromkeys(names)]
    else:
        paths = [target.path for target in targets(context)]
    for path in paths:
        pairs = (name.rpartition(":") for name in given)
        stem = path.name.removesuffix(SUFFIX)
        if numbers := [int(number) for who, _, number in pairs if is_named(stem, who)]:
            for decomposition in _decompositions(context, [path]):
                yield Numbering.of_components(decomposition), numbers


def _decompositions(context: Context, paths: list[Path]) -> list[Decomposition]:
    """Return those that are stored and can be read, whether current or not."""
    readable = []
    for path in paths:
        with suppress(*UNREADABLE):
            readable.append(Decomposition.of(context.store, path, context.store.read(path)))
    return readable


def _clusters(context: Context, settings: Settings, given: list[int | str]) -> Meant:
    """Yield the clustering that these numbers of clusters are of."""
    name = vars(settings)["name"]
    if isinstance(given[0], str):  # --parent, as 3 or main:3
        name, _, number = given[0].rpartition(":")
        name, given = name or "main", [number]
    for path in stored_results(context, "clusters", desc=name):
        analysis = Analysis.read(context.store, path)
        if len(analysis.members) == len(analysis.labels):  # else its preclustering is a newer one
            fit, maps = analysis.numbering[:FIT_DIGITS], partial(_cluster_maps, analysis)
            yield Numbering("cluster", path.stem, fit, [path.stem], maps), list(map(int, given))


def _cluster_maps(analysis: Analysis) -> Maps:
    """Return each cluster's mean scalp map."""
    numbers = np.unique(analysis.labels[analysis.labels >= 0])
    images = [analysis.members[analysis.rows_of(number)].mean_image() for number in numbers]
    values = np.nan_to_num(np.reshape(images, (len(numbers), analysis.members.images[0].size)))
    return Maps(numbers, np.arange(values.shape[1]), values.astype(np.float32))


def _domains(context: Context, settings: Settings, given: list[int]) -> Meant:
    """Yield each set of domains that these numbers are of."""
    name, measure = vars(settings)["name"], getattr(vars(settings)["measure"], "name", None)
    for path in stored_results(context, "domains", desc=name, measure=measure):
        labels, voxels = load_arrays(path)["labels"], _voxels_of(path)
        if len(labels) == len(voxels):  # else its projection is a newer one
            fit, maps = digest(labels.tolist())[:FIT_DIGITS], partial(_domain_maps, labels, voxels)
            yield Numbering("domain", path.stem, fit, [path.stem], maps), given


def _voxels_of(domains: Path) -> Array:
    with np.load(sibling(domains, "projection.npz")) as arrays:
        return arrays["voxels"]


def _domain_maps(labels: Array, voxels: Array) -> Maps:
    """Return each domain's voxels as a mask."""
    numbers = np.unique(labels[labels >= 0])
    places = np.array([" ".join(map(str, voxel)) for voxel in voxels.round().astype(int)])
    return Maps(numbers, places, (labels == numbers[:, None]).astype(np.float32))


MEANT: dict[str, Callable[[Context, Settings, list[Any]], Meant]] = {
    "component": _components,
    "member": _members,
    "cluster": _clusters,
    "domain": _domains,
}
