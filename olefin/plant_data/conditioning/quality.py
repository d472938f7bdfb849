"""Historians' quality words and codes, mapped onto good, uncertain, bad and not live."""

import re

from olefin.errors import InputError
from olefin.plant_data.files.options import DataOptions, option
from olefin.plant_data.files.tables import fold

GOOD, UNCERTAIN, BAD = "good", "uncertain", "bad"
NOT_LIVE = "not a live reading"  # forced, held, absent or at a limit, however good its status is called
LIMIT_BITS = 0x300  # of an OPC UA status

_PERCENT = ("confidence", "conf", "percent good", "percentgood", "pct good", "% good", "%good")
_CODED = ("quality", "status", "status code", "statuscode", "quality code", "qual", "q", "ip trend qstatus")
_TRUE_IS_GOOD = ("good", "is good", "isgood")
_VALIDITY = (
    "validity",
    "valid",
    "is valid",
    "isvalid",
    "gültigkeit",
    "gültig",
    "validade",
    "validez",
    "validité",
)
QUALITY_HEADERS = frozenset(
    [*_PERCENT, *_CODED, *_TRUE_IS_GOOD, *_VALIDITY, "invalid", "questionable", "qualidade", "qualität"]
)

_TRUTH = {"true": True, "yes": True, "false": False, "no": False}
# A spreadsheet may show a long code with thousands marks, or round its bits away. 192.000 is just 192.
_GROUPED = re.compile(r"(?!\d+[.,]000$)-?\d{1,3}([.,' ]\d{3}){1,3}", re.ASCII)
_ROUNDED = re.compile(r"-?[1-9]([.,]\d{0,5})?e\+?0?[6-9]", re.ASCII)
_IP21 = {0: GOOD, 1: UNCERTAIN, 2: BAD, 4: GOOD, 5: UNCERTAIN, 6: BAD}
# By the top 16 bits of an OPC UA status.
_UA_NOT_LIVE = {
    0x0030,  # GoodClamped
    0x0096,  # GoodLocalOverride
    0x00A5,  # GoodNoData
    0x00DC,  # GoodEdited, and its three variants
    0x0116,
    0x0117,
    0x0118,
    0x0407,  # GoodFaultStateActive
    0x0408,  # GoodInitiateFaultState
    0x408F,  # UncertainNoCommunicationLastUsableValue
    0x4090,  # UncertainLastUsableValue
    0x4091,  # UncertainSubstituteValue
    0x4092,  # UncertainInitialValue
    0x40F2,  # UncertainOverRange
    0x40F3,  # UncertainUnderRange
    0x4208,  # UncertainTransducerInManual
    0x4209,  # UncertainSimulatedValue
}
_DA_NOT_LIVE = {0xD8, 0x44}  # local override, and last usable value
_NOT_LIVE_WORDS = re.compile(
    r"overrid|forced|manual|substitut|simulat|edited|no ?data|fault ?state|last ?(usable|known)|initial ?value"
    r"|clamp|(over|under) ?range|constant|(?<!not)(?<!not )(?<!un)(?<!non )limited|(low|high) ?limit"
    r"|(\b|^good|^uncertain)(low|high)\b"
)


def fault_of(text: str, header: str, options: DataOptions) -> str | None:
    """Say why a sample of this quality is not to be used, or return None. `header` is one of QUALITY_HEADERS."""
    level = _level(fold(text), header, options.quality) if text and options.quality != "ignore" else GOOD
    if level == GOOD or (level == UNCERTAIN and options.uncertain == "good"):
        return None
    return f"{header} {text}" + (f" ({level})" if level not in text.casefold() else "")


def is_quality_word(text: str) -> bool:
    return bool(
        re.match(
            r"(good|bad|uncertain)[a-z ,:;()\[\]/+-]*$|(ok|(in)?valid|questionable|suspect)$", fold(text)
        )
    )


def level_of_status(code: int) -> str:
    """Classify an OPC UA status, whose top two bits are its severity."""
    level = (GOOD, UNCERTAIN, BAD, BAD)[code >> 30 & 3]
    return NOT_LIVE if level != BAD and (code >> 16 in _UA_NOT_LIVE or code & LIMIT_BITS) else level


def _level_of_classic(code: int) -> str:
    """Classify an OPC DA quality, whose low byte has two bits of quality, four of substatus and two of limit."""
    level = (BAD, UNCERTAIN, BAD, GOOD)[code >> 6 & 3] if code >= 0 else BAD
    return NOT_LIVE if level != BAD and (code & 0xFC in _DA_NOT_LIVE or code & 3) else level


def _level_of_words(words: str) -> str:
    if re.match(r"uncertain|questionable|suspect|doubtful", words):
        level = UNCERTAIN
    elif re.match(r"good|(ok|normal|valid|bom|boa|gut)$", words):
        level = GOOD
    else:
        return BAD
    # A library that has no name for a status with flags writes it like "Good (0x00000600)".
    if (code := re.search(r"0x[0-9a-f]{8}", words)) and level_of_status(int(code[0], 16)) == NOT_LIVE:
        return NOT_LIVE
    return NOT_LIVE if _NOT_LIVE_WORDS.search(words.replace("-", " ")) else level


def _level(word: str, header: str, scheme: str | None) -> str:
    if header in (*_TRUE_IS_GOOD, *_VALIDITY, "invalid", "questionable") and word in ("0", "1"):
        word = "true" if word == "1" else "false"
    if word in _TRUTH:
        if header == "questionable":
            return UNCERTAIN if _TRUTH[word] else GOOD
        if header == "invalid":
            return BAD if _TRUTH[word] else GOOD
        if header.startswith("status"):
            raise InputError(
                f"a status of '{word}' could be good or bad; rename the column 'good' or 'questionable'"
            )
        return GOOD if _TRUTH[word] else BAD
    if re.fullmatch(r"0x[0-9a-f]{1,8}", word):
        code: float = int(word, 16)
    elif scheme in ("opc-ua", "opc-da") and _GROUPED.fullmatch(word) and header not in _PERCENT:
        code = int(re.sub(r"[^-\d]", "", word))
    elif scheme == "opc-ua" and _ROUNDED.fullmatch(word):
        return BAD
    elif re.fullmatch(r"-?\d{1,10}([.,]\d*)?(e\+?0?\d)? ?%?", word, re.ASCII):
        code = float(word.rstrip(" %").replace(",", "."))
    else:
        return _level_of_words(word)
    if header in _PERCENT or scheme == "phd":
        return GOOD if code == 100 else UNCERTAIN if 0 < code < 100 else BAD
    if scheme == "ip21":
        return _IP21.get(int(code), BAD)
    if scheme == "opc-ua":
        return level_of_status(int(code))
    if scheme == "opc-da":
        return _level_of_classic(int(code))
    if header in _VALIDITY:
        return GOOD if code == 1 else BAD
    raise InputError(
        f"the quality code '{word}' means different things to different historians; "
        + option("quality", "opc-ua, opc-da, ip21, phd or ignore")
    )
