"""Every example in the README and the manual runs, and every link leads somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from support.site import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+)")?\n((?s:.*?))^```$', re.MULTILINE)

# The plugins that a page defines but does not install, put to work.
AFTER = {
    "plugins.md": """
import sys, pathlib
from click.testing import CliRunner
from lmr_plugin import plugins
from lmr_plugin.deploy.cli.main import main
plugins.manager().register(sys.modules[__name__])
pathlib.Path("own.yaml").write_text('''
{version: 1, name: own, snapshot: a, source: {engine: headcount, people: 42},
 tiers: {t: {rho: 1e6}}, statistics: {n: {measure: count, mechanism: quick_gaussian, share: 1}}}''')
for command in "check", "apply":
    result = CliRunner().invoke(main, [command, "own.yaml"])
    assert result.exit_code == 0, result.output
assert "\\n42," in pathlib.Path("releases/t/a/n.csv").read_text()
"""
}


def merged(config, block):
    base, change = (yaml.load(text, yaml.BaseLoader) for text in (config, block))
    for key, value in change.items():
        base[key] = base[key] | value if key in ("tiers", "columns", "statistics") else value
    return yaml.safe_dump(base)


def assert_shown(shown, printed):
    """Each line of a `text` block titled "output" is printed, in order. Noise moves the digits."""

    def shape(line):
        line = re.sub(r"\b[0-9a-f]{16,}\b|-?\d+([.,]\d+)*(e[-+]?\d+)?", "0", line)
        return re.sub(r"─+", "─", "".join(line.split()))

    lines = map(shape, printed.splitlines())
    for line in shown.splitlines():
        pattern = ".*".join(map(re.escape, shape(line).split("…")))
        assert any(re.fullmatch(pattern, found) for found in lines), f"{line}\n\n{printed}"


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    if "import polars" in page.read_text(encoding="utf-8"):
        pytest.importorskip("polars")
    made = shutil.ignore_patterns(".lmr", "releases")
    config = shutil.copytree(ROOT / "configs", tmp_path / "configs", ignore=made) / "org.yaml"
    original, program, installed = config.read_text(), "", str(tmp_path / "installed")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PYTHONPATH": installed, "PIP_TARGET": installed}

    def execute(*command):
        pipes = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.STDOUT,
        }
        ended = subprocess.run(command, cwd=tmp_path, env=environment, encoding="utf-8", **pipes)
        assert ended.returncode == 0, ended.stdout[-3000:]
        return ended.stdout

    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    story = any(language == "sh" for language, _, _ in blocks)
    printed, program_prints = None, ""
    for language, title, text in blocks:
        if title == "output" and printed is None:
            program_prints += text
        elif title == "output":
            assert_shown(text, printed)
        elif title:
            (tmp_path / title).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / title).write_text(text, encoding="utf-8")
        elif language == "python":
            printed, program = None, program + text
        elif language == "sh":
            printed = execute("sh", "-ec", text)
        elif language == "yaml":
            config.write_text(merged(config.read_text() if story else original, text))
            printed = execute("lmr-deploy", "plan", config)
        elif language == "bash":  # run by .ci/run, or a benchmark
            assert all(
                re.search("pip install|tests/benchmarks", line) for line in text.splitlines()
            )
        else:
            assert language == "text"
    if program:
        (tmp_path / "example.py").write_text(program + AFTER.get(page.name, ""), encoding="utf-8")
        assert_shown(program_prints, execute(sys.executable, "example.py"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.is_file(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.+)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_page_on_the_trusted_core_is_true_to_the_code():
    page = (ROOT / "docs/internals/trusted-core.md").read_text(encoding="utf-8")
    tests = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/**/test_*.py"))
    steps = re.findall(r"(?m)^\| .+ \| (`.+`) \| `(\w+)` \|$", page)
    assert len(steps) == page.count("\n| ") - page.count("| Claim |")
    for files, test in steps:
        assert f"def {test}(" in tests
        for file in re.findall("`(.+?)`", files):
            assert (ROOT / "lmr_plugin" / file).exists(), file
    core = set(re.findall(r"`([\w/]+\.py)`", page.partition("## What you need only")[0]))
    lines = sum((ROOT / "lmr_plugin" / file).read_bytes().count(b"\n") for file in core)
    said = re.search(r"The core is (\d+) files and about ([\d,]+) lines", page)
    assert int(said[1]) == len(core)
    assert int(said[2].replace(",", "")) == pytest.approx(lines, rel=0.03)


def test_every_file_that_the_manual_names_exists():
    files = [f"/{path.relative_to(ROOT)}" for path in ROOT.glob("[lt]*/**/*.py")] + [
        "/lmr_deploy.py"
    ]
    for page in ROOT.glob("docs/internals/*.md"):
        for named in re.findall(r"`([\w/]+\.py)`", page.read_text(encoding="utf-8")):
            assert any(file.endswith(f"/{named}") for file in files), (page.name, named)


def test_every_page_is_in_the_site_and_in_the_list_of_its_part():
    site = (ROOT / "mkdocs.yml").read_text(encoding="utf-8")
    for page in ROOT.glob("docs/*/*.md"):
        assert f" {page.parent.name}/{page.name}\n" in site
        assert page.name == "index.md" or f"({page.name})" in page.with_stem("index").read_text()
