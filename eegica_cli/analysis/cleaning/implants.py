"""What `apply --exclude-from ciac` removes."""

from dataclasses import replace

import numpy as np

from eegica_cli.analysis.targets import Target, stored, targets
from eegica_cli.derivatives.ciac import CiacFacts, subtracted_maps
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.names import sibling
from eegica_cli.engines.removal import Removal
from eegica_cli.io import ledger
from eegica_cli.messages import note, warn
from eegica_cli.runner.context import Context
from eegica_cli.settings.apply import ApplySettings
from eegica_cli.settings.ciac import AUTO_DESC, CiacSettings
from eegica_cli.settings.common import Selection


def targets_to_apply(context: Context, settings: ApplySettings) -> list[Target]:
    """Return the decompositions to clean with, among them those of `ciac --method auto`.

    Those stand in for a selection of components, unless --desc names a decomposition that has one.
    """
    if "ciac" not in settings.exclude_from:
        return targets(context)
    present = stored(context, context.dataset.select(Selection.among(context.options)))
    named = context.common.desc
    scored = {target.desc for target in present if sibling(target.path, "ciac.json").exists()}
    if AUTO_DESC not in scored or (AUTO_DESC not in named and scored.intersection(named)):
        return targets(context)
    if len(scored) > 1:
        note("The artifact is removed as `ciac --method auto` found it. Else give --desc.")
    implants = targets(replace(context, common=replace(context.common, desc=(AUTO_DESC,))))
    if settings.exclude or settings.sources or set(settings.exclude_from) != {"ciac"}:
        return implants + [target for target in targets(context) if target.desc != AUTO_DESC]
    return implants


def settings_for(
    decomposition: Decomposition, together: list[Decomposition], settings: ApplySettings
) -> ApplySettings:
    """Return the settings that hold for one of several decompositions of a recording.

    Beside others, the decomposition of `--method auto` answers for `ciac`, and they do not.
    """
    if len({is_auto(member) for member in together}) < 2:
        return settings
    if is_auto(decomposition):
        sources = tuple(source for source in settings.exclude_from if source != "label")
        return replace(settings, exclude=(), exclude_from=sources)
    sources = tuple(source for source in settings.exclude_from if source != "ciac")
    return replace(settings, exclude_from=sources)


def is_auto(decomposition: Decomposition) -> bool:
    """Tell whether `ciac --method auto` made this decomposition."""
    return decomposition.facts.algorithm == AUTO_DESC


def implant_removal(
    context: Context, decomposition: Decomposition, excluded: list[int], asked: bool
) -> Removal:
    """Return these components' removal, with CIAC's refitted maps if it has any and is `asked`."""
    maps, filters = decomposition.mixing[:, excluded], decomposition.unmixing[excluded]
    with ledger.unnoted():  # if it is `asked` for, the plan has it; else it only gives a warning
        record = context.store.record(decomposition.file("ciac.json"))
    if not record or not CiacSettings.stored(record.settings).refit_maps:
        return Removal(maps, filters)
    selected = record.facts(CiacFacts).selected
    implant = np.isin(excluded, selected)
    if asked:
        maps[:, implant] = subtracted_maps(decomposition.path)[:, np.isin(selected, excluded)]
        # The other components are taken from what the artifact's removal leaves.
        filters[~implant] -= filters[~implant] @ maps[:, implant] @ filters[implant]
    elif implant.any():
        warn("CIAC's refitted maps are used only with --exclude-from ciac, and so not here.")
    return Removal(maps, filters)
