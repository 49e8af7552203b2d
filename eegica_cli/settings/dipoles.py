"""Settings of `eegica dipoles`."""

from dataclasses import dataclass
from pathlib import Path

from eegica_cli.errors import UsageError
from eegica_cli.settings.common import Positioned
from eegica_cli.settings.declare import Settings, setting
from eegica_cli.settings.kinds import (
    SWITCH,
    number,
    path,
)

BUILT_IN_HEADS = ("template", "dipfit", "sphere")


@dataclass(frozen=True)
class Atlased(Settings):
    """The atlas that names places, for the commands that write `anatomy`."""

    atlas: str | None = setting(
        None, path(), "NIfTI atlas in MNI space for `anatomy`; else Desikan-Killiany.", added=True
    )
    atlas_labels: str | None = setting(
        None, path(), "Its table of `index` and `name`.", added=True, only=("atlas",)
    )

    @property
    def atlas_files(self) -> list[Path]:
        """The files of the user's atlas; none for the built-in one."""
        return [Path(name) for name in (self.atlas, self.atlas_labels) if name and self.atlas]


@dataclass(frozen=True)
class DipoleSettings(Atlased, Positioned):
    """The head model, and the kind of dipole that is fitted."""

    head: str = setting(
        "template",
        path("FILE", BUILT_IN_HEADS),
        "Head model. dipfit is the template with DIPFIT's conductivities; a FILE is an MNE BEM.",
    )
    trans: str | None = setting(None, path(), "Head-to-MRI transform of --head FILE.")
    skull_conductivity: float = setting(
        0.015,
        number(0.001, 0.3),
        "Of the template's skull; brain and scalp have 0.3.",
        "S/m",
        only=("head", "template"),
    )
    bilateral: bool = setting(False, SWITCH, "Fit a symmetric pair where clearly better.")
    keep_dipfit: bool = setting(False, SWITCH, "Keep the DIPFIT results of an imported .set.")

    def check(self) -> None:
        """Refuse a transform without a head of the subject's own."""
        if self.trans and self.head in BUILT_IN_HEADS:
            raise UsageError("--trans belongs to --head FILE.")
