"""What to give the system's own scheduler so that it calls `schedule run`. Nothing is installed from here."""

import hashlib
import plistlib
import re
import shlex
import subprocess
import sys
from dataclasses import dataclass

from demogdb.errors import UsageError
from demogdb.store.address import Address

_MINUTES = 15


@dataclass(frozen=True)
class Installation:
    text: str
    advice: list[str]


def installation(address: Address, target: str | None = None) -> Installation:
    """`target` is cron, systemd, launchd or windows; by default, the one that suits this machine."""
    target = target or {"win32": "windows", "darwin": "launchd"}.get(sys.platform, "cron")
    makers = {"cron": _cron, "systemd": _systemd, "launchd": _launchd, "windows": _windows}
    if target not in makers:
        raise UsageError(f"The target is cron, systemd, launchd or windows, not '{target}'.")
    # -P keeps a folder named demogdb, wherever the job starts, from being taken for the package.
    command = [sys.executable, "-P", "-m", "demogdb", "--db", str(address), "schedule", "run", "--quiet"]
    if not all(word.isprintable() for word in command):
        raise UsageError("The path of the database or of Python holds a line break or the like. Rename it.")
    name = f"demogdb-{hashlib.sha256(str(address).encode()).hexdigest()[:8]}"
    made = makers[target](command, name)
    if address.path is None:
        file = "%APPDATA%\\postgresql\\pgpass.conf" if target == "windows" else "~/.pgpass"
        made.advice.append(f"No database password is printed. If the server needs one, put it in {file}.")
    return made


def _cron(command: list[str], name: str) -> Installation:
    # Cron reads % as a line break, and a backslash as an escape unless something harmless follows it.
    line = shlex.join(command).replace("\\", "\\''").replace("%", "\\%")
    advice = ["Add this line with `crontab -e`. For mail, set the DEMOGDB_SMTP_ variables on lines above it."]
    return Installation(f"*/{_MINUTES} * * * * {line} # {name}", advice)


def _systemd(command: list[str], name: str) -> Installation:
    program, *arguments = (re.sub(r'["\\]', r"\\\g<0>", word).replace("%", "%%") for word in command)
    words = [program, *(word.replace("$", "$$") for word in arguments)]
    start = " ".join(word if re.fullmatch(r"[\w/.-]+", word) else f'"{word}"' for word in words)
    text = f"""\
# ~/.config/systemd/user/{name}.service
[Unit]
Description=demogdb scheduled reports

[Service]
Type=oneshot
EnvironmentFile=-%h/.config/demogdb/environment
ExecStart={start}

# ~/.config/systemd/user/{name}.timer
[Unit]
Description=demogdb scheduled reports

[Timer]
OnCalendar=*:0/{_MINUTES}
Persistent=true

[Install]
WantedBy=timers.target"""
    advice = [
        f"Save these two files, then run `systemctl --user enable --now {name}.timer`, and "
        "`loginctl enable-linger` so that it runs while you are logged out.",
        "For mail, set the DEMOGDB_SMTP_ variables in ~/.config/demogdb/environment, readable only by you.",
    ]
    return Installation(text, advice)


def _launchd(command: list[str], name: str) -> Installation:
    # Unlike cron, launchd runs a job of the calendar that fell due while the Mac slept, once it wakes.
    times = [{"Minute": minute} for minute in range(0, 60, _MINUTES)]
    job = {"Label": name, "ProgramArguments": command, "StartCalendarInterval": times, "RunAtLoad": True}
    file = f"~/Library/LaunchAgents/{name}.plist"
    advice = [
        f"Save this as {file}, then run `launchctl bootstrap gui/$(id -u) {file}`.",
        "For mail, add the DEMOGDB_SMTP_ variables to it under EnvironmentVariables, and make it readable "
        "only by you.",
    ]
    return Installation(plistlib.dumps(job).decode().rstrip(), advice)


def _windows(command: list[str], name: str) -> Installation:
    program, arguments = (
        _for_powershell(subprocess.list2cmdline(part)) for part in (command[:1], command[1:])
    )
    text = (
        f"Register-ScheduledTask -TaskName {name} "
        f"-Action (New-ScheduledTaskAction -Execute {program} -Argument {arguments}) "
        "-Trigger (New-ScheduledTaskTrigger -Once -At (Get-Date) "
        f"-RepetitionInterval (New-TimeSpan -Minutes {_MINUTES})) "
        "-Settings (New-ScheduledTaskSettingsSet -StartWhenAvailable -AllowStartIfOnBatteries "
        "-DontStopIfGoingOnBatteries)"
    )
    advice = [
        "Paste this into PowerShell. In Task Scheduler, choose 'Run whether user is logged on or not'.",
        "The task then sees no mapped drives. Give the database, the inbox and the reports as "
        "\\\\server\\share paths.",
        "For mail, add the DEMOGDB_SMTP_ variables to your account's environment variables.",
    ]
    return Installation(text, advice)


def _for_powershell(text: str) -> str:
    """Nothing is expanded between single quotes, but the curly ones close them too."""
    return "'" + re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", text) + "'"
