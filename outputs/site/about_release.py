"""The lines that end a bulletin: whom to ask, when the next release is due, the licence, and how to cite it."""

from markupsafe import Markup

from ...tasks.release.calendar import Delivery, scheduled_deliveries
from .components import PageContext, stage_title
from .published_releases import PublishedRelease


def fulfils(release: PublishedRelease, delivery: Delivery) -> bool:
    """Tell whether a release is the one that a delivery on the calendar expects."""
    if release.period != delivery.period or release.record.stage != delivery.stage:
        return False
    return delivery.stage != "regional" or delivery.classification in (None, release.classification)


def web_address(release: PublishedRelease, context: PageContext) -> str:
    """Return the full address of a release's page, or an empty text if the plan does not say where the site is."""
    site_address = context.plan.bulletin.site_address
    if not site_address:
        return ""
    return f"{site_address.rstrip('/')}/{context.language.code}/{release.address}"


def _outside_link(url: str, text: str) -> Markup:
    return Markup('<a href="{}">{}</a>').format(url, text)


def _contact(context: PageContext) -> Markup:
    settings = context.plan.bulletin
    parts = [context.language.pick_translation(settings.contact or ""), context.plan.office.name]
    if settings.email:
        parts.append(_outside_link(f"mailto:{settings.email}", settings.email))
    return Markup(", ").join(part for part in parts if part)


def _next_release(release: PublishedRelease, context: PageContext) -> str:
    """Describe the first delivery that is due after a release, other than the one that the release itself fulfils."""
    language = context.language
    day = release.public_date
    deliveries = scheduled_deliveries(context.plan, day.year) + scheduled_deliveries(context.plan, day.year + 1)
    for delivery in deliveries:
        if delivery.due > day and not fulfils(release, delivery):
            stage = stage_title(delivery.stage, delivery.classification, language)
            return f"{language.format_date(delivery.due)}: {stage}, {delivery.period}"
    return language.text("next_release_unknown")


def _licence(context: PageContext) -> str:
    settings = context.plan.bulletin
    name = context.language.pick_translation(settings.licence or "")
    if settings.licence_address:
        return _outside_link(settings.licence_address, name or settings.licence_address)
    return name or context.language.text("licence_unknown")


def _citation(release: PublishedRelease, context: PageContext) -> str:
    language = context.language
    citation = language.text(
        "citation",
        office=context.plan.office.name,
        year=release.public_date.year,
        country=release.country_name,
        period=release.period,
        release=release.name,
        status=language.text(release.status).lower(),
        date=language.format_date(release.public_date),
    )
    address = web_address(release, context)
    return Markup("{} {}").format(citation, _outside_link(address, address)) if address else citation


def about_release(release: PublishedRelease, context: PageContext) -> dict[str, str]:
    """Return each line by its heading."""
    text = context.language.text
    return {
        text("contact"): _contact(context),
        text("next_release"): _next_release(release, context),
        text("licence"): _licence(context),
        text("cite_as"): _citation(release, context),
    }
