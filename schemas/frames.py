"""The input kinds as pandera schemas, for programs that prepare files."""

from .kinds import KINDS, RegionRows

Regions = RegionRows.to_schema()
INPUTS = {name: kind.model.to_schema() for name, kind in KINDS.items()}
