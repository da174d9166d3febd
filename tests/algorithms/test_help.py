"""Every algorithm and parameter has help, the Toolbox finds them, and the manual works offline."""

import re
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import pytest
from qgis.core import QgsProcessingParameterDefinition
from qgis.gui import QgsProcessingToolboxProxyModel
from support import own_algorithms

from subpixel_mapper.core.methods import IDS
from subpixel_mapper.core.methods.fusion import FUSERS

ROOT = Path(__file__).parents[2]


def test_every_algorithm_and_parameter_has_help(plugin):
    shared = {
        n: (ROOT / "help" / n).read_text(encoding="utf-8")
        for n in ("parameters.md", "fusion.md", "areas.md")
    }
    index = (ROOT / "help" / "index.md").read_text(encoding="utf-8")
    for name, algorithm in own_algorithms(plugin).items():
        link = f"{algorithm.manual_folder}/{name}.md"
        page = (ROOT / "help" / link).read_text(encoding="utf-8")
        assert f"({link})" in index
        assert "When to use it" in algorithm.shortHelpString()
        assert not algorithm.icon().pixmap(16).isNull()
        assert algorithm.paper or name not in IDS or name == "hard"
        explained = page + "".join(text for name, text in shared.items() if name in page)
        for item in (*algorithm.parameterDefinitions(), *algorithm.outputDefinitions()):
            assert f"`{item.name()}`" in explained, f"{link} lacks {item.name()}"
        for item in algorithm.parameterDefinitions():
            assert item.help(), f"{name} has no tooltip for {item.name()}"


def test_the_manual_states_each_methods_defaults(plugin):
    for name in (*IDS, *FUSERS):
        page = (ROOT / "help" / "methods" / f"{name}.md").read_text(encoding="utf-8")
        for option, stated in re.findall(r"(?m)^\| `(\w+)` \| ([\d.]+|off) \|", page):
            default = own_algorithms(plugin)[name].parameterDefinition(option).defaultValue()
            assert default == float(stated.replace("off", "0")), (name, option)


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


def test_help_opens_pages_on_disk_whose_links_and_pictures_are_there(plugin):
    def on_disk(url):
        assert urlparse(url).scheme == "file"
        return Path(url2pathname(urlparse(url).path))

    waiting = [on_disk(item.helpUrl()).resolve() for item in own_algorithms(plugin).values()]
    seen = set()
    while waiting:
        page = waiting.pop()
        seen.add(page)
        html = page.read_text(encoding="utf-8")
        assert "<h1>" in html
        assert "CODEBLOCK" not in html
        assert all(on_disk(url).is_file() for url in re.findall(r'src="([^"]+)"', html))
        links = {(page.parent / link).resolve() for link in re.findall(r'href="([^"]+)"', html)}
        waiting += links - seen - set(waiting)
    assert len(seen) == len(list(ROOT.glob("help/**/*.md")))


def test_the_readme_links_to_files_that_exist():
    links = re.findall(r"\]\(([^)]+)\)", (ROOT / "README.md").read_text(encoding="utf-8"))
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []
