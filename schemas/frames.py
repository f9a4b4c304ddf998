"""The input kinds as pandera schemas, for programs that prepare files."""

from .kinds import KINDS, RegionRows

Regions = RegionRows.to_schema()
INPUTS = {name: kind.model.to_schema() for name, kind in KINDS.items()}
# Monthly deaths may be given for all ages together.
INPUTS["monthly-deaths"] = INPUTS["monthly-deaths"].update_columns(
    {"age": {"required": False}, "age_end": {"required": False}}
)
