"""The names that file managers, browsers and sync clients give to a copy."""

import re

_WORD = "(?:copy|kopie|copie|copia|cópia|kopia|kopi|kopio|копия|副本|コピー|복사본)"
_CALLED_A_COPY = re.compile(
    "|".join(
        [
            rf"^{_WORD}(?: \(\d+\))? (?:of|von|de|di|van|av) ",  # Google Drive, and older Windows
            rf"(?: [-–—] |[ _-]|の){_WORD}(?: ?\(\d+\)| \d+)?$",  # Windows and macOS
            rf" ?\((?:[^()]* )?{_WORD}(?: [\d -]+)?\)$",  # GNOME, and the conflicted copies of Dropbox
            r"\.edf$",  # s01.edf.asc
        ]
    ),
    re.IGNORECASE,
)
_NUMBERED = re.compile(r" ?\(\d+\)$")


def originals(label: str) -> list[str]:
    """The labels that this one says it is a copy of: "s01 - Copy" and "s01", for "s01 - Copy - Copy"."""
    shorter = _CALLED_A_COPY.sub("", label, count=1)
    return [shorter, *originals(shorter)] if shorter and shorter != label else []


def without_copy_marks(label: str) -> str:
    """Also without the number of "s01 (2)", which may be a copy or another's file of the same name."""
    shorter = next(iter(originals(label)), None) or _NUMBERED.sub("", label)
    return without_copy_marks(shorter) if shorter and shorter != label else label
