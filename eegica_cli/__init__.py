"""Independent component analysis of EEG, MEG and SEEG in BIDS datasets.

`eegica_cli.workflows` has the commands. `fit_ica`, `relica`, `fit_dipoles` and `ICATransformer`
work on data in memory. Editors and mypy read `__init__.pyi`, which `make docs` writes.
"""

from importlib import import_module

__version__ = "3.0.0"

# Each is imported when it is first used, as MNE and scikit-learn take seconds.
_MODULE_OF = {
    "EegicaError": "errors",
    "EegicaWarning": "errors",
    "ICATransformer": "workflows.transformer",
    "UsageError": "errors",
    "fit_dipoles": "workflows.in_memory",
    "fit_ica": "workflows.in_memory",
    "relica": "workflows.in_memory",
}
__all__ = list(_MODULE_OF)


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *__all__])
