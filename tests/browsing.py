"""Look at a page as a reader would, and say what is wrong with it."""

from axe_playwright_python.sync_playwright import Axe

_LAYOUT = """() => {
  document.querySelectorAll("details").forEach(each => each.open = true);
  const faults = [], width = document.documentElement.clientWidth, box = each => each.getBoundingClientRect();
  const inked = cell => {
    const range = document.createRange();
    range.selectNodeContents(cell);
    return range.getBoundingClientRect();
  };
  if (document.documentElement.scrollWidth > width) faults.push("the page is wider than the screen");
  for (const svg of document.querySelectorAll("figure svg")) {
    const labels = [...svg.querySelectorAll("text")].map(each => [each.textContent, box(each)]);
    labels.forEach(([text, a], at) => {
      if (a.left < 0 || a.right > width) faults.push(`the label ${text} is off the screen`);
      for (const [other, b] of labels.slice(at + 1))
        if (a.left < b.right && b.left < a.right && a.top + 2 < b.bottom && b.top + 2 < a.bottom)
          faults.push(`${text} overlaps ${other}`);
    });
  }
  for (const table of document.querySelectorAll("table")) {
    const mayScroll = width < 1000 && table.closest(".scroll");
    if (!mayScroll && box(table).right > Math.min(width, box(table.parentElement).right) + 1)
      faults.push(`cut off: ${table.caption.textContent}`);
    for (const cell of table.querySelectorAll("th, td"))
      if (cell.scrollWidth > cell.clientWidth + 1) faults.push(`clipped: ${cell.textContent}`);
    // Portuguese has spaces within its numbers, so the gap between two numbers must be well over a space wide.
    for (const cell of table.querySelectorAll(".site td + td")) {
      const before = cell.previousElementSibling, [left, right] = [inked(before), inked(cell)];
      const areNumbers = /\\d$/.test(before.textContent.trim()) && /^\\d/.test(cell.textContent);
      if (areNumbers && right.width && right.left - left.right < 9) faults.push(`run together: ${cell.textContent}`);
    }
  }
  return faults;
}"""


def layout_faults(page):
    return page.evaluate(_LAYOUT)


def accessibility_faults(page):
    found = Axe().run(page, options={"preload": False, "resultTypes": ["violations"]}).response["violations"]
    return [(each["id"], each["nodes"][0]["html"][:120]) for each in found]
