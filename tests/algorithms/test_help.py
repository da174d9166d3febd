"""Every algorithm and parameter has help, the Toolbox finds them, and the manual works offline."""

import re
import runpy
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import pytest
from qgis.core import QgsProcessingParameterDefinition
from qgis.gui import QgsProcessingToolboxProxyModel
from support import own_algorithms

from subpixel_mapper.core.methods import IDS

ROOT = Path(__file__).parents[2]


def test_every_algorithm_and_parameter_has_help(plugin):
    for name, algorithm in own_algorithms(plugin).items():
        page = Path(url2pathname(urlparse(algorithm.helpUrl()).path))
        assert re.search(rf"(?m)^#+ .*\(`{name}`\)$", page.read_text(encoding="utf-8")), name
        assert "When to use it" in algorithm.shortHelpString()
        assert not algorithm.icon().pixmap(16).isNull()
        assert algorithm.paper or name not in IDS or name == "hard"
        for item in algorithm.parameterDefinitions():
            assert item.help(), f"{name} has no tooltip for {item.name()}"


def test_the_tables_of_parameters_are_those_of_the_dialogs(plugin):
    script = runpy.run_path(str(ROOT / "scripts" / "parameters.py"))
    page = script["page_of"](list(own_algorithms(plugin).values()))
    assert "| `TEMPORAL_WEIGHT` | *Temporal weight*" in page
    assert script["PAGE"].read_text(encoding="utf-8") == page, "Run scripts/parameters."


def test_a_dialog_shows_few_inputs_at_first(plugin):
    advanced = QgsProcessingParameterDefinition.Flag.FlagAdvanced
    for name, algorithm in own_algorithms(plugin).items():
        inputs = [item for item in algorithm.parameterDefinitions() if not item.isDestination()]
        most = {"fusemap": 9, "automap": 8, "series": 8, "mapplace": 8, "experiment": 7}.get(
            name, 6
        )
        assert sum(not item.flags() & advanced for item in inputs) <= most, name


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("land cover change", {"automap", "series", "change"}),
        ("super-resolution", {*IDS, "series"}),
        ("downscale", {*IDS, "series"}),
        ("unmix", {"unmix", "endmembers"}),
    ],
)
def test_the_toolbox_finds_the_tools(plugin, words, expected):
    proxy = QgsProcessingToolboxProxyModel()
    proxy.setFilterString(words)

    def found(parent):
        for row in range(proxy.rowCount(parent)):
            index = proxy.index(row, 0, parent)
            algorithm = proxy.toolboxModel().algorithmForIndex(proxy.mapToSource(index))
            yield from [algorithm.id()] if algorithm else found(index)

    assert {f"subpixel:{name}" for name in expected} <= set(found(proxy.index(-1, -1)))


def test_the_readme_links_to_files_that_exist():
    links = re.findall(r"\]\(([^)]+)\)", (ROOT / "README.md").read_text(encoding="utf-8"))
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []
