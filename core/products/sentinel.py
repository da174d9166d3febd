"""Sentinel-2 and Sentinel-3."""

from __future__ import annotations

from datetime import date

from .entry import Encoding, Product, numbered

# It holds if the product's metadata says so; without that, for ESA's JP2 files from this day on.
BASELINE_4, BASELINE_4_START = (
    Encoding("Sentinel-2 since baseline 4", 1e-4, -0.1),
    date(2022, 1, 25),
)
BEFORE_BASELINE_4 = Encoding("Sentinel-2 before baseline 4", 1e-4)
SENTINEL_2_METADATA = r"MTD_MSIL(1C|2A)\.xml"
SENTINEL_2_BANDS = numbered(
    {"1": 443, "2": 492, "3": 560, "4": 665, "5": 704, "6": 740, "7": 783, "8": 833}
    | {"8a": 865, "9": 945, "11": 1614, "12": 2202}
)
# No other product has a band 8A, or a B08 among as few bands.
SENTINEL_2_ONLY = r"\bb8a\b|(?s:\A(?!.*^b(1[3-9]|[2-9]\d)$).*^b08$)"
_OLCI = (
    400, 412.5, 442.5, 490, 510, 560, 620, 665, 673.75, 681.25, 708.75, 753.75, 761.25, 764.375,
    767.5, 778.75, 865, 885, 900, 940, 1020,
)  # fmt: skip
_SLSTR = (555, 659, 865, 1375, 1610, 2250)

SENTINEL_2 = Product(
    "Sentinel-2",
    "Sentinel-2 product specification; Earth Engine's catalogue",
    name=r"\bs2[abcd]?\b|sentinel ?2|\bt\d\d[a-z]{3} \d{8}t\d{6}|\bmsil(1c|2a)\b",
    bands=rf"{SENTINEL_2_ONLY}|^(qa60|tci r|msk cldprb)$",
    image=r"\bb(0[2-8]|8a|1[12])( \d0m)?$",
    auxiliary=r"\b(tci|qa[12]0|cld|snw|pvi|data ?mask)\b",
    wavelengths=SENTINEL_2_BANDS,
    encodings={r"\bb(\d\d?|8a)\b": BASELINE_4},
    quality_folder="../R20m",
)
SENTINEL_PRODUCTS = (
    SENTINEL_2,
    Product(
        "Sentinel-3 Synergy vegetation (VG1, V10)",
        "Sentinel-3 Synergy user guide; the Planetary Computer's collections",
        name=r"\b(s3[abcd]? sy 2|sentinel ?3\w*( \w+){0,2}) (vg1|v10|vgp)\b|\bvg1\b",
        bands=r"(?s:\A(?=.*\bb0$)(?=.*\bmir$))",
        image=r"\b(b[023]|mir)$",
        auxiliary=r"\b(ag|og|wvg|tg)$",
        wavelengths={r"\bb0\b": 450, r"\bb2\b": 645, r"\bb3\b": 835, r"\bmir\b": 1665},
        qualities={r"\bsm\b": "vegetation_status"},
    ),
    Product(
        "Sentinel-3 OLCI or Synergy",
        "Sentinel-3 OLCI, SLSTR and Synergy user guides",
        name=r"\bs3[abcd]? (ol|sy)\b|\bolci\b|\boa\d\d\b|sentinel ?3(?! slstr)",
        bands=r"\boa\d\d\b",
        image=r"\boa\d\d( radiance| reflectance)?$|\bsdr s\dn$",
        auxiliary=r"\b(err|unc|flags)\b",
        wavelengths=numbered({str(n): nm for n, nm in enumerate(_OLCI, 1)}, "oa|b")
        | {rf"\bs{n}[no]?\b(?! ?(ol|sy))": nm for n, nm in enumerate(_SLSTR, 1)},
    ),
    Product(
        "Sentinel-3 SLSTR",
        "Sentinel-3 SLSTR user guide",
        name=r"\bs3[abcd]? sl\b|\bslstr\b",
        bands=r"\bs\d radiance",
        wavelengths={rf"\bs{n}( radiance|$| \()": nm for n, nm in enumerate(_SLSTR, 1)},
    ),
)
