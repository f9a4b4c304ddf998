// Show the values of a chart's column or a map's area at once, on hover or on touch.
// Without scripts, a browser shows the same <title> after a pause, and each graphic has a table.
const WITH_VALUES = "svg .values, .map svg a";
const valueBox = Object.assign(document.createElement("div"), { className: "value-box", hidden: true });
let shownElement = null;
let lastPointerType = "mouse";

// Return an element's text. Its <title> is removed, or the browser would show that too.
function takeTitle(element) {
  const title = element.querySelector("title");
  if (title) {
    element.dataset.text = title.textContent;
    if (element.matches("a")) element.setAttribute("aria-label", title.textContent);
    title.remove();
  }
  return element.dataset.text;
}

function hideValues() {
  shownElement?.classList.remove("shown");
  shownElement = null;
  valueBox.hidden = true;
}

// Put the box just above the pointer, and keep it on the screen.
function showValues(element, event) {
  hideValues();
  shownElement = element;
  element.classList.add("shown");
  const text = takeTitle(element);
  // A finger cannot hover. So its first tap on an area shows the value, and the box then links to the area's page.
  const isTappedArea = element.matches("a[href]") && lastPointerType !== "mouse";
  const link = Object.assign(document.createElement("a"), { href: element.getAttribute("href"), textContent: text });
  valueBox.replaceChildren(isTappedArea ? link : text);
  valueBox.hidden = false;
  const widest = document.documentElement.clientWidth - valueBox.offsetWidth - 4;
  valueBox.style.left = `${Math.max(4, Math.min(event.pageX - valueBox.offsetWidth / 2, widest))}px`;
  valueBox.style.top = `${event.pageY - valueBox.offsetHeight - 16}px`;
}

document.querySelector("main").append(valueBox);
document.addEventListener("pointerdown", (event) => (lastPointerType = event.pointerType));
document.addEventListener("pointermove", (event) => {
  if (event.pointerType !== "mouse") return;
  lastPointerType = "mouse";
  const element = event.target.closest(WITH_VALUES);
  if (element) showValues(element, event);
  else hideValues();
});
document.addEventListener("click", (event) => {
  if (lastPointerType === "mouse" || valueBox.contains(event.target)) return;
  const element = event.target.closest(WITH_VALUES);
  if (!element) return hideValues();
  if (element !== shownElement) event.preventDefault();
  showValues(element, event);
});
document.addEventListener("keydown", (event) => event.key === "Escape" && hideValues());
