"""Packs the plugin as the official repository wants it: one top folder, and no tests or caches."""

from __future__ import annotations

import configparser
import json
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
_PATTERNS = (
    "metadata.txt",
    "LICENSE",
    "README.md",
    "__init__.py",
    "plugin.py",
    "algorithms/**/*.py",
    "algorithms/models/*.model3",
    "core/**/*.py",
    "core/**/*.npz",
    "icons/*.svg",
    "i18n/*.qm",
    "help/**/*.md",
    "help/images/*.png",
)
_FOR_THE_PUBLISHER = ("email", "homepage", "repository", "tracker")


def secrets_in(root: Path, files: list[Path]) -> list[str]:
    """What detect-secrets finds in a folder of just these files, as the repository scans it."""
    with tempfile.TemporaryDirectory() as folder:
        for path in files:
            copy = Path(folder, path.relative_to(root))
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, copy)
        # To verify a finding, it would send it to the service that it seems to belong to.
        command = [sys.executable, "-m", "detect_secrets", "scan", "--all-files", "--no-verify"]
        scan = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True)
    findings = (own for found in json.loads(scan.stdout)["results"].values() for own in found)
    return [f"{own['filename']}:{own['line_number']}: {own['type']}" for own in findings]


def main(folder: Path) -> None:
    from manual import web_pages

    files = sorted(path for pattern in _PATTERNS for path in ROOT.glob(pattern))
    sources = [str(path) for path in files if path.suffix == ".py"]
    if subprocess.run([sys.executable, "-m", "bandit", "--quiet", *sources]).returncode:
        raise SystemExit("Bandit's findings would block an upload. Mend them first.")
    if found := secrets_in(ROOT, files):
        raise SystemExit("\n".join([*found, "These findings would block an upload. Mend them."]))
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"subpixel_mapper-{metadata['general']['version']}.zip"
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in files:
            archive.write(path, Path("subpixel_mapper", path.relative_to(ROOT)))
        for path, html in web_pages():
            archive.writestr(f"subpixel_mapper/help/{path.as_posix()}", html)
    print(f"Wrote {target} ({target.stat().st_size / 1e6:.1f} MB).")
    if empty := [name for name in _FOR_THE_PUBLISHER if not metadata["general"][name]]:
        print(f"Before an upload, fill in {', '.join(empty)} in metadata.txt.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
