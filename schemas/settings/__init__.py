"""The sections of the plan. Each description becomes a comment in tabua.toml and a row of the manual."""
