"""Many inputs' messages as few lines: what holds for many of them is said once."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from eegica_cli.errors import listing

FEW = 3  # up to so many, each gets its own line
# What differs between inputs of which the same is said: their own names, lists and figures.
PARTICULAR = re.compile(
    r"\S*sub-\S+|(\S+, ){2,}\S+( and \d+ more\S*)?|(?<![\w.])\d[\d,.]*(e[-+]?\d+)?(?!\w)"
)


def short(name: str) -> str:
    """Cut a name down to its subject, session and run, or return it whole if it has none.

    `sub-01_ses-2_task-rest_desc-infomax` becomes `sub-01_ses-2`.
    """
    return "_".join(re.findall(r"(?:^|(?<=_))(?:sub|ses|run)-[^_ ]+", name)) or name


def who(names: Sequence[str], most: int = 4) -> str:
    """List the short names of some inputs, each once, and count those beyond `most`."""
    return listing(dict.fromkeys(map(short, names)), most)


def condensed(said: Iterable[tuple[str, str]]) -> list[str]:
    """Merge what is said of many inputs into few lines.

    `said` pairs an input's name, or "", with a text. Equal texts share a line. Of more than `FEW`
    that differ only in names and figures, the first stands for all.
    """
    alike = defaultdict(list)
    for name, text in dict.fromkeys(said):
        alike[PARTICULAR.sub("#", text)].append((name, text))
    lines = []
    for pairs in alike.values():
        names = [name for name, _ in pairs if name]
        texts = list(dict.fromkeys(text for _, text in pairs))
        if len(texts) > FEW:
            first = f"{short(pairs[0][0])}: " if names else ""
            others = who(names[1:]) if len(set(names)) > 1 else f"{len(texts) - 1} more"
            lines.append(f"{first}{texts[0]} Likewise, with other details: {others}.")
            continue
        for text in texts:
            concerned = [name for name, its_text in pairs if name and its_text == text]
            lines.append(f"{who(concerned)}: {text}" if concerned else text)
    return lines
