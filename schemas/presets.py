"""The two offices' plans, as their differences from the defaults."""

from typing import Any

_FUNCTIONS = ("qx", "lx", "dx", "Lx", "Tx", "ex")


def _codes(series: str, first: int) -> dict[str, str]:
    return {f"{series}.{function}": f"{first + offset:07d}" for offset, function in enumerate(_FUNCTIONS)}


PRESETS: dict[str, dict[str, Any]] = {
    "portugal": {
        # INE methodology, section VIII.
        "publication": {
            "indicators": {
                **_codes("national.complete", 4157),
                "national.expectancy.e0": "0001724",
                "national.expectancy.e65": "0001723",
                **_codes("regional.complete", 1741),
                **_codes("regional.abridged", 4199),
                "regional.expectancy.e0": "0001748",
                "regional.expectancy.e65": "0001749",
            }
        }
    },
    "brazil": {
        "office": {"time_zone": "America/Sao_Paulo", "portuguese": "pt_BR"},
        "levels": {"methods": ["crude", "crude", "crude"], "publish": ["tables", "tables", "tables"]},
        "assembly": {"unknown_age": "omit", "form": "central"},
        "correction": {
            "methods": ["given", "ggb-seg", "growth-balance"],
            "choices": [
                {
                    "region": "BR5",
                    "reduction": [0.99, 0.97, 0.95, 0.92, 0.90, 0.87, 0.84, 0.83, 0.82, 0.80],
                    "reason": "IBGE reduces Centro-Oeste's factor more steeply (its table 6)",
                }
            ],
        },
        "under_five": {"correct": True},
        "compatibilisation": {"enabled": True},
        "closure": {"method": "logistic", "omega": 130, "cut_age": 79},
        "calendar": {"period_years": 1, "provisional": ""},
    },
}
