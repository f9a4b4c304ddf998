"""Where the real data are. They are kept beside the checkout, not in it."""

import os
from pathlib import Path

SHARED = Path(os.environ.get("TABUA_SHARED", Path(__file__).resolve().parents[2] / "shared"))
PORTUGAL = SHARED / "data" / "portugal"
BRAZIL = SHARED / "data" / "brazil"
