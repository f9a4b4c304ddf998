"""Write the files of a workspace's site into a folder. `build.py` decides which of them need writing."""

import shutil
from pathlib import Path

from ...engine.progress import report_progress
from ...tasks.workspace import OpenWorkspace
from ..brand import Brand
from ..language import Language, load_languages
from ..templating import TEMPLATES, render
from .downloads import write_downloads
from .imported_page import write_imported_downloads
from .pages import PDF, Page, SiteContents
from .pdf import bulletin_pdf
from .series_files import write_territory_series

DOWNLOADS_FOLDER = "data"
_SCRIPTS = ("search.js", "values.js", "tables.js", "compare.js")


class SiteWriter:
    """The contents of a site, with the languages and the look in which they are written."""

    def __init__(self, workspace: OpenWorkspace) -> None:
        office = workspace.plan.office
        self.contents = SiteContents(workspace)
        self.languages = load_languages(office, workspace.folder)
        self.brand = Brand.from_plan(workspace.plan, workspace.folder)
        self.is_synthetic = office.synthetic or any(release.record.synthetic for release in self.contents.releases.all)
        # Every template gets these.
        self._shared_values = {"office": office.name, "synthetic": self.is_synthetic, "brand": self.brand}

    def files_of(self, page: Page) -> list[str]:
        """Return a page's file in each language, relative to the site's folder."""
        return [f"{language.code}/{page.address}" for language in self.languages]

    def _render_page(self, page: Page, language: Language) -> bytes:
        root = "../" * page.address.count("/")
        context = self.contents.page_context(language, root)
        values = page.values(context)
        if page.template == PDF:
            return bulletin_pdf(values["bulletin"], context, self.brand, synthetic=self.is_synthetic)
        return render(
            page.template,
            context=context,
            language=language,
            other_languages=[other for other in self.languages if other is not language],
            root=root,
            address=page.address,
            **self._shared_values,
            **values,
        )

    def write_pages(self, pages: list[Page], folder: Path) -> None:
        for page in pages:
            for language in self.languages:
                (folder / language.code / page.address).write_bytes(self._render_page(page, language))

    def write_downloads(self, folder: Path) -> None:
        """Write each release's files, and then those that hold a whole series."""
        contents = self.contents
        write_imported_downloads(contents.imported, folder / DOWNLOADS_FOLDER, synthetic=self.is_synthetic)
        for release in reversed(contents.releases.all):
            report_progress(f"writing the downloads of {release.name}")
            write_downloads(release, self.languages, folder / DOWNLOADS_FOLDER / release.name)
        for file in contents.series_files:
            file.write(folder)
        context = contents.page_context(self.languages[0], root="")
        write_territory_series(contents.territories.all, context, folder, synthetic=self.is_synthetic)

    def write_entrance_and_assets(self, folder: Path) -> None:
        """Write the page that leads to each language, the scripts with their lists, the style sheet and the logo."""
        contents = self.contents
        contexts = [contents.page_context(language, f"{language.code}/") for language in self.languages]
        summaries = {context.language.code: contents.latest_summaries(context) for context in contexts}
        entrance = render(
            "entrance.html", contexts=contexts, summaries=summaries, release=contents.latest, **self._shared_values
        )
        (folder / "index.html").write_bytes(entrance)
        for language in self.languages:
            (folder / language.code / "names.js").write_bytes(contents.search_index(language))
            (folder / language.code / "tables" / "choices.js").write_bytes(contents.tables_index(language))
        for name in _SCRIPTS:
            shutil.copyfile(TEMPLATES / name, folder / name)
        (folder / "style.css").write_bytes(render("style.css", brand=self.brand))
        if self.brand.logo:
            (folder / self.brand.logo.name_on_site).write_bytes(self.brand.logo.content)
