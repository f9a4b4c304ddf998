"""The DAG. Portugal's chain and Brazil's are two plans on it.

Families go from the top down, since a region is scaled to its parent's deaths and may lean on its parent's table.
"""

from pandera.typing import DataFrame

from ..engine.graph import Graph, Model, Scope, all_of, held, of_others, refer
from ..schemas.kinds import REGIONS, Births, ChildMortality, Children, Deaths, GivenFactors, Population
from ..schemas.plan import Plan
from ..schemas.registry import CLOSURES, ESTIMATORS
from ..schemas.stages import (
    BootstrapDraws,
    CandidateFits,
    ClosedSchedule,
    ClosureParameters,
    Findings,
    FitParameters,
    FittedSchedule,
    GroupCounts,
    LifeExpectancy,
    MortalityExperience,
    Offsets,
    ParentLinks,
    PopulationTotals,
    Rates,
    RegisteredCounts,
    RunRegions,
    ScaledCounts,
    StandardErrors,
    YearlyDeaths,
)
from ..tasks.counts.assemble import assemble
from ..tasks.counts.compatibilisation import compatibilise
from ..tasks.counts.completeness import estimate_completeness
from ..tasks.counts.correction import correct
from ..tasks.counts.ledger import keep_ledger
from ..tasks.counts.under_five import estimate_under_five
from ..tasks.fit.adopting import adopt_fit
from ..tasks.fit.borrowing import earlier_years, fitted_at_home, level_name
from ..tasks.fit.closing import close
from ..tasks.fit.closures import ClosureMethod
from ..tasks.fit.curves import FitMethod
from ..tasks.fit.families import Family, joined, levels
from ..tasks.fit.fitting import fit_schedule, keep_crude, learn_prior
from ..tasks.fit.intervals import estimate_errors
from ..tasks.fit.pooling import learn_pooled_prior, pool_offsets
from ..tasks.rates.births import birth_years, early_ages_from_births
from ..tasks.rates.crude import crude_rates
from ..tasks.select.block_index import SEXES_TOGETHER
from ..tasks.select.inputs import Inputs
from ..tasks.tables.checks import check_run
from ..tasks.tables.examine import examine
from ..tasks.tables.tabulate import Tabulated, tabulate

# Each step stands as one short paragraph, where the formatter would give every argument a line.
# fmt: off


def life_tables(graph: Graph, rows: Inputs, plan: Plan, *, home: Inputs | None = None) -> None:
    """`home` is the classification in which the plan has territories fitted, if that is another."""
    fitted_there, earlier = fitted_at_home(rows.coverage, home), earlier_years(rows)
    if home and fitted_there:
        life_tables(home.graph, home, home.coverage.plan_by_population())
    if earlier:
        _rates_alone(earlier, plan)
    for level in levels(rows.coverage):
        for family in level:
            rates_from_deaths(Scope(graph, family.batches), family, rows, plan,
                              deaths=rows.deaths, population=rows.population)
        rates, own = graph.so_far(Rates), [family.only(fitted_there, others=True) for family in level]
        offsets = _pooled_offsets(graph, own, plan, earlier=earlier, name=level_name(rows.coverage, level))
        for group in (group for family in own for group in family.by_method().values()):
            run = Scope(graph, group.batches)
            run.keep(*tables_from_rates(run, group, plan, rates=rates, offsets=offsets))
        for group in (family.only(fitted_there) for family in level):
            if home and group.members:
                run = Scope(graph, group.batches)
                run.keep(*_tables_from_home(run, group, plan, rates=rates, home=home, codes=fitted_there))


def _rates_alone(rows: Inputs, plan: Plan) -> None:
    """These are only held against their parent's, so they can do without births from still further back."""
    plan = plan.model_copy(update={"rates": plan.rates.model_copy(update={"early_ages": "population"})})
    for family in (family for level in levels(rows.coverage) for family in level):
        rates_from_deaths(Scope(rows.graph, family.batches, label=str(rows.coverage.period)), family, rows, plan,
                          deaths=rows.deaths, population=rows.population)


def _pooled_offsets(graph: Graph, level: list[Family], plan: Plan, *,
                    earlier: Inputs | None, name: str) -> DataFrame[Offsets] | None:
    everyone = joined(level)
    pooled = everyone.only({head for head, member in everyone.members.items() if plan.declared(member.method).pools})
    if not pooled.members:
        return None
    rates, before = graph.so_far(Rates), earlier.graph.so_far(Rates) if earlier else None
    parents = pooled.parents(graph.so_far(ClosedSchedule), "the parent's table")
    parent_rates = pooled.parents(rates, "the parent's rates")
    earlier_parents = None if before is None else pooled.parents(before, "the parent's rates in the years before")
    before = None if before is None else of_others(before, lambda head: [head], "its rates in the years before")
    batches = tuple(batch for family in level for batch in family.only(pooled.members).batches)
    run = Scope(graph, batches)
    prior = run.keep(run.together(learn_pooled_prior, rates=rates, earlier=before, roster=pooled.roster,
                                  parents=parents, parent_rates=parent_rates, earlier_parents=earlier_parents,
                                  level=name))
    return run(pool_offsets, rates=rates, earlier=before, roster=pooled.roster,
               parents=parents, parent_rates=parent_rates, earlier_parents=earlier_parents, prior=prior)


def _tables_from_home(run: Scope, family: Family, plan: Plan, *,
                      rates: DataFrame[Rates], home: Inputs, codes: dict[str, str]) -> Tabulated:
    name = home.coverage.sources.classification

    def there(model: type[Model]) -> DataFrame[Model]:
        return of_others(home.graph.so_far(model), lambda head: [codes[head]], f"its table in {name}")

    pairs = refer(ParentLinks,
                  lambda heads: [held(ParentLinks.from_tuples((h, codes[h]) for h in heads), heads, REGIONS)])
    own = run(adopt_fit, rates=rates, codes=pairs, fitted=there(FittedSchedule), parameters=there(FitParameters),
              candidates=there(CandidateFits), closed=there(ClosedSchedule), closure=there(ClosureParameters),
              errors=there(StandardErrors), draws=there(BootstrapDraws), classification=name)
    tables = run(tabulate, closed=own.closed, errors=own.errors, settings=plan.tables)
    examined = run(examine, tables=tables.complete, rates=rates, fitted=own.fitted, parameters=own.parameters,
                   closure=own.closure, limits=plan.checks, peers=family.peers)
    run.keep(own.fitted, own.parameters, own.candidates, own.closed, own.closure, own.errors, own.draws,
             examined.experience, examined.modelled, examined.verdicts)
    return tables


def rates_from_deaths(run: Scope, family: Family, rows: Inputs, plan: Plan, *,
                      deaths: DataFrame[Deaths], population: DataFrame[Population] | None) -> DataFrame[Rates]:
    period, roster, above = rows.coverage.period, family.roster, run.graph.so_far
    placed = rows.placed(deaths)
    registered = run(assemble, deaths=placed, population=population, exposures=rows.exposures,
                     period=period, settings=plan.assembly, limits=plan.checks, peers=family.peers)
    counts, factors, under_five = registered.counts, None, None
    if plan.correction.active:
        completeness = run(estimate_completeness, counts=registered.counts, given=rows.given(GivenFactors),
                           censuses=rows.censuses, deaths=rows.deaths_between_censuses, assembly=plan.assembly,
                           estimators=tuple(ESTIMATORS.values()), period=period, settings=plan.correction)
        factors = run.keep(completeness.factors, completeness.points, completeness.ranges)
    if plan.under_five.correct:
        children = run(estimate_under_five, given=rows.given(ChildMortality), roster=roster,
                       children=rows.any_of(Children, sexes=SEXES_TOGETHER),
                       period=period, sexes=rows.coverage.sexes, settings=plan.under_five)
        under_five = run.keep(children.estimates)
    if plan.correction.active or plan.under_five.correct:
        counts = run(correct, counts=registered.counts, factors=factors, under_five=under_five,
                     period=period, settings=plan.correction).counts
    if plan.compatibilisation.enabled:
        counts = run.together(compatibilise, counts=counts, roster=roster,
                              parents=family.parents(above(ScaledCounts), "the parent's deaths")).counts
    accounts = run(keep_ledger, in_files=deaths, placed=placed, counts=counts,
                   settings=plan.assembly, limits=plan.checks)
    crude = run(crude_rates, counts=counts, roster=roster, ancestors=family.with_triangles(above(RegisteredCounts)),
                parents=family.parents(above(ClosedSchedule), "the parent's table", only_if_grouped=True),
                births=rows.any_of(Births, rows.coverage.years[:2], sexes=SEXES_TOGETHER),
                settings=plan.rates, doubtful=plan.checks.old_age_qx)
    if plan.rates.early_ages == "births":
        crude = run(early_ages_from_births, rates=crude.rates, counts=counts, under_five=under_five,
                    births=rows.needed(Births, birth_years(period)),
                    deaths=rows.placed(rows.needed(Deaths, birth_years(period))),
                    period=period, separation=plan.rates.separation, boys_per_girl=plan.tables.sex_ratio_at_birth)
    return run.keep(crude.rates, counts, accounts.ledger, registered.totals, registered.headcounts, registered.groups)


def methods_of(family: Family, plan: Plan) -> tuple[FitMethod, ClosureMethod]:
    method = plan.declared(family.method).with_settings(plan.settings_of(family.method))
    return method, CLOSURES[plan.closure.method].with_settings(plan.closure)


def tables_from_rates(run: Scope, family: Family, plan: Plan, *, rates: DataFrame[Rates],
                      offsets: DataFrame[Offsets] | None = None) -> Tabulated:
    """The family's members share one method."""
    method, closure = methods_of(family, plan)
    roster, parent = family.roster, family.parent_results(run.graph, method, plan.closure)
    prior = parameters = None
    if method.needs_prior:
        prior = run.keep(run.together(learn_prior, rates=rates, roster=roster,
                                      parents=parent.to_fit, parent_rates=parent.rates))
    if method.smooths:
        fitted = run(fit_schedule, rates=rates, roster=roster, parents=parent.to_fit, parent_rates=parent.rates,
                     prior=prior, offsets=offsets, method=method)
        parameters = run.keep(fitted.parameters, fitted.candidates)
    else:
        fitted = run(keep_crude, rates=rates, roster=roster, parents=parent.to_fit, method=method,
                     closed=not closure.keeps_open_group, by_single_age=family.by_single_age)
    closed = run(close, schedule=fitted.schedule, roster=roster, parents=parent.to_close,
                 rates=rates if closure.needs_counts else None, closure=closure,
                 inherited=method.inherits(plan.closure))
    sampled = run(estimate_errors, closed=closed.schedule, fitted=fitted.schedule, rates=rates, parameters=parameters,
                  roster=roster, parents=parent.to_draw, parent_rates=parent.rates, parent_draws=parent.draws,
                  prior=prior, offsets=offsets, method=method, closure=closure, settings=plan.intervals)
    tables = run(tabulate, closed=closed.schedule, errors=sampled.errors, settings=plan.tables)
    examined = run(examine, tables=tables.complete, rates=rates, fitted=fitted.schedule, parameters=parameters,
                   closure=closed.parameters, limits=plan.checks, peers=family.peers)
    run.keep(fitted.schedule, closed.schedule, closed.parameters, sampled.errors, sampled.draws,
             examined.experience, examined.modelled, examined.verdicts)
    return tables


def checks(graph: Graph, rows: Inputs, *, previous: DataFrame[LifeExpectancy] | None) -> None:
    """Look across the whole run. `previous` has e0 and e65 of the period before."""
    coverage = rows.coverage
    run = Scope(graph, ((coverage.tree.root,),))
    checked = run(check_run, findings=all_of(Findings, [held(coverage.notes.to_frame(), ()), *graph.findings]),
                  totals=graph.take_kept(YearlyDeaths), headcounts=graph.take_kept(PopulationTotals),
                  unplaced=rows.left_in_totals(),
                  counts=graph.take_kept(GroupCounts), experience=graph.take_kept(MortalityExperience),
                  other_vintage=coverage.of_other_vintage(), expectancy=graph.take_kept(LifeExpectancy),
                  previous=previous, layout=all_of(RunRegions, [held(coverage.layout(), (), REGIONS)]),
                  limits=coverage.plan.checks)
    run.keep(checked.findings, checked.expectancy)
