"""The manual's commands and examples are run, and its links are followed."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import sparelight
from sparelight.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def blocks(page):
    return BLOCK.findall(page.read_text())


def runnable(page):
    return any(language in ("sh", "python") and not title for language, title, _ in blocks(page))


@pytest.mark.parametrize("page", list(filter(runnable, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    """In order, in one folder. A block with a title is a file; a page's Python blocks share their names."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    steps = []
    for language, title, text in blocks(page):
        if title:
            steps.append(f"__import__('pathlib').Path({title!r}).write_text({text!r}, encoding='utf-8')")
        elif language == "sh":
            steps.append(f"__import__('subprocess').run(['bash', '-euc', {text!r}], check=True)")
        elif language == "python":
            steps.append(text)
    (tmp_path / "page.py").write_text("\n".join(steps), encoding="utf-8")
    result = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr[-3000:]


def commands(group=None, words=()):
    group = group or typer.main.get_command(app)
    for name, command in group.commands.items():
        yield from (
            commands(command, (*words, name)) if hasattr(command, "commands") else [((*words, name), command)]
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_that_are_only_shown_exist_with_their_options(page):
    known = {
        words: {o for p in command.params for o in (*p.opts, *p.secondary_opts)}
        for words, command in commands()
    }
    shown = "\n".join(text for language, _, text in blocks(page) if language == "console").replace(
        "\\\n", " "
    )
    for line in re.findall(r"^(?:\$ )?(?:\w+=\S+ )*sparelight ([^|#&\n]+)", shown, re.MULTILINE):
        words = line.split()
        (options,) = [options for name, options in known.items() if tuple(words[: len(name)]) == name]
        assert {word.split("=")[0] for word in words if word.startswith("--")} <= options | {"--help"}, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_every_page_and_command_is_listed():
    readme, reference = (ROOT / "README.md").read_text(), (ROOT / "docs" / "commands.md").read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
    assert [words for words, _ in commands() if f"`{' '.join(words)}" not in reference] == []


def test_every_public_name_loads():
    assert all(getattr(sparelight, name) for name in sparelight.__all__)
