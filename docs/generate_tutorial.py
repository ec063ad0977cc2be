"""Runs the commands of docs/tutorial.md and writes their output into it. `make tutorial` runs it.

The commands are the lines of the `console` blocks that start with "$ ". They run in order, in a new
temporary home. The README's `text` block gets the first lines of the first command's output.
"""

import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

TUTORIAL = Path(__file__).resolve().with_name("tutorial.md")
README = TUTORIAL.parent.parent / "README.md"
_README_LINES = 6  # the title, the headings, a rule and three runways
_CONSOLE = re.compile(r"(?<=^```console\n).*?(?=^```$)", re.M | re.S)
_EXCERPT = re.compile(r"(?<=^```text\n).*?(?=^```$)", re.M | re.S)
_COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)", re.M)  # a backslash continues it on the next line


def commands_in(page: str) -> list[str]:
    """Return the commands in the `console` blocks of a `page`, as written but for the prompt."""
    return [command for block in _CONSOLE.findall(page) for command in _COMMAND.findall(block)]


def words_of(command: str) -> tuple[dict[str, str], list[str]]:
    """Return the variables that a `command` sets before `stopmargin`, and the arguments after."""
    words = shlex.split(command.replace("\\\n", " "))
    program = words.index("stopmargin")
    variables = (word.partition("=") for word in words[:program])
    return {name: value for name, _, value in variables}, words[program + 1 :]


def with_outputs(page: str, outputs: Mapping[str, str]) -> str:
    """Return the `page` with the `outputs` beneath their commands.

    A block is left as it is unless all its commands have an output.
    """

    def rewritten(block: re.Match[str]) -> str:
        commands = _COMMAND.findall(block[0])
        if not all(command in outputs for command in commands):
            return block[0]
        return "".join(f"$ {command}\n{outputs[command]}" for command in commands)

    return _CONSOLE.sub(rewritten, page)


def with_excerpt(readme: str, output: str) -> str:
    """Return the `readme` with the first lines of `output` in its first `text` block."""
    excerpt = "".join(output.splitlines(keepends=True)[:_README_LINES])
    return _EXCERPT.sub(lambda _: excerpt, readme, count=1)


def output_of(command: str, folder: Path) -> str:
    """Run a `command` in `folder`, which also holds its home, and return what it prints.

    Progress goes to standard error, and is left out. A command that prints nothing else, such as
    `report`, gives its last message. A command that fails raises CalledProcessError.
    """
    variables, arguments = words_of(command)
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("STOPMARGIN_")}
    done = subprocess.run(
        [sys.executable, "-m", "stopmargin.services", *arguments],
        cwd=folder,
        env=inherited | {"STOPMARGIN_HOME": str(folder / "home"), "COLUMNS": "100"} | variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        check=True,
    )
    lines = done.stdout.rstrip().splitlines() or done.stderr.splitlines()[-1:]
    return "".join(f"{line.rstrip()}\n" for line in lines)


def main() -> int:
    """Rewrite both pages, and return the exit status. A command that fails keeps its old output."""
    page = TUTORIAL.read_text(encoding="utf-8")
    commands = commands_in(page)
    outputs: dict[str, str] = {}
    with tempfile.TemporaryDirectory(prefix="stopmargin-") as folder:
        for command in commands:
            sys.stderr.write(f"$ {command}\n")
            try:
                outputs[command] = output_of(command, Path(folder))
            except subprocess.CalledProcessError as failure:
                sys.stderr.write(f"{failure.stderr}It ended with status {failure.returncode}.\n")
    TUTORIAL.write_text(with_outputs(page, outputs), encoding="utf-8")
    if first := outputs.get(commands[0]):
        README.write_text(with_excerpt(README.read_text(encoding="utf-8"), first), encoding="utf-8")
    return int(not all(command in outputs for command in commands))


if __name__ == "__main__":
    sys.exit(main())
