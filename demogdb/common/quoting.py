"""Words of a suggested command, quoted so that they can be pasted into the user's shell."""

import re
import shlex
import subprocess
import sys
from collections.abc import Iterable

_PLAIN = re.compile(r"[\w@+=:,./-]+", re.ASCII)
# Between double quotes, sh, cmd.exe and PowerShell treat all else alike.
_EXPANDED = re.compile(r'["$`\\%\u201c-\u201e]|!(?!=)')
_ONLY_POWERSHELL = re.compile(r"[$`\u201c-\u201e]")


def quoted(word: str) -> str:
    if _PLAIN.fullmatch(word):
        return word
    if not _EXPANDED.search(word):
        return f'"{word}"'
    if sys.platform != "win32":
        return shlex.quote(word)
    if _ONLY_POWERSHELL.search(word):
        # No quoting serves both of Windows' shells, and in PowerShell's single quotes nothing is expanded.
        return "'" + re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", word) + "'"
    # The space makes it quote, and escape as a Windows program expects.
    return '"' + subprocess.list2cmdline([f" {word}"])[2:]


def command(words: Iterable[str]) -> str:
    every = list(words)
    is_for_powershell = sys.platform == "win32" and any(map(_ONLY_POWERSHELL.search, every))
    return " ".join(map(quoted, every)) + (
        "  # for PowerShell; in cmd.exe, use double quotes" if is_for_powershell else ""
    )
