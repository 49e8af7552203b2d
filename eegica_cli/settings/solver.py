"""The algorithms, and the settings that steer them."""

from dataclasses import dataclass

from eegica_cli.settings.declare import Settings, setting
from eegica_cli.settings.kinds import POSITIVE, choice, integer


@dataclass(frozen=True)
class Algorithm:
    """What is known of an algorithm without importing it: its paper, defaults and needs."""

    module: str  # in engines/ica, with a function `fit(problem, settings)`
    title: str
    reference: str
    max_iter: int = 0
    tolerance: float = 0.0
    ordered: bool = False  # has its own order of components
    temporal: bool = False  # needs the order of samples
    portable: bool = True  # needs only NumPy and SciPy


ALGORITHMS = {
    "infomax": Algorithm("infomax", "Infomax", "Bell and Sejnowski 1995", 2000, 1e-4),
    "extended-infomax": Algorithm("infomax", "extended Infomax", "Lee et al. 1999", 2000, 1e-4),
    "picard": Algorithm("picard", "Picard-O", "Ablin et al. 2018b", 2000, 1e-4),
    "fastica": Algorithm("fastica", "FastICA", "Hyvärinen 1999", 1000, 1e-4, portable=False),
    "amica": Algorithm("amica", "AMICA", "Palmer et al. 2008", 2000, 1e-7),
    "sobi": Algorithm("sobi", "SOBI", "Belouchrani et al. 1997", 1000, 1e-5, temporal=True),
    "cca": Algorithm("cca", "BSS-CCA", "De Clercq et al. 2006", ordered=True, temporal=True),
    "dss": Algorithm("dss", "DSS", "de Cheveigné and Simon 2008", ordered=True, temporal=True),
}


@dataclass(frozen=True)
class SolverSettings(Settings):
    """The algorithm that decomposes the data, and the options that steer it."""

    algorithm: str = setting("infomax", choice(*ALGORITHMS), "The algorithm.")
    max_iter: int | None = setting(None, integer(1), "Iteration limit; else the algorithm's own.")
    tolerance: float | None = setting(None, POSITIVE, "When to stop; else the algorithm's own.")
    lags: int = setting(
        100, integer(1, 10_000), "sobi: number of lags.", "samples", only=("algorithm", "sobi")
    )
    cca_lag: int = setting(
        1, integer(1, 10_000), "cca: the lag.", "samples", only=("algorithm", "cca")
    )
    contrast: str = setting(
        "logcosh",
        choice("logcosh", "exp", "cube"),
        "fastica: the contrast.",
        only=("algorithm", "fastica"),
    )
    mixtures: int = setting(
        3, integer(1, 20), "amica: mixture components of each density.", only=("algorithm", "amica")
    )
    models: int = setting(
        1,
        integer(1, 20),
        "amica: number of models, each a decomposition of its own part of the time.",
        added=True,
        only=("algorithm", "amica"),
    )
    reject_rounds: int = setting(
        0,
        integer(0, 50),
        "amica: how often to drop samples 3 SD less likely than the mean.",
        added=True,
        only=("algorithm", "amica"),
    )

    @property
    def iteration_limit(self) -> int:
        """The most iterations that a fit may take: `--max-iter`, or the algorithm's default."""
        return self.max_iter or ALGORITHMS[self.algorithm].max_iter

    @property
    def stop_at(self) -> float:
        """The tolerance at which a fit has converged: `--tolerance`, or the algorithm's default."""
        return self.tolerance or ALGORITHMS[self.algorithm].tolerance
