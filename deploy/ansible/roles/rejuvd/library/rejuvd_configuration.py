"""An Ansible module that changes rejuvd's configuration files together.

The files refer to one another, so `copy` with `validate` cannot check them one at a time. This writes them all, has
rejuvd check the whole and reload it, and puts every file back if either fails.
"""

import codecs
import json
import os
import re
import tempfile
from pathlib import Path
from typing import Any

from ansible.module_utils.basic import AnsibleModule

MAIN = Path("/etc/rejuvd/rejuvd.yaml")
FOLDER = MAIN.parent / "conf.d"
PATTERN = "conf.d/*.yaml"
HEADER = b"# Written by the Ansible role rejuvd, which will undo changes to this file.\n"

Contents = dict[Path, bytes | None]  # None stands for a file that is not there


class RefusedError(Exception):
    """The configuration cannot be put in force."""


def read(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def rendered(content: Any) -> bytes:
    """Returns a file's text. A mapping is written as JSON, which is YAML too."""
    text = content if isinstance(content, str) else json.dumps(content, indent=2, ensure_ascii=False) + "\n"
    return HEADER + text.encode()


def with_include(main: bytes) -> bytes:
    """Returns the main file with an include, and otherwise as it is, down to its encoding and its line ends."""
    encoding = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}.get(main[:2], "latin-1")
    text = main.decode(encoding)
    begins = re.match(r"(?:\ufeff|\xef\xbb\xbf)?(?:\s|#[^\r\n]*|---)*", text).end()
    if text[begins:].startswith("{"):
        if not re.search(r"""[{,\s]["']?include["']?\s*:""", text[begins:]):
            text = f'{text[: begins + 1]}"include": "{PATTERN}", {text[begins + 1 :]}'
    elif not re.search(r"""(?:^|[\r\n])["']?include["']?\s*:""", text[begins:]):
        line_end = "\r\n" if "\r\n" in text else "\n"
        text += ("" if text.endswith("\n") else line_end) + f"include: {PATTERN}{line_end}"
    return text.encode(encoding)


def wanted_files(files: dict[str, Any]) -> Contents:
    """Returns what conf.d should hold. A file that the role wrote and no longer has is to go."""
    wanted: Contents = {path: None for path in FOLDER.glob("*.yaml") if (read(path) or b"").startswith(HEADER)}
    for name, content in files.items():
        if not re.fullmatch(r"\w[\w.@-]*", name):
            raise RefusedError(f"{name!r} cannot name a file in rejuvd_files. Use letters, digits and . _ @ -")
        if not isinstance(content, dict | str):
            raise RefusedError(f"rejuvd_files.{name} must be a mapping, or the text of a file.")
        wanted[FOLDER / f"{name}.yaml"] = rendered(content)
    return wanted


def write(contents: Contents) -> None:
    """Replaces each file in one step. A new one gets the main file's owner and mode, so the daemon can read it."""
    for path, content in contents.items():
        if content is None:
            path.unlink(missing_ok=True)
            continue
        target, model = path.resolve(), (path if path.exists() else MAIN).stat()
        descriptor, draft = tempfile.mkstemp(prefix=".", dir=target.parent)
        try:
            with open(descriptor, "wb") as file:
                os.fchown(descriptor, model.st_uid, model.st_gid)
                os.fchmod(descriptor, model.st_mode & 0o777)
                file.write(content)
            os.replace(draft, target)
        finally:
            Path(draft).unlink(missing_ok=True)


def put_in_force(module: AnsibleModule, files: list[Path]) -> None:
    """Checks the configuration, and has the daemon reload it. A daemon that is stopped stays stopped."""
    failed, output, errors = module.run_command(["/usr/bin/rejuvd", "check", "--json", "-c", str(MAIN)])
    if failed:
        raise RefusedError(errors.strip())
    included = {Path(path).resolve() for path in json.loads(output)["included"]}
    if left_out := [str(path) for path in files if path.resolve() not in included]:
        raise RefusedError(f"The include in {MAIN} does not find {', '.join(left_out)}. Add {PATTERN} to it.")
    is_running = module.run_command(["systemctl", "--quiet", "is-active", "rejuvd.service"])[0] == 0
    if is_running and module.run_command(["systemctl", "reload", "rejuvd.service"])[0]:
        raise RefusedError("The daemon refused to reload it; see journalctl -u rejuvd.")


def as_diff(path: Path, before: bytes | None, after: bytes | None) -> dict[str, str]:
    texts = {"before": before or b"", "after": after or b""}
    headers = {f"{side}_header": str(path) for side in texts}
    return headers | {side: text.decode(errors="replace") for side, text in texts.items()}


def configure(module: AnsibleModule) -> None:
    main, wanted = module.params["main"], wanted_files(module.params["files"])
    files = [path for path, content in wanted.items() if content]
    wanted[MAIN] = rendered({"include": PATTERN} | main) if main else with_include(read(MAIN) or b"")
    after = {path: content for path, content in wanted.items() if content != read(path)}
    before = {path: read(path) for path in after}
    if after and not module.check_mode:
        try:
            write(after)
            put_in_force(module, files)
        except BaseException:
            write(before)
            raise
    module.exit_json(changed=bool(after), diff=[as_diff(path, before[path], after[path]) for path in after])


if __name__ == "__main__":
    arguments = {"main": {"type": "dict", "default": {}}, "files": {"type": "dict", "default": {}}}
    ansible = AnsibleModule(arguments, supports_check_mode=True)
    try:
        configure(ansible)
    except (RefusedError, OSError, UnicodeError) as error:
        ansible.fail_json(msg=f"The configuration was left as it was. {error}")
