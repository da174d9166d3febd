"""The zip, the wheel and a git URL each give a working product. They run the manual's examples."""

import os
import posixpath
import re
import runpy
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from support import read

from subpixel_mapper.core.version import VERSION

ROOT = Path(__file__).parents[1]
MANUAL = (ROOT / "help" / "scripting.md").read_text(encoding="utf-8")
PYQGIS, TABLE_1, ON_ARRAYS, ON_FILES = re.findall(r"(?s)```python\n(.*?)```", MANUAL)
(COMMAND_LINE,) = re.findall(r"(?s)```sh\n(.*?)```", MANUAL)


def output_of(*command, folder, **variables):
    done = subprocess.run(
        command, cwd=folder, env={**os.environ, **variables}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def beats_the_copy(printed):
    ours, copy = map(float, re.findall(r"([\d.]+) %", printed))
    return ours > copy + 3


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    output_of(sys.executable, ROOT / "scripts" / "package.py", folder, folder=folder)
    with zipfile.ZipFile(folder / f"subpixel_mapper-{VERSION}.zip") as opened:
        yield opened


def test_the_zip_meets_the_repositorys_rules(archive):
    paths = [Path(name) for name in archive.namelist()]
    assert {path.parts[0] for path in paths} == {"subpixel_mapper"}
    assert {"LICENSE", "metadata.txt", "__init__.py"} <= {path.parts[1] for path in paths}
    assert not {"tests", "scripts"} & {path.parts[1] for path in paths}
    assert {path.suffix for path in paths} <= {
        "",
        ".txt",
        ".py",
        ".md",
        ".html",
        ".svg",
        ".png",
        ".model3",
        ".npz",
    }
    assert os.path.getsize(archive.filename) < 25e6


def test_the_zip_has_the_manual_as_web_pages_whose_links_and_pictures_are_there(archive):
    names, waiting, seen = set(archive.namelist()), ["subpixel_mapper/help/index.html"], set()
    while waiting:
        seen.add(page := waiting.pop())
        html = archive.read(page).decode()
        assert "<h1" in html
        for link, section in re.findall(r'(?:href|src)="([^"#]+)#?([^"]*)"', html):
            target = posixpath.normpath(posixpath.join(posixpath.dirname(page), link))
            assert target in names, (page, link)
            assert not section or f'id="{section}"' in archive.read(target).decode()
            if target.endswith(".html") and target not in (*seen, *waiting):
                waiting.append(target)
    assert len(seen) == len(list(ROOT.glob("help/**/*.md")))


def test_a_secret_would_stop_the_packing(tmp_path):
    secrets_in = runpy.run_path(str(ROOT / "scripts" / "package.py"))["secrets_in"]
    (tmp_path / "plain.py").write_text("size = 3\n")
    (tmp_path / "login.py").write_text('size = 3\npassword = "an invented one"\n')
    assert secrets_in(tmp_path, list(tmp_path.iterdir())) == ["login.py:2: Secret Keyword"]


def test_the_zip_maps_a_scene_through_qgis_process_in_a_new_profile(archive, tmp_path):
    archive.extractall(tmp_path / "profiles" / "default" / "python" / "plugins")
    program = shutil.which("qgis_process.bin") or "qgis_process"
    variables = {"QGIS_CUSTOM_CONFIG_PATH": str(tmp_path), "PATH": "/usr/bin:/bin"}
    commands = COMMAND_LINE.replace("qgis_process", program)
    output_of("bash", "-ec", commands, folder=tmp_path, **variables)
    assert 0.05 < (read(tmp_path / "map.tif") != read(tmp_path / "before.tif")).mean() < 0.4
    assert "Image to change report" in output_of(program, "list", folder=tmp_path, **variables)


def test_the_pyqgis_example(sample, tmp_path, monkeypatch, capsys):
    """The worker is warm by now, and must follow relative paths into another folder."""
    monkeypatch.chdir(tmp_path)
    exec(PYQGIS, {})
    assert beats_the_copy(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("way", "example", "absent"),
    [("wheel", ON_ARRAYS, "qgis=None, osgeo=None"), ("git", ON_FILES, "qgis=None")],
    ids=["wheel", "git"],
)
def test_pip_gives_a_core_that_needs_no_qgis(tmp_path, way, example, absent):
    source = tmp_path / "some-checkout"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "demo", "dist")
    )
    pip, offline = (
        (sys.executable, "-m", "pip"),
        ("--no-deps", "--no-build-isolation", "--no-index"),
    )
    if way == "wheel":
        output_of(*pip, "wheel", *offline, source, folder=tmp_path)
        (wanted,) = tmp_path.glob("subpixel_mapper-*.whl")
    else:
        commit = "git -c user.name=test -c user.email= commit -qm test"
        output_of("bash", "-ec", f"git init -q; git add .; {commit}", folder=source)
        wanted = f"git+{source.as_uri()}"
    output_of(*pip, "install", *offline, "--target", "site", wanted, folder=tmp_path)
    installed = tmp_path / "site" / "subpixel_mapper"
    assert len(list(installed.glob("core/**/*.py"))) == len(list(ROOT.glob("core/**/*.py")))
    code = f"import sys; sys.modules.update({absent})\n{example}"
    assert beats_the_copy(output_of(sys.executable, "-c", code, folder=tmp_path, PYTHONPATH="site"))
    if way == "git":
        shutil.copy(tmp_path / "old.tif", tmp_path / "before.tif")
        shutil.copy(tmp_path / "truth.tif", tmp_path / "reference.tif")
        code = f"import sys; sys.modules.update({absent})\n{TABLE_1}"
        lines = output_of(sys.executable, "-c", code, folder=tmp_path, PYTHONPATH="site")
        right = {tuple(own[:2]): float(own[2]) for own in map(str.split, lines.splitlines())}
        assert all(right[s, "fcmstsrm"] > right[s, "fcmsrm"] for s in ("4", "8", "16"))
