"""The snippets and links in the README and the docs, and the scripts of the gallery."""

import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from fastcoop._cli import main

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SCRIPTS = sorted((ROOT / "examples").glob("*.py"))
SNIPPET = re.compile(r"(<!-- not run: .* -->\n)?```(python|console)\n((?s:.*?))```")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    """Run there, and leave Matplotlib as it was."""
    matplotlib = pytest.importorskip("matplotlib")
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    with matplotlib.rc_context():
        yield
    pytest.importorskip("matplotlib.pyplot").close("all")


def snippets(page):
    found = SNIPPET.findall(page.read_text("utf-8"))
    return [(language, code) for skipped, language, code in found if not skipped]


def run_commands(session):
    for command in re.findall(r"(?m)^\$ (.*)", session):
        program, *arguments = shlex.split(command)
        if program == "fastcoop":
            assert main(arguments) == 0, command
        elif shutil.which("cc") and shutil.which("sh"):  # The others build the exported solver.
            subprocess.run(["sh", "-c", command], check=True)


def skip_without_frameworks(code):
    for name in re.findall(r"(?m)^(?:import|from) (torch|sionna)\b", code):
        pytest.importorskip(name)


@pytest.mark.parametrize("page", list(filter(snippets, PAGES)), ids=lambda page: page.name)
def test_the_snippets_run(page):
    namespace = {"__name__": "__main__"}
    for language, code in snippets(page):
        if language == "python":
            skip_without_frameworks(code)
            exec(compile(code, page.name, "exec"), namespace)
        else:
            run_commands(code)


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_an_example_draws_its_picture_of_the_gallery(script):
    source, picture = script.read_text("utf-8"), script.with_suffix(".png").name
    assert not re.search(r"\._[a-z]|import _", source), "it uses a private name"
    skip_without_frameworks(source)
    runpy.run_path(str(script), run_name="__main__")
    assert Path(picture).read_bytes().startswith(b"\x89PNG")
    gallery = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    assert f"(../examples/{script.name})" in gallery and f"({picture})" in gallery


def prose(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    text = re.sub(r"(?s)`.*?`", "", prose(page))
    for name, anchor in re.findall(r'(?:\]\(|src=")(?!https?:)([^)#"]*)#?([^)"]*)', text):
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{name}#{anchor}"
