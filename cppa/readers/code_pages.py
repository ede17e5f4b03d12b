"""The names in a file that is not Unicode, and so does not say which code page it is in."""

import re
from statistics import fmean
from unicodedata import category

from charset_normalizer import from_bytes

from cppa.case.diagnostics import Diagnostics, first_few
from cppa.readers.text import File, decode, is_unicode

WESTERN = "cp1252"
CENTRAL_EUROPEAN = "cp1250"
# The code pages of Windows for other scripts. Of two that fit equally well, the first is taken.
OTHER_SCRIPTS = (
    "cp1251",
    "gb18030",
    "cp932",
    "cp949",
    "cp950",
    "cp1253",
    "cp1256",
    "cp1255",
    "cp874",
)
ODD_WORDS = 0.1  # their weight, which settles a text that is too short for statistics
SAMPLED_WORDS = 1000  # more would not change the verdict

_WORD = re.compile(rb"(?<![A-Za-z])[A-Za-z]*+[\x80-\xff][@-~\x80-\xff]*+")
# A Latin word hardly has three accented letters in a row. Japanese kana begin with 0x81 to 0x83.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{3}|[\x81-\x83]")


def text_with_names(file: File, diagnostics: Diagnostics) -> str:
    """The text in the code page that its words fit best, which is listed with some of them."""
    data = file.data()
    text = decode(data, file.label)
    if is_unicode(data):
        return text
    words = list(dict.fromkeys(_WORD.findall(data)))[:SAMPLED_WORDS]
    code_page = _likeliest(words)
    shown = first_few([word.decode(code_page, "replace") for word in words])
    diagnostics.assume(
        f"the CON file is not Unicode, and is read in the code page {code_page}; save it as UTF-8 "
        f"if these words are wrong: {shown}"
    )
    return decode(data.decode(code_page, "replace").encode(), file.label)


def _likeliest(words: list[bytes]) -> str:
    sample = b" ".join(words)
    if 2 * sum(len(word) for word in words if _OTHER_SCRIPT.search(word)) > len(b"".join(words)):
        fits = from_bytes(sample, cp_isolation=list(OTHER_SCRIPTS))
        scores = [
            (fit.chaos - fit.coherence + ODD_WORDS * _odd_share(str(fit), page), place)
            for place, page in enumerate(OTHER_SCRIPTS)
            for fit in fits
            if page in fit.could_be_from_charset
        ]
        if scores:
            return OTHER_SCRIPTS[min(scores)[-1]]
    # Some Polish, Czech and Slovak letters stand where Western Europe has signs, such as £ and ¹.
    accented = bytes(byte for byte in sample if byte > 0x7F)
    western, central = (
        accented.decode(page, "replace").isalpha() for page in (WESTERN, CENTRAL_EUROPEAN)
    )
    return CENTRAL_EUROPEAN if central and not western else WESTERN


def _odd_share(text: str, code_page: str) -> float:
    """The share of the words that have signs, stray capitals or rare Chinese characters."""

    def is_odd(word: str) -> bool:
        if code_page == "gb18030":
            return word.encode("gb2312", "ignore") != word.encode(code_page)
        has_sign = any(category(char)[0] not in "LM" for char in word if not char.isascii())
        return has_sign or word not in (word.lower(), word.upper(), word.title())

    return fmean(map(is_odd, text.split() or [""]))
