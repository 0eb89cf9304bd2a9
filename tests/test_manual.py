"""The examples, the code in the docs, and the site all run."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import chaospy_sce
from chaospy_sce import limits

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SCRIPTS = [
    path
    for path in sorted((ROOT / "examples").rglob("*.py"))
    if '__name__ == "__main__"' in path.read_text(encoding="utf-8")
]


def code_blocks(page):
    """The Python blocks; of a diff, the side after the change."""
    blocks = re.findall(
        r"^```(python|diff)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S
    )
    return [
        code if kind == "python" else re.sub(r"^(-.*|[+ ])", "", code, flags=re.M)
        for kind, code in blocks
    ]


def run(arguments, folder):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("page", list(filter(code_blocks, PAGES)), ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "page"}
    for block in code_blocks(page):
        exec(compile(block, page.name, "exec"), namespace)
    assert "chaospy_sce" in namespace


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_an_example_runs_and_reports(script, tmp_path):
    printed = run([script, "--quick"], tmp_path)
    assert printed.strip() or any(tmp_path.rglob("*.png"))


def test_the_site_builds_without_warnings_and_holds_the_whole_api(tmp_path):
    run(["-m", "mkdocs", "build", "-f", "docs/config/mkdocs.yml", "-d", tmp_path], ROOT)
    page = (tmp_path / "api" / "index.html").read_text(encoding="utf-8")
    assert [name for name in chaospy_sce.__all__ if f'id="chaospy_sce.{name}"' not in page] == []


@pytest.mark.parametrize(
    "name", [name for name in vars(limits) if name.isupper() and name != "CHUNK"]
)
def test_the_docs_state_each_limit(name):
    assert f"| {getattr(limits, name):,} " in (ROOT / "docs" / "limits.md").read_text(
        encoding="utf-8"
    )


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\(docs/([\w-]+\.md)\)", PAGES[0].read_text(encoding="utf-8")))
    assert listed == {page.name for page in PAGES[1:]} - {"index.md"}
