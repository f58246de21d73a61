"""Every code block of the README and the manual, page by page, in an empty folder."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest
from click.testing import CliRunner

from graphfission.cli.main import main
from support.doc_files import BY_PAGE

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run_command(program, *arguments):
    if program == "graphfission":
        run = CliRunner().invoke(main, arguments)
        assert run.exit_code == 0, run.output
    elif program == "make":  # CI runs these targets for real.
        subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True, capture_output=True)
    else:  # Benchmarks and experiments take minutes, so only their words are checked here.
        assert (program, arguments[0]) == ("python", "-m")
        command = [sys.executable, *arguments[:2], "--help"]
        usage = subprocess.run(command, cwd=ROOT, check=True, capture_output=True, text=True).stdout
        assert all(word in usage for word in arguments if word.startswith("--"))


@each_page
@pytest.mark.filterwarnings("ignore:Neighbouring counts")
def test_code_blocks_run(page, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    BY_PAGE.get(page.name, lambda: None)()
    names = {"__name__": "manual"}
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        if language == "text":  # A table, or lines for a library that we do not depend on.
            continue
        assert language == "sh"
        for line in code.replace("\\\n", " ").splitlines():
            if words := shlex.split(line, comments=True):
                run_command(*words)


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text("utf-8"))
    ):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in PAGES[0].read_text("utf-8") for page in PAGES[1:])
