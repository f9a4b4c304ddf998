"""The DAG of a run. Portugal's chain and Brazil's are two plans on it.

    assemble -> correct -> compatibilise -> crude rates -> fit -> close -> errors -> tabulate -> check

Levels go from the top down, since a region is scaled to its parent's deaths and may lean on its parent's table.
"""

from collections import defaultdict
from dataclasses import replace
from functools import partial

from ..schemas import frames
from ..schemas.errors import MissingData
from ..schemas.plan import RELATIONAL
from ..tasks.counts.assemble import assemble
from ..tasks.counts.completeness import estimate_completeness
from ..tasks.counts.correction import compatibilise, correct
from ..tasks.counts.forecast import SCENARIOS, carry_forecast, forecast_year, monthly_years, spread_forecast
from ..tasks.counts.under_five import estimate_under_five
from ..tasks.fit.closure import close
from ..tasks.fit.intervals import estimate_errors
from ..tasks.fit.steps import fit_schedule, keep_crude, learn_prior
from ..tasks.lineage.graph import NOTHING, Lineage, Ref, cut, hold, join
from ..tasks.lineage.results import Recipe, Results
from ..tasks.lineage.step import Step
from ..tasks.rates.crude import birth_years, crude_rates, early_ages_from_births
from ..tasks.select.coverage import Batch, Coverage
from ..tasks.select.gathering import Gatherer
from ..tasks.select.sources import TOTAL, Sources
from ..tasks.tables.checks import check_run
from ..tasks.tables.tabulate import tabulate

# What has been made for one batch, by name.
Made = dict[str, Ref]


class Dag:
    def __init__(self, sources: Sources, recipe: Recipe, lineage: Lineage) -> None:
        self.recipe, self.period, self.lineage = recipe, recipe.period, lineage
        self.coverage = Coverage(sources, recipe.plan, recipe.period, recipe.stage)
        self.plan = self.coverage.plan_by_population()
        self.rows = Gatherer(sources, lineage, self.coverage.sexes, recipe.plan.scale.batch_size)
        self.made: dict[Batch, Made] = {}
        self.findings: dict[Batch, list[Ref]] = defaultdict(list)
        self._batch_of: dict[str, Batch] = {}

    def compute(self) -> None:
        """Make every table. `results` then checks them."""
        if self.recipe.stage == "provisional":
            self._provisional()
            return
        each = self.lineage.engine.each
        for families in self.coverage.levels():
            batches = [batch for family in families for batch in family]
            self._begin(batches)
            each(lambda batch: self._counts(batch, self.rows.of("deaths", batch, self.coverage.years)), batches)
            each(self._compatibilise, families)
            each(self._rates, batches)
            each(self._prior, families)
            each(self._tables, batches)

    def _counts(self, batch: Batch, deaths: Ref) -> None:
        plan, period, rows, made, run = self.plan, self.period, self.rows, self.made[batch], partial(self._run, batch)
        population = rows.gather("population", {head: self.coverage.dates(head) for head in batch.heads})
        made["counts"], made["totals"] = run(
            assemble, deaths, population, period=period, settings=plan.assembly, limits=plan.checks
        )
        years = [str(year) for year in period.years]
        if plan.correction.active:
            spans = {head: self.coverage.censuses(head) for head in batch.heads}
            censuses = rows.gather("population", {head: span[0] for head, span in spans.items()})
            between = rows.gather("deaths", {head: span[1] for head, span in spans.items()})
            evidence = made["counts"], between, censuses, rows.given("factors", batch, years)
            made["factors"], made["factor_points"] = run(
                estimate_completeness, *evidence, period=period, settings=plan.correction
            )
        if plan.under_five.correct:
            evidence = rows.given("child-mortality", batch, years), rows.held("children", batch, None, TOTAL)
            (made["under_five"],) = run(
                estimate_under_five,
                made["roster"],
                *evidence,
                period=period,
                sexes=rows.sexes,
                settings=plan.under_five,
            )
        if plan.correction.active or plan.under_five.correct:
            corrections = made["factors"], made["under_five"]
            (made["counts"],) = run(correct, made["counts"], *corrections, period=period, settings=plan.correction)

    def _compatibilise(self, family: list[Batch]) -> None:
        if self.plan.compatibilisation.enabled and self.coverage.parent(family[0].heads[0]):
            heads = [head for batch in family for head in batch.heads]
            counts, roster = (join(self.made[batch][name] for batch in family) for name in ("counts", "roster"))
            scaled, found = self.lineage.run(heads, compatibilise, counts, roster, self._above(heads, "counts"))
            self.findings[family[0]].append(found)
            for batch in family:
                self.made[batch]["counts"] = cut(scaled, batch.heads) if len(family) > 1 else scaled

    def _rates(self, batch: Batch) -> None:
        plan, made, run = self.plan, self.made[batch], partial(self._run, batch)
        # Each of these is left out where it is not needed, so that a change in it recomputes nothing.
        parents = self._above([head for head in batch.heads if self.coverage.is_grouped(head)], "closed")
        ancestors = self._of({self.coverage.triangles_from(head) for head in batch.heads}, "counts")
        births = self.rows.held("births", batch, self.coverage.years[:2], TOTAL)
        inputs = made["counts"], made["roster"], parents, ancestors, births
        (made["rates"],) = run(crude_rates, *inputs, settings=plan.rates, doubtful=plan.checks.old_age_qx)
        if plan.rates.early_ages == "births":
            cohorts = [self.rows.of(kind, batch, birth_years(self.period)) for kind in ("births", "deaths")]
            settings = {"separation": plan.rates.separation, "boys_per_girl": plan.tables.sex_ratio_at_birth}
            (made["rates"],) = run(early_ages_from_births, made["rates"], *cohorts, period=self.period, **settings)

    def _prior(self, family: list[Batch]) -> None:
        if batches := [batch for batch in family if batch.method == "eb-topals"]:
            heads = [head for batch in batches for head in batch.heads]
            siblings = [join(self.made[batch][name] for batch in batches) for name in ("rates", "roster")]
            parents = self._above(heads, "closed"), self._above(heads, "rates")
            (prior,) = self.lineage.run(heads, learn_prior, *siblings, *parents)
            for batch in batches:
                self.made[batch]["prior"] = prior

    def _tables(self, batch: Batch) -> None:
        plan, made, run = self.plan, self.made[batch], partial(self._run, batch)
        rates, roster, relational = made["rates"], made["roster"], batch.method in RELATIONAL
        leans = relational or plan.closure.needs_parent
        parents = self._above([head for head in batch.heads if leans or self.coverage.is_grouped(head)], "closed")
        leaning = parents, self._above(batch.heads if "topals" in batch.method else [], "rates"), made["prior"]
        method = {"method": batch.method, "settings": plan.settings_of(batch.method)}
        if batch.method == "crude":
            (made["schedule"],) = run(keep_crude, rates, closed=plan.closure.method != "none")
        else:
            made["schedule"], made["parameters"], made["fits"] = run(fit_schedule, rates, roster, *leaning, **method)
        made["closed"], made["closure"] = run(close, made["schedule"], roster, parents, settings=plan.closure)
        draws = self._above(batch.heads if relational else [], "draws")
        inputs = made["closed"], made["schedule"], rates, roster, made["parameters"], *leaning, draws
        errors, made["draws"] = run(estimate_errors, *inputs, **method, closure=plan.closure, intervals=plan.intervals)
        made["life_tables"], made["abridged"], made["expectancy"] = run(
            tabulate, made["closed"], errors, settings=plan.tables
        )

    def _provisional(self) -> None:
        """Make the country's table three times: from the forecast of the last year's deaths, and from its limits."""
        batch, period, settings = self.coverage.levels()[0][0][0], self.period, self.plan.provisional
        before = self.rows.held("deaths", batch, [str(year) for year in period.shift(-1).years])
        monthly = self.rows.held(
            "monthly-deaths", batch, [str(year) for year in monthly_years(period, settings)], TOTAL
        )
        if NOTHING in (before, monthly):
            what = "monthly-deaths" if monthly is NOTHING else f"deaths for {period.last - 1}"
            raise MissingData(f"The provisional {period} needs {what}, for {batch.heads[0]}. Ingest them.")
        if self.recipe.through_month is None:
            months = monthly.load().query(f"year == {period.last}")["month"]
            self.recipe = replace(self.recipe, through_month=int(max(months, default=0)))
        known = {"through_month": self.recipe.through_month, "settings": settings}
        (forecast,) = self._run(batch, forecast_year, monthly, before, period=period, **known)
        scenarios: list[Made] = []
        for scenario in reversed(SCENARIOS):  # the central one last, so that its findings stand
            self._begin([batch])
            self._counts(batch, *self._run(batch, spread_forecast, before, forecast, period=period, scenario=scenario))
            self._rates(batch)
            self._tables(batch)
            scenarios.insert(0, self.made[batch])
        made, tables = scenarios[0], [each[name] for name in ("life_tables", "abridged") for each in scenarios]
        made["life_tables"], made["abridged"], made["expectancy"] = self._run(
            batch, carry_forecast, *tables, made["expectancy"]
        )
        made["forecast"] = forecast

    def results(self, previous: Ref = NOTHING) -> Results:
        """Check the run. `previous` has e0 and e65 of the period before."""
        refs: dict[str, list[Ref]] = defaultdict(list)
        for made in self.made.values():
            for name, ref in made.items():
                refs[name] += [] if ref is NOTHING or name in ("roster", "draws") or ref in refs[name] else [ref]
        layout = hold(self.coverage.layout(), frames.Layout)
        found = [hold(self.coverage.notes.frame(), frames.Findings), *(r for b in self.made for r in self.findings[b])]
        inputs = join(found), join(refs["totals"]), join(refs["expectancy"]), previous, layout
        findings, expectancy = self.lineage.run(self.coverage.heads[:1], check_run, *inputs, limits=self.plan.checks)
        refs |= {"findings": [findings], "expectancy": [expectancy], "layout": [layout], "blocks": [self.rows.blocks()]}
        return Results(str(self.period), self.recipe.stage, self.recipe.plan, {n: r for n, r in refs.items() if r})

    def _begin(self, batches: list[Batch]) -> None:
        for batch in batches:
            self.made[batch] = defaultdict(lambda: NOTHING, roster=hold(self.coverage.roster(batch), frames.Roster))
            self.findings[batch] = []
            self._batch_of |= dict.fromkeys(batch.heads, batch)

    def _run(self, batch: Batch, step: Step, *inputs: Ref, **settings: object) -> list[Ref]:
        """Run a step for the batch, and set its findings aside."""
        outputs = list(self.lineage.run(batch.heads, step, *inputs, **settings))
        if step.returns[-1] is frames.Findings:
            self.findings[batch].append(outputs.pop())
        return outputs

    def _of(self, heads: set[str], name: str) -> Ref:
        """Give what was made for some populations, and for no others."""
        batches = dict.fromkeys(self._batch_of[head] for head in sorted(heads - {""}))
        return join(cut(self.made[batch][name], heads) for batch in batches)

    def _above(self, heads: list[str] | tuple[str, ...], name: str) -> Ref:
        return self._of({self.coverage.parent(head) for head in heads}, name)
