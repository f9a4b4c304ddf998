"""The Prefect flows. Commands, `tabua serve` and Python all run these. Each takes a workspace's path."""

from .demo import demo as play_demo
from .ingest import ingest as ingest_files
from .prefect_runs import as_flow
from .revise import revise as revise_releases
from .run import run as run_periods
from .tick import tick as do_what_is_due

ingest = as_flow(ingest_files, run_name="{kind}")
run = as_flow(run_periods, run_name="{period} {stage}")
tick = as_flow(do_what_is_due, run_name="tick")
revise = as_flow(revise_releases, run_name="revision")
demo = as_flow(play_demo, run_name="{preset}")
