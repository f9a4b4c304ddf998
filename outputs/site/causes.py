"""Show a region's standardised death rates by cause."""

from ...schemas.causes import OTHER_CAUSES
from ..graphics.graphic import NO_GRAPHIC
from ..language import Language
from ..templating import GraphicWithTable, HtmlTable
from .components import NO_FIGURE, Section, with_limits
from .published_releases import SEX_ORDER, ReleasedRegion


def standardised_rates(region: ReleasedRegion, language: Language) -> Section | None:
    """Show a region's rates, the highest first, if its release has them. The country's are beside them."""
    release = region.release
    rates = release.standardised_rates.get(region.code)
    if not rates:
        return None
    cells = {}
    for rate in rates:
        numbers = [language.format_number(rate[name], 1) for name in ("value", "lower", "upper")]
        cells[rate["cause"], rate["sex"]] = with_limits(*numbers)
    sexes = [sex for sex in SEX_ORDER if any(rate["sex"] == sex for rate in rates)]
    causes = [rate["cause"] for rate in rates if rate["sex"] == sexes[0]]
    causes.sort(key=lambda cause: cause == OTHER_CAUSES)  # this moves it to the end

    columns = [language.text("cause"), *map(language.text, sexes)]
    rows = [
        [language.translate_name("cause", cause), *(cells.get((cause, sex), NO_FIGURE) for sex in sexes)]
        for cause in causes
    ]
    if not region.is_whole_country:
        columns.append(f"{release.country_name}, {language.text(sexes[0]).lower()}")
        country_rates = _country_rates(region, sexes[0], language)
        rows = [[*row, country_rates.get(cause, NO_FIGURE)] for row, cause in zip(rows, causes, strict=True)]
    caption = language.text("rates_own" if release.plan.analysis.standard else "rates_european")
    table = HtmlTable(f"{region.name}, {release.period}. {caption}", columns, rows)
    graphic = GraphicWithTable(NO_GRAPHIC, table, shows_table=True)
    return Section("rates", language.text("standardised-rates"), graphics=[graphic])


def _country_rates(region: ReleasedRegion, sex: str, language: Language) -> dict[str, str]:
    """Return the country's rates by cause. "Other causes" is left out, since a region may have merged more into it."""
    rates = region.release.standardised_rates.get(region.release.tree.root, [])
    return {
        rate["cause"]: language.format_number(rate["value"], 1)
        for rate in rates
        if rate["sex"] == sex and rate["cause"] != OTHER_CAUSES
    }
