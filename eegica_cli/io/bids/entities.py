"""The entities that pybids reads from our files' names, which no sidecar may have as a key."""

from eegica_cli.io.text import Json

OWN_ENTITIES = {"measure": "measure", "algorithm": "algo"}  # with their keys in a name
ENTITIES = (
    *("subject", "session", "task", "acquisition", "run", "proc", "recording", "desc"),
    *("datatype", "suffix", "extension", *OWN_ENTITIES),
)


def sidecar(columns: Json) -> Json:
    """Return a table's sidecar, from each column's description.

    pybids takes a key such as `run` for the file's entity, and stops if the file's name gives
    another value. Such columns are described one level down, under `EntityColumns`.
    """
    nested = {name: text for name, text in columns.items() if name in ENTITIES}
    plain = {name: text for name, text in columns.items() if name not in nested}
    return plain | ({"EntityColumns": nested} if nested else {})
