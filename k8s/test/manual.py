"""The commands and files of a page of the manual, by heading."""

import re
from pathlib import Path

PART = re.compile(
    r"^#+ (?P<heading>[^\n]+)$"
    r"|^(?:<!-- (?P<comment>[^\n]+) -->\n)?```(?P<language>\w+)\n(?P<body>.*?)^```$",
    re.MULTILINE | re.DOTALL,
)


class Manual:
    def __init__(self, page: Path, replacements: dict[str, str]) -> None:
        """`replacements` has the test's own text for each of the page's examples of a name."""
        self._scripts: dict[str, str] = {}
        self._files: dict[str, str] = {}
        self._used: set[str] = set()
        examples = re.compile("|".join(map(re.escape, replacements)))
        heading = ""
        for part in PART.finditer(page.read_text()):
            if part["heading"]:
                heading = part["heading"]
                continue
            body = examples.sub(lambda example: replacements[example[0]], part["body"])
            comment = part["comment"] or ""
            if comment.startswith("file: "):
                self._files[comment.removeprefix("file: ")] = body
            elif part["language"] == "sh" and comment != "not run":
                self._scripts[heading] = self._scripts.get(heading, "") + body

    def script(self, heading: str) -> str:
        self._used.add(heading)
        return self._scripts[heading]

    def file(self, name: str) -> str:
        self._used.add(name)
        return self._files[name]

    def unused(self) -> set[str]:
        return {*self._scripts, *self._files} - self._used
