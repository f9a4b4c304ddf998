// Draw the series of the regions that a reader chooses. It uses `suggestRegionsIn` and `loadScript` from search.js.
// The choice is kept in the page's address, so that it can be shared.
const comparison = document.getElementById("comparison");
// The CSS classes that give the colours. Each region has one, so this list also limits the number of regions.
const LINE_COLOURS = ["grey", "a", "b", "c", "d"];
// The edges of the area that holds the data, in the chart's units. The regions' names go to its right.
const PLOT = { left: 48, right: 330, top: 30, bottom: 228 };
const LABEL_HEIGHT = 18;
const LONGEST_NAME = 15;
const REGION_ADDRESS = /^regions\/([\w-]+\/)?r-[\w-]+\.html$/;

const seriesByAddress = new Map();
// The colour of each chosen region, by the address of its page. A region keeps its colour when another is removed.
const chosenColours = new Map();

// Each region's file, in data/series/, calls this.
function addSeries(series) {
  seriesByAddress.set(series.address, series);
  showComparison();
}

function htmlElement(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function svgElement(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

function formatNumber(value, decimals) {
  return value.toLocaleString(document.documentElement.lang, { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

// Return one region's line: its name, its colour, and a point for each period that has the chosen figure.
function lineOf(series, figureKey) {
  const points = [];
  for (const period of series.periods) {
    if (!(figureKey in period.figures)) {
      // A break still counts if the period before it lacks this figure.
      if (period.breaksAfter && points.length) points.at(-1).breaksAfter = true;
      continue;
    }
    const [value, isUncertain] = period.figures[figureKey];
    const text = formatNumber(value, period.decimals) + (isUncertain ? "†" : "");
    points.push({ ...period, value, text });
  }
  return { name: series.name, address: series.address, colour: chosenColours.get(series.address), points };
}

function pointIn(line, period) {
  return line.points.find((point) => point.period === period);
}

// Return round values that cover some figures in at most about six steps.
function axisTicks(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const step = [0.5, 1, 2, 5, 10, 20].find((size) => (high - low) / size <= 5) ?? 50;
  const ticks = [Math.floor(low / step) * step];
  while (ticks.length < 2 || ticks.at(-1) < high) ticks.push(ticks.at(-1) + step);
  return ticks;
}

// Join successive years, unless the series breaks between them.
function drawLine(line, x, y) {
  const moves = line.points.map((point, position) => {
    const before = line.points[position - 1];
    const isJoined = before && !before.breaksAfter && point.year === before.year + 1;
    return `${isJoined ? "L" : "M"}${x(point.year)} ${y(point.value)}`;
  });
  // A line of no length, with round ends, is a dot.
  const dots = line.points.map((point) => `M${x(point.year)} ${y(point.value)}h0`);
  return [
    svgElement("path", { class: `line ${line.colour}`, d: moves.join("") }),
    svgElement("path", { class: `dots ${line.colour}`, d: dots.join("") }),
  ];
}

// Cut a long name in its middle, since names such as "Região Autónoma da Madeira" differ only at their ends.
function shortened(name) {
  const half = Math.floor(LONGEST_NAME / 2);
  return name.length > LONGEST_NAME ? `${name.slice(0, half - 1)}…${name.slice(-half)}` : name;
}

// Name each line beside its last point. A name moves down if the one above is too close.
function drawNames(lines, y) {
  const ends = lines.map((line) => ({ line, end: y(line.points.at(-1).value) })).sort((a, b) => a.end - b.end);
  let highestAllowed = 0;
  return ends.flatMap(({ line, end }, position) => {
    const lowestAllowed = PLOT.bottom - LABEL_HEIGHT * (ends.length - position - 1);
    const middle = Math.min(Math.max(end, highestAllowed), lowestAllowed);
    highestAllowed = middle + LABEL_HEIGHT;
    return [
      svgElement("path", { class: `leader ${line.colour}`, d: `M${PLOT.right + 1} ${end}L${PLOT.right + 10} ${middle}` }),
      svgElement("text", { x: PLOT.right + 14, y: middle + 4 }, shortened(line.name)),
    ];
  });
}

// Return the elements of the chart. `periods` has each period that any line has, the earliest first.
function drawChart(lines, periods) {
  if (!lines.length) return [];
  const ticks = axisTicks(lines.flatMap((line) => line.points.map((point) => point.value)));
  const [first, last] = [periods[0], periods.at(-1)];
  const columnWidth = (PLOT.right - PLOT.left) / (last.year - first.year + 1);
  const x = (year) => PLOT.left + columnWidth * (year - first.year + 0.5);
  const y = (value) => PLOT.bottom - ((PLOT.bottom - PLOT.top) * (value - ticks[0])) / (ticks.at(-1) - ticks[0]);

  const elements = [svgElement("text", { x: 0, y: 12 }, comparison.dataset.years)];
  for (const tick of ticks) {
    elements.push(svgElement("path", { class: "grid", d: `M${PLOT.left} ${y(tick)}H${PLOT.right}` }));
    elements.push(svgElement("text", { x: PLOT.left - 6, y: y(tick) + 4, "text-anchor": "end" }, formatNumber(tick, 1)));
  }
  for (const { year, period } of new Set([first, last])) {
    elements.push(svgElement("path", { class: "grid", d: `M${x(year)} ${PLOT.bottom}v5` }));
    elements.push(svgElement("text", { x: x(year), y: PLOT.bottom + 22, "text-anchor": "middle" }, period));
  }
  elements.push(...lines.flatMap((line) => drawLine(line, x, y)), ...drawNames(lines, y));
  // Each period gets an invisible area, whose title values.js shows on hover or touch.
  for (const { year, period } of periods) {
    const withPoint = lines.filter((line) => pointIn(line, period));
    const values = withPoint.map((line) => `${line.name}: ${pointIn(line, period).text}`);
    const box = { x: x(year) - columnWidth / 2, y: PLOT.top, width: columnWidth, height: PLOT.bottom - PLOT.top };
    elements.push(svgElement("rect", { class: "values", ...box }, svgElement("title", {}, [period, ...values].join("\n"))));
  }
  return elements;
}

function notesOn(point) {
  const notes = [point.isProvisional && comparison.dataset.provisional, point.breaksAfter && comparison.dataset.break];
  return notes.filter(Boolean).map((note) => htmlElement("small", { className: "below" }, note));
}

// Return the parts of the table, which has a row for each period, the latest first.
function tableParts(title, lines, periods) {
  const headings = [comparison.dataset.period, ...lines.map((line) => line.name)];
  const rows = [...periods].reverse().map(({ period }) => {
    const cells = lines.map((line) => {
      const point = pointIn(line, period);
      return point ? htmlElement("td", {}, point.text, ...notesOn(point)) : htmlElement("td", {}, "–");
    });
    return htmlElement("tr", {}, htmlElement("th", { scope: "row", className: "whole" }, period), ...cells);
  });
  const header = htmlElement("tr", {}, ...headings.map((heading) => htmlElement("th", { scope: "col" }, heading)));
  return [htmlElement("caption", {}, title), htmlElement("thead", {}, header), htmlElement("tbody", {}, ...rows)];
}

function chosenItem(line) {
  const label = `${comparison.dataset.remove}: ${line.name}`;
  const button = htmlElement("button", { type: "button", ariaLabel: label, title: label }, "×");
  button.addEventListener("click", () => removeRegion(line.address));
  const link = htmlElement("a", { href: line.address, className: `key line ${line.colour}` }, line.name);
  return htmlElement("li", {}, link, button);
}

function showComparison() {
  const [ageBox, sexBox] = comparison.querySelectorAll("select");
  const title = `${ageBox.selectedOptions[0].text}: ${sexBox.selectedOptions[0].text.toLowerCase()}`;
  const chosenAddresses = [...chosenColours.keys()];
  const loaded = chosenAddresses.map((address) => seriesByAddress.get(address)).filter(Boolean);
  const lines = loaded.map((series) => lineOf(series, `${sexBox.value}-${ageBox.value}`));
  const yearByPeriod = new Map(lines.flatMap((line) => line.points).map((point) => [point.period, point.year]));
  const periods = [...yearByPeriod].map(([period, year]) => ({ period, year })).sort((a, b) => a.year - b.year);

  const chart = comparison.querySelector("svg");
  chart.replaceChildren(...drawChart(lines.filter((line) => line.points.length), periods));
  chart.setAttribute("aria-label", title);
  comparison.querySelector("figcaption").textContent = title;
  comparison.querySelector("table").replaceChildren(...tableParts(title, lines, periods));
  comparison.querySelector(".chosen").replaceChildren(...lines.map(chosenItem));
  comparison.querySelector(".full").hidden = chosenAddresses.length < LINE_COLOURS.length;
  history.replaceState(null, "", `?regions=${chosenAddresses.join(",")}&age=${ageBox.value}&sex=${sexBox.value}`);
}

function removeRegion(address) {
  chosenColours.delete(address);
  showComparison();
}

function chooseRegion(address) {
  const freeColour = LINE_COLOURS.find((colour) => ![...chosenColours.values()].includes(colour));
  if (!freeColour || chosenColours.has(address) || !REGION_ADDRESS.test(address)) return;
  chosenColours.set(address, freeColour);
  const script = loadScript(`../data/series/${address.replace(/\.html$/, ".js")}`);
  script.addEventListener("error", () => removeRegion(address));  // an old link may name a region that has gone
}

if (comparison) {
  const query = new URLSearchParams(location.search);
  for (const box of comparison.querySelectorAll("select")) {
    box.value = query.get(box.name);
    if (!box.value) box.selectedIndex = 0;
    box.addEventListener("change", showComparison);
  }
  (query.get("regions") ?? comparison.dataset.country).split(",").forEach(chooseRegion);
  suggestRegionsIn(comparison.querySelector(".finder"), (region) => chooseRegion(region.address));
  comparison.hidden = false;
}
