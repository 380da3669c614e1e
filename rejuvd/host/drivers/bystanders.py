"""Tells the processes that only mention a service, such as `tail -f /var/log/myapp.log`, from the service itself."""

import os
import re
from collections.abc import Mapping

from rejuvd.host.clients.procfs import Process, ProcessTable

# Programs that show, search or edit what their arguments name.
_TOOLS = frozenset(
    (
        *("tail", "tailf", "multitail", "head", "cat", "zcat", "bat", "batcat", "less", "zless", "more", "most"),
        *("pager", "lnav", "man", "watch", "tee", "logger", "ls", "find", "du", "diff", "jq", "inotifywait"),
        *("grep", "egrep", "fgrep", "zgrep", "rg", "ag", "ack", "awk", "gawk", "mawk", "sed"),
        *("vi", "vim", "nvim", "view", "vimdiff", "nano", "pico", "emacs", "emacsclient", "ed", "joe", "mcedit"),
        *("micro", "hx", "gedit", "editor", "sudoedit"),
        *("ps", "pgrep", "pkill", "pidof", "killall", "top", "htop", "lsof", "strace", "ltrace", "gdb", "perf"),
        *("journalctl", "systemctl"),
    )
)
_VARIANT = re.compile(r"\.(basic|tiny|nox|gtk3?)$|-(nox|gtk|[\d.]+)$")  # as in vim.basic and emacs-nox
# Programs that are whatever the command that they run is. So is a shell with -c.
_LAUNCHERS = frozenset(("sudo", "doas", "su", "runuser", "timeout", "time", "xargs"))
_SHELL = re.compile(r"-?(ba|da|a|z|k)?sh")
_SHELL_COMMAND = re.compile(r"-[a-z]*c[a-z]*")
# Tools that run no service, but may show one: `tmux attach -t myapp` and `docker logs myapp`.
_VIEWS = re.compile(
    r"(docker|docker-compose|podman|kubectl|pm2)( compose)? logs\b|tmux (a|at|attach\S*) |screen -\w*[rx]"
)


def program_of(line: str) -> str:
    """Returns the name of the program in a command line."""
    return os.path.basename(line.partition(" ")[0])


def is_tool(line: str, pattern: re.Pattern[str]) -> bool:
    """Says whether a command line is that of a viewer, an editor or the like, which the pattern does not name."""
    program, arguments = program_of(line), line.partition(" ")[2]
    if program == "busybox":
        program = program_of(arguments)
    program = _VARIANT.sub("", program)
    if program not in _TOOLS and not _VIEWS.match(f"{program} {arguments}"):
        return False
    return program not in re.findall(r"\w+(?:-\w+)*", re.sub(r"\\[A-Za-z]", " ", pattern.pattern))


def bystanders(matches: Mapping[Process, str], pattern: re.Pattern[str], table: ProcessTable) -> set[Process]:
    """Returns those of the matching processes that are tools, or that have been started only to run one."""
    tools = {process for process, line in matches.items() if is_tool(line, pattern)}
    if not tools:
        return tools
    launchers = {process for process, line in matches.items() if _is_launcher(line)}
    below = {launcher: (table.trees([launcher]).keys() & matches.keys()) - launchers for launcher in launchers}
    return tools | {launcher for launcher, launched in below.items() if launched and launched <= tools}


def _is_launcher(line: str) -> bool:
    program, first_argument = program_of(line), line.partition(" ")[2].partition(" ")[0]
    return program in _LAUNCHERS or bool(_SHELL.fullmatch(program) and _SHELL_COMMAND.fullmatch(first_argument))
