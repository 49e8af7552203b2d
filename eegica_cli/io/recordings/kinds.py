"""What a channel records, from the type that a table gives it or from its name."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

ELECTRIC = ("eeg", "seeg", "ecog", "dbs", "emg", "ecg", "eog")
MAGNETIC = ("mag", "grad")
INTRACRANIAL = ("seeg", "ecog", "dbs")
BRAIN = ("eeg", *INTRACRANIAL, *MAGNETIC)
# BIDS's types, with those of its drafts and of FieldTrip, EEGLAB and MNE; by MNE's word for them.
SPELLINGS = {
    "eeg": "EEG SCALP SCALPEEG",
    "seeg": "SEEG IEEG DEPTH STEREOEEG",
    "ecog": "ECOG GRID STRIP",
    "dbs": "DBS LFP",
    "emg": "EMG",
    "ecg": "ECG EKG",
    "eog": "EOG VEOG HEOG EOGV EOGH",
    "mag": "MEGMAG MEGGRADAXIAL MEGAXIAL MEG MAG",
    "grad": "MEGGRADPLANAR MEGPLANAR MEGGRAD GRAD",
    "ref_meg": "MEGREFMAG MEGREFGRADAXIAL MEGREFGRADPLANAR MEGREFGRAD MEGREF REFMAG REFGRAD REFMEG",
    "stim": "TRIG TRIGGER STIM STATUS",
    "misc": "ACCEL ADC ANGACCEL AUDIO DAC DC EYEGAZE FITERR GSR GYRO HLU JNTANG LATENCY MAGN "
    "MEGOTHER MISC ORNT OTHER PD POS PPG PUPIL REF RESP SYSCLOCK TEMP VEL",
}
_TYPES = {word: kind for kind, words in SPELLINGS.items() for word in words.split()}
_MORE = r"([\W\d_].*)?"
PORTS = rf"(status|trig(ger)?s?|sti|stim|uppt|udio|utrg|ttl){_MORE}"
# For formats that call every channel EEG. EOG stays: it shares the reference, and helps ICA.
BY_NAME = {
    "ecg": rf"[lr]?e[ck]g([lr]|[lr]a)?{_MORE}|.*[\W_]e[ck]g\d*",
    "emg": rf"[lr]?emg[lr]?{_MORE}|.*[\W_]emg\d*",
    "stim": rf"{PORTS}|dc ?\d+|mkr\d*[+-]?|(event|mark(er)?)s?{_MORE}|digital{_MORE}",
    "misc": rf"(s[ap]o2|osat|(et)?co2(wave)?|pulse?|plet(h)?|ppg|resp|photic|photo|gsr|eda|temp"
    rf"|aux|bip|erg|acc|accel|gyro|thor|abdo?|airflow|snore"
    rf"|battery|counter|timestamp){_MORE}"
    r"|\$.*|[xyz]_dir|ibi|bursts|suppr",
}
# An intracranial electrode may be called so too: anterior cingulate, temporal, superior temporal.
ALSO_ELECTRODES = ("acc", "bip", "temp", "sti", "eda", "dc")
TEN_FIVE = (
    r"(fp|af[pf]?|f[fc]?c|f[ft]?t|f|c[cp]?p|t[tp]?p|[ct]|p[po]?o|p|oi?|i|n|[am]|cb)(z|\d\d?h?)"
)


def declared_type(cell: str) -> str | None:
    """Return the type that a cell of channels.tsv means, or None if it is unknown."""
    words = re.findall(r"[A-Z]+", cell.upper())
    known = [_TYPES[word] for word in words if word in _TYPES]
    # In `EEG ECG` the vendor's word comes first, and the one that tells channels apart after it.
    return _TYPES.get("".join(words)) or min(known, key=BRAIN.__contains__, default=None)


def bare(name: str) -> str:
    """Return a name without a vendor's additions: `EEG Fp1-Ref`, `POL DC01`, `MLC11-4408`."""
    name = re.sub(
        r"^(s?eeg|ecog|pol|brainvision rda)[ _:-]+(?=[^\d\s])", "", name.casefold().strip()
    )
    return re.sub(r"(?<=.)(-(ref\d*|le|avg?|\d{3,4})|\.+)$", "", name)


def _family(name: str) -> str:
    """Return what numbered channels of one electrode or cap have in common."""
    numbered = re.fullmatch(r"(.*?)[ _]?\d+", bare(name))
    return numbered[1] if numbered else name


def types_by_name(names: Iterable[str]) -> dict[str, str]:
    """Return the types of those channels whose names say that they are not brain signal."""
    names = list(names)
    sizes = Counter(map(_family, names))
    depth = sum(size >= 4 for size in sizes.values()) >= 2 and not any(
        re.fullmatch(r"[fcp]z", bare(name)) for name in names
    )

    def is_contact(name: str) -> bool:
        family = _family(name)
        # Nihon Kohden numbers its inputs DC01 to DC16, and Natus DC1 to DC16 or DC1 to DC4.
        input_ = family == "dc" and (sizes[family] in (4, 12, 16) or "dc01" in map(bare, names))
        return depth and family in ALSO_ELECTRODES and sizes[family] >= 4 and not input_

    return {
        name: kind
        for name in names
        for kind, pattern in reversed(BY_NAME.items())
        if re.fullmatch(pattern, re.sub(r"-\d$", "", bare(name))) and not is_contact(name)
    }


def types_by_company(names: Iterable[str], declared: Mapping[str, str]) -> dict[str, str]:
    """Return types for channels that have none, beside others declared as brain signal.

    One is a sensor if it is numbered like the declared ones, or named like one of their kind.
    """
    names = list(names)
    families = {_family(name): kind for name, kind in declared.items()}
    kinds, sizes = Counter(declared.values()), Counter(map(_family, names))
    inside = max(INTRACRANIAL, key=kinds.__getitem__)

    def kind_of(name: str) -> str:
        if kinds["eeg"] and re.fullmatch(TEN_FIVE, bare(name)) and not kinds[inside]:
            return "eeg"
        if _family(name) in families:
            return families[_family(name)]
        if "eog" in bare(name):
            return "eog"
        if kinds[inside] and sizes[_family(name)] >= 4:
            return inside
        return "eeg" if re.fullmatch(TEN_FIVE, bare(name)) else "misc"

    return {name: kind_of(name) for name in names}
