"""Reading the templates of `jobs/`, combining them, and filling them in.

A template is a whole script: a header with #SBATCH lines, and then sections under headings such
as `# --- Run ---`. Each differs from one-node.sh in a few of these, so their changes combine.
"""

import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pdaf_drivers.slurm.quoting import quote

_IN_WHEEL = Path(__file__).with_name("jobs")
FOLDER = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[3] / "jobs"

_PREAMBLE = "set -e\n"
_WIDTH = 100


@dataclass
class Script:
    directives: dict[str, str]  # the options of sbatch; a flag's value is empty
    sections: dict[str, str]  # by heading, in order

    @classmethod
    def read(cls, name: str) -> "Script":
        header, body = (FOLDER / f"{name}.sh").read_text("utf-8").split(_PREAMBLE)
        _, *parts = re.split(r"\n# --- (.+) ---\n", body)
        return cls(
            dict(re.findall(r"^#SBATCH --([\w-]+)=?(.*)$", header, re.MULTILINE)),
            dict(zip(parts[::2], parts[1::2], strict=True)),
        )

    @classmethod
    def combining(cls, names: Sequence[str]) -> "Script":
        """one-node.sh, with all that these templates change in it."""
        base, script = cls.read("one-node"), cls.read("one-node")
        headings = list(base.sections)
        for other in map(cls.read, names):
            script.directives |= _changes(other.directives, base.directives)
            script.sections |= _changes(other.sections, base.sections)
            for index, heading in enumerate(other.sections):
                if heading not in headings:
                    headings.insert(index, heading)
        script.sections = {heading: script.sections[heading] for heading in headings}
        return script

    def assign(self, name: str, value: str | Sequence[str]) -> None:
        """Give a variable of the script this text, or an array these texts."""
        if isinstance(value, str):
            written = quote(value)
        else:
            words = [quote(word) for word in value]
            written = f"({' '.join(words)})"
            if len(f"{name}={written}") > _WIDTH:
                written = "(\n" + "".join(f"    {word}\n" for word in words) + ")"
        self._replace(rf"^{name}=.*\n", f"{name}={written}\n")

    def list_cases(self, cases: Mapping[str, Sequence[str]]) -> None:
        """Make an array's tasks these: each one's folder, and its own options."""
        self.directives["array"] = f"1-{len(cases)}"
        lines = [
            f"    {task}) name={quote(name)}; options+=({' '.join(map(quote, options))}) ;;\n"
            for task, (name, options) in enumerate(cases.items(), 1)
        ]
        self._replace(r"(^    \d+\) name=.*\n)+", "".join(lines))

    def text(self, remarks: Sequence[str]) -> str:
        comments = [
            f"# {line}\n" for remark in remarks for line in textwrap.wrap(remark, _WIDTH - 2)
        ]
        directives = [
            f"#SBATCH --{key}{'=' * bool(value)}{value}\n" for key, value in self.directives.items()
        ]
        sections = [f"\n# --- {heading} ---\n{body}" for heading, body in self.sections.items()]
        return "".join(["#!/bin/bash\n", *comments, *directives, _PREAMBLE, *sections])

    def _replace(self, pattern: str, lines: str) -> None:
        for heading, body in self.sections.items():
            if found := re.search(pattern, body, re.MULTILINE):
                self.sections[heading] = body[: found.start()] + lines + body[found.end() :]
                return
        raise LookupError(f"the templates in {FOLDER} have no line like {pattern!r}")


def _changes(new: Mapping[str, str], old: Mapping[str, str]) -> dict[str, str]:
    return {key: value for key, value in new.items() if old.get(key) != value}
