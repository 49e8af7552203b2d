"""AnyWave's flag names and JSON keys, translated to ours."""

from typing import Any

from eegica_cli.errors import UsageError
from eegica_cli.settings.declare import DEFAULT, Options
from eegica_cli.settings.kinds import SWITCH, integer

RENAMED = {
    "input_file": "input",
    "hp": "highpass",
    "lp": "lowpass",
    "use_seeg_electrode": "electrode",
    "use_markers": "use_markers",
    "skip_markers": "skip_markers",
    "marker_file": "marker_file",
    "montage_file": "montage",
    "pick_channels": "channels",
    "output_dir": "output",
    "output_file": "output_file",
    "output_prefix": "output_prefix",
    "output_suffix": "output_suffix",
    "save_comp_traces": "save_sources",
}
SWITCHES = ("downsampling", "infomax_extended", "skip_bad_channels", "skip_bad")
KEYS = (*RENAMED, *SWITCHES, "comp", "create_montage")
MONTAGES = {"bipolar_ieeg": "bipolar", "monopolar": "none", "none": "none"}


def translate(given: Options) -> Options:
    """Return the options with AnyWave's keys and values turned into ours; others pass through."""
    options = {key: value for key, value in given.items() if key not in KEYS and key != "plugin"}
    options |= {ours: given[key] for key, ours in RENAMED.items() if given.get(key, "") != ""}

    def read(key: str) -> Any:
        try:
            return (integer(-(10**6)) if key == "comp" else SWITCH).parse(given[key])
        except ValueError as error:
            raise UsageError(f"--{key}: {error}") from None

    if "comp" in given:
        options["components"] = read("comp") if read("comp") > 0 else DEFAULT
    if "downsampling" in given:
        options["decimate"] = "auto" if read("downsampling") else 1
    extended = "infomax_extended" in given and read("infomax_extended")
    if extended and str(options.get("algorithm", "infomax")).lower() == "infomax":
        options["algorithm"] = "extended-infomax"
    for key in ("skip_bad", "skip_bad_channels"):
        if key in given:
            options["keep_bad"] = not read(key)
    if "create_montage" in given:
        if given["create_montage"] not in MONTAGES:
            raise UsageError(f"--create_montage: takes one of {', '.join(MONTAGES)}.")
        options["montage"] = MONTAGES[given["create_montage"]]
        if given["create_montage"] != "none":
            options["channels"] = DEFAULT  # as in AnyWave, the montage outranks picked channels
    if options.get("use_markers") in ("all_data", ["all_data"], ("all_data",)):
        options["use_markers"] = DEFAULT
    return options
