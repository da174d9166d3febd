"""Packs the plugin as the official repository wants it: one top folder, and no tests or caches."""

from __future__ import annotations

import configparser
import subprocess
import sys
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
    "icons/*.svg",
    "i18n/*.qm",
    "help/**/*.md",
    "help/images/*.png",
)
_FOR_THE_PUBLISHER = ("email", "homepage", "repository", "tracker")


def main(folder: Path) -> None:
    files = sorted(path for pattern in _PATTERNS for path in ROOT.glob(pattern))
    sources = [str(path) for path in files if path.suffix == ".py"]
    if subprocess.run([sys.executable, "-m", "bandit", "--quiet", *sources]).returncode:
        raise SystemExit("Bandit's findings would block an upload. Mend them first.")
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"subpixel_mapper-{metadata['general']['version']}.zip"
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in files:
            archive.write(path, Path("subpixel_mapper", path.relative_to(ROOT)))
    print(f"Wrote {target} ({target.stat().st_size / 1e6:.1f} MB).")
    if empty := [name for name in _FOR_THE_PUBLISHER if not metadata["general"][name]]:
        print(f"Before an upload, fill in {', '.join(empty)} in metadata.txt.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
