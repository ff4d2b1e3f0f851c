"""The docs stay in step with the code."""

import inspect
import re
import subprocess
import sys
import tomllib

import pytest

import irssim
from irssim.precoding.registry import BUILT_IN
from irssim.scenario.keys import TABLES, ArrayFile
from irssim.scenario.point import DEFAULTS
from irssim.simulation.advice import advise
from irssim.simulation.plan import make_plan
from tests.support.running import ROOT, rows
from tools.scheme_table import scheme_table

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def code(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.mark.parametrize("table", TABLES)
def test_the_scenario_reference_has_every_key_and_default(table):
    section = page("scenario").split(f"## [{table}]")[1].split("\n## ")[0]
    documented = dict(re.findall(r"^\| `(\w+)` \| (.*?) \|", section, re.MULTILINE))
    assert list(documented) == list(TABLES[table].model_fields)
    for key, text in documented.items():
        default = tomllib.loads(f"v = {text.strip('`')}")["v"] if text.startswith("`") else None
        assert default == DEFAULTS.labels().get(key)


def test_the_table_of_schemes_is_what_they_declare():
    assert scheme_table() in page("scenario")


def test_every_public_name_is_documented():
    problems = irssim.SymbolProblem, irssim.BatchProblem, irssim.BlockProblem, irssim.ChannelProblem
    names = {
        "scenario": BUILT_IN,
        "saved-channels": ArrayFile.model_fields,
        "results": rows(blocks=1)[0],
        "custom-schemes": [
            n for kind in problems for n in kind.__dataclass_fields__ if n[0] != "_"
        ],
        "python": [*inspect.signature(irssim.design).parameters, *irssim.Design.__annotations__],
    }
    assert [n for name, group in names.items() for n in group if f"`{n}`" not in page(name)] == []
    assert [name for name in irssim.__all__ if f"irssim.{name}" not in page("python")] == []


@pytest.mark.parametrize("script", code(page("python"), "python"), ids=["run", "design"])
def test_python_examples_run(script):
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip()


def test_toml_examples_are_valid():
    names = ("scenario", "saved-channels", "layouts", "surfaces", "kinds", "link-budget")
    for text in code("".join(map(page, names)), "toml"):
        assert irssim.Scenario(**tomllib.loads(text)) != irssim.Scenario()


def test_the_guide_names_examples_that_exist_and_scenarios_without_a_warning():
    examples = re.findall(r"^\| [^`|]+ \| `([\w-]+)` \|", page("guide"), re.MULTILINE)
    assert len(examples) > 10 and all(
        (ROOT / f"scenarios/{name}.toml").exists() for name in examples
    )
    warnings = [advise(make_plan(tomllib.loads(text))) for text in code(page("guide"), "toml")]
    assert warnings and not any(warnings)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(
        r"\]\(([\w/.-]+)#?([\w-]*)\)", path.read_text(encoding="utf-8")
    ):
        assert (path.parent / target).exists()
        if anchor:
            headings = re.findall(
                r"^#+ (.*)", (path.parent / target).read_text("utf-8"), re.MULTILINE
            )
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_imports_point_down_the_map():
    order = re.findall(r"^\| `(\w+)(?:/|\.py)` \|", page("code"), re.MULTILINE)
    for level, name in enumerate(order):
        for path in (ROOT / "irssim" / name).rglob("*.py"):
            imported = re.findall(r"^ *from irssim\.(\w+)", path.read_text("utf-8"), re.MULTILINE)
            assert not set(imported) & set(order[:level]), path


def test_every_public_function_has_an_example():
    functions = filter(inspect.isfunction, (getattr(irssim, name) for name in irssim.__all__))
    assert [function.__name__ for function in functions if ">>>" not in function.__doc__] == []
