"""The tutorial's commands exist, and its script puts each output in its place."""

import runpy

import pytest
import typer

from stopmargin.services.cli import app
from stopmargin.services.settings import Settings
from support.paths import ROOT

SCRIPT = runpy.run_path(str(ROOT / "docs/generate_tutorial.py"))
TUTORIAL = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
COMMANDS = SCRIPT["commands_in"](TUTORIAL)


def parse(line):
    """Parse a `line` as the command line would, without running it, and return its options."""
    variables, words = SCRIPT["words_of"](line)
    assert {name.removeprefix("STOPMARGIN_").lower() for name in variables} <= {
        *Settings.model_fields
    }
    command = typer.main.get_command(app)
    while hasattr(command, "commands"):
        command = command.commands[words.pop(0)]
    return command.make_context(command.name, words).params


@pytest.mark.parametrize("line", COMMANDS)
def test_every_command_of_the_tutorial_parses(line):
    assert parse(line).get("operator", "simulated airline") == "simulated airline"


def test_an_unknown_option_is_noticed():
    with pytest.raises(Exception, match="No such option"):
        parse("stopmargin results --worst")


def test_each_output_replaces_the_one_beneath_its_command():
    page = (
        "$ prose\n```console\n$ a \\\n    b\nold\n\nold\n$ c\n```\n"
        "```sh\n$ c\n```\n```console\n$ failed\nkept\n```\n"
    )
    assert SCRIPT["commands_in"](page) == ["a \\\n    b", "c", "failed"]
    assert SCRIPT["with_outputs"](page, {"a \\\n    b": "1\n", "c": "\\2\n"}) == (
        "$ prose\n```console\n$ a \\\n    b\n1\n$ c\n\\2\n```\n"
        "```sh\n$ c\n```\n```console\n$ failed\nkept\n```\n"
    )


def test_the_readme_shows_the_start_of_the_demos_output():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    shown = TUTORIAL.partition(f"$ {COMMANDS[0]}\n")[2]
    assert "```text\n" in readme
    assert SCRIPT["with_excerpt"](readme, shown) == readme
