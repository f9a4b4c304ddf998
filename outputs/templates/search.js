// The search box. The regions' names are fetched when it is first used. Without scripts, it leads to their list.
const MOST_SUGGESTIONS = 10;
// A word of at least this many letters may have one of them wrong. So "Lisbon" finds Lisboa, and "Azores" the Açores.
const SHORTEST_WORD_WITH_A_MISTAKE = 5;

let allRegions = null;
let waitingForRegions = null;

function loadScript(address) {
  return document.head.appendChild(Object.assign(document.createElement("script"), { src: address }));
}

// Split a text into words, with no accents, capitals or punctuation.
function plainWords(text) {
  const plain = text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  return plain.match(/[\p{L}\p{N}]+/gu) ?? [];
}

// The file names.js calls this.
function showRegions(entries) {
  allRegions = entries.map(([name, address, hint, otherNames]) => {
    return { name, address, hint, names: [name, ...otherNames].map(plainWords) };
  });
  waitingForRegions.forEach((callback) => callback());
}

function whenRegionsAreLoaded(root, callback) {
  if (allRegions) return callback();
  if (!waitingForRegions) {
    waitingForRegions = [];
    loadScript(root + "names.js");
  }
  waitingForRegions.push(callback);
}

// Tell whether changing, adding or removing at most one letter turns one word into the other.
function differsByOneLetter(first, second) {
  let same = 0;
  while (same < first.length && first[same] === second[same]) same++;
  const [rest, otherRest] = [first.slice(same), second.slice(same)];
  return rest.slice(1) === otherRest.slice(1) || rest.slice(1) === otherRest || rest === otherRest.slice(1);
}

function isMisspelling(typedWord, word) {
  const mayHaveMistake = typedWord.length >= SHORTEST_WORD_WITH_A_MISTAKE && !/\d/.test(typedWord);
  return mayHaveMistake && differsByOneLetter(typedWord, word);
}

// Return how well some typed words match a name's words. 0 is the best, and Infinity is no match.
function matchQuality(typed, words) {
  const [typedText, text] = [typed.join(" "), words.join(" ")];
  const begins = (typedWord) => words.some((word) => word.startsWith(typedWord));
  const resembles = (typedWord) => words.some((word) => isMisspelling(typedWord, word));
  if (text === typedText) return 0;
  if (text.startsWith(typedText)) return 1;
  if (typed.every(begins)) return 2;
  if (text.includes(typedText)) return 3;
  if (typed.every((typedWord) => begins(typedWord) || resembles(typedWord))) return 4;
  return Infinity;
}

// Return the regions that match a text. The best match comes first, and among equals the name with the fewest words.
function findRegions(text) {
  const typed = plainWords(text);
  if (!typed.length) return [];
  const scored = allRegions.map((region) => {
    return { region, quality: Math.min(...region.names.map((words) => matchQuality(typed, words))) };
  });
  const found = scored.filter(({ quality }) => quality < Infinity);
  found.sort((a, b) => a.quality - b.quality || a.region.names[0].length - b.region.names[0].length);
  return found.slice(0, MOST_SUGGESTIONS).map(({ region }) => region);
}

// Make a form suggest regions as the reader types. Each is a link, unless `choose` is given to receive it instead.
function suggestRegionsIn(form, choose) {
  const box = form.querySelector("input");
  const list = form.querySelector("ul");

  function listMatches() {
    list.replaceChildren();
    for (const region of findRegions(box.value)) {
      const link = Object.assign(document.createElement("a"), { href: form.dataset.root + region.address, textContent: region.name });
      if (choose) {
        link.addEventListener("click", (event) => {
          event.preventDefault();
          box.value = "";
          box.focus();
          list.replaceChildren();
          choose(region);
        });
      }
      const item = list.appendChild(document.createElement("li"));
      item.append(link);
      if (region.hint) item.append(" ", Object.assign(document.createElement("small"), { textContent: region.hint }));
    }
    if (box.value.trim() && !list.children.length) {
      list.append(Object.assign(document.createElement("li"), { textContent: form.dataset.none }));
    }
  }

  const suggest = () => whenRegionsAreLoaded(form.dataset.root, listMatches);
  box.addEventListener("focus", suggest);
  box.addEventListener("input", suggest);
  form.addEventListener("submit", (event) => {
    const first = list.querySelector("a");
    if (first || choose) event.preventDefault();
    first?.click();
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
  if (box.value) suggest();
}

const searchForm = document.querySelector("form[role=search]");
searchForm.querySelector("input").value ||= new URLSearchParams(location.search).get("q") ?? "";
suggestRegionsIn(searchForm);
