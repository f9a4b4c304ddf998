// The search box. The regions' names are fetched when it is first used. Without scripts, it leads to their list.
const form = document.querySelector("form[role=search]");
const box = form.querySelector("input");
const list = form.querySelector("ul");
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().replace(/[-'’]/g, " ").trim();
let regions = null;
let asked = false;

function suggest() {
  if (!asked) {
    asked = true;
    document.head.append(Object.assign(document.createElement("script"), { src: form.dataset.root + "names.js" }));
  }
  const typed = plain(box.value);
  list.replaceChildren();
  if (!typed || !regions) return;
  const rank = ({ key }) => (key === typed ? 0 : key.startsWith(typed) ? 1 : key.includes(" " + typed) ? 2 : 3);
  const found = regions.filter(({ key }) => key.includes(typed)).sort((a, b) => rank(a) - rank(b));
  for (const { name, address, hint } of found.slice(0, 10)) {
    const item = list.appendChild(document.createElement("li"));
    item.append(Object.assign(document.createElement("a"), { href: form.dataset.root + address, textContent: name }));
    if (hint) item.append(" ", Object.assign(document.createElement("small"), { textContent: hint }));
  }
  if (!found.length) list.append(Object.assign(document.createElement("li"), { textContent: form.dataset.none }));
}

function showRegions(entries) {
  regions = entries.map(([name, address, hint]) => ({ name, address, hint, key: plain(name) }));
  suggest();
}

box.addEventListener("focus", suggest);
box.addEventListener("input", suggest);
form.addEventListener("submit", (event) => {
  const first = list.querySelector("a");
  if (first) {
    event.preventDefault();
    first.click();
  }
});
form.addEventListener("keydown", (event) => {
  const stops = [box, ...list.querySelectorAll("a")];
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (step) {
    event.preventDefault();
    stops[stops.indexOf(document.activeElement) + step]?.focus();
  } else if (event.key === "Escape") {
    box.focus();
    list.replaceChildren();
  }
});
box.value ||= new URLSearchParams(location.search).get("q") ?? "";
if (box.value) suggest();
