"""`fit_ica`, `relica` and `fit_dipoles`: the commands' work on MNE's objects, with no files."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import eegica_cli
from eegica_cli.errors import UsageError
from eegica_cli.runner import cores
from eegica_cli.settings.common import Common
from eegica_cli.settings.dipoles import DipoleSettings
from eegica_cli.settings.ica import IcaSettings
from eegica_cli.settings.relica import RelicaSettings
from eegica_cli.workflows.keywords import Keywords, in_python

if TYPE_CHECKING:
    from mne import BaseEpochs
    from mne.io import BaseRaw
    from mne.preprocessing import ICA
    from pandas import DataFrame

    from eegica_cli.derivatives.tables import Columns
    from eegica_cli.io.recordings.unsaved import Unsaved

Function = TypeVar("Function", bound=Callable[..., Any])

FIT = Keywords(
    "ica",
    "models pool stream from_ anywave save_sources output_file output_prefix output_suffix",
    ("seed", "jobs"),
)
RELICA = Keywords("relica run", "algorithm", ("seed", "jobs"))
DIPOLES = Keywords("dipoles", "keep_dipfit")


def _taking(keywords: Keywords) -> Callable[[Function], Function]:
    """Return a decorator that spells out a function's `**options`, in its signature and help."""

    def spelt_out(function: Function) -> Function:
        arguments = dict(function.__annotations__)
        returned = arguments.pop("return")
        del arguments["options"]
        vars(function)["__signature__"] = keywords.signature(arguments, returned)
        function.__doc__ = f"{inspect.getdoc(function)}\n\n{keywords.described()}"
        return function

    return spelt_out


@_taking(FIT)
def fit_ica(inst: BaseRaw | BaseEpochs | Sequence[BaseRaw | BaseEpochs], **options: Any) -> ICA:
    """Decompose MNE's `Raw` or `Epochs` as `eegica ica` does, and return MNE's `ICA`.

    A list of them is pooled. The fit sees a high-passed copy, without the bad channels and the
    `BAD` annotations. The result applies to the data as it was given.
    """
    from eegica_cli.analysis.unsaved import fit_unsaved

    if options.get("models") == 1:  # which is what an ICA holds
        del options["models"]
    with in_python(FIT.declarations):
        FIT.check(options)
        common = Common.among(options)
        settings = IcaSettings.among(options)
        return fit_unsaved(_recordings(inst), settings, common.seed, _threads(common))


@_taking(RELICA)
def relica(
    inst: BaseRaw | BaseEpochs | Sequence[BaseRaw | BaseEpochs], ica: ICA, **options: Any
) -> DataFrame:
    """Rate how reliable each component of `ica` is, as `eegica relica run` does.

    `inst` is the data that it was fitted on. The table has a row for each component. A `quality`
    of 0.8 or more is reliable.
    """
    from eegica_cli.analysis.unsaved import relica_unsaved

    with in_python(RELICA.declarations):
        RELICA.check(options)
        common, settings = Common.among(options), RelicaSettings.among(options)
        table = relica_unsaved(_recordings(inst), ica, settings, common.seed, _threads(common))
        return _frame(table)


@_taking(DIPOLES)
def fit_dipoles(ica: ICA, **options: Any) -> DataFrame:
    """Fit an equivalent dipole to each component of `ica`, as `eegica dipoles` does.

    The table has a row for each component, with its MNI position in mm and its residual variance.
    """
    from eegica_cli.analysis.unsaved import dipoles_unsaved

    with in_python(DIPOLES.declarations):
        DIPOLES.check(options)
        return _frame(dipoles_unsaved(ica, DipoleSettings.among(options)))


def _recordings(given: object) -> list[Unsaved]:
    """Wrap one of MNE's objects, or each of a list, under the name that messages call it by."""
    from eegica_cli.io.recordings.unsaved import Unsaved

    if not isinstance(given, list | tuple):
        return [Unsaved.of(given, "inst")]
    if not given:
        raise UsageError("inst: the list is empty. Give at least one Raw or Epochs.")
    return [Unsaved.of(run, f"inst[{index}]") for index, run in enumerate(given)]


def _threads(common: Common) -> int:
    """Return how many threads a fit may use."""
    from eegica_cli.runner.local import MOST_THREADS

    return min(common.jobs or cores(), MOST_THREADS)


def _frame(table: Columns) -> DataFrame:
    """Return one of our tables with the columns that its file would have."""
    from pandas import DataFrame

    return DataFrame({heading: cells for heading, cells, _ in table.each_column()})


def stub() -> str:
    """Return the text of the package's `__init__.pyi`, the type stubs of its public names."""
    lines = [
        "# Written by `make docs` from the settings' declarations.",
        "from collections.abc import Iterable, Sequence\nfrom os import PathLike",
        "from typing import Literal\n",
        "from mne import BaseEpochs\nfrom mne.io import BaseRaw\nfrom mne.preprocessing import ICA",
        "from pandas import DataFrame\n",
        "from eegica_cli.errors import EegicaError, EegicaWarning, UsageError",
        "from eegica_cli.workflows.transformer import ICATransformer\n",
        f"__all__ = {eegica_cli.__all__}",
        "__version__: str",
    ]
    functions: list[Callable[..., object]] = [fit_ica, relica, fit_dipoles]
    for function in functions:
        signature = inspect.signature(function)
        lines.append(f"\ndef {function.__name__}(")
        keywords = []
        for name, parameter in signature.parameters.items():
            if parameter.kind is parameter.KEYWORD_ONLY:
                keywords.append(f"    {name}: {parameter.annotation} = {parameter.default!r},")
            else:
                lines.append(f"    {name}: {parameter.annotation},")
        text = str(function.__doc__).replace("\n", "\n    ").replace("\n    \n", "\n\n")
        lines += ["    *,", *keywords, f") -> {signature.return_annotation}:"]
        lines.append(f'    """{text}\n    """')
    return "\n".join(lines) + "\n"
