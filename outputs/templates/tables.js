// The form that chooses a life table by region, period and sex. Without scripts it stays hidden, and links serve.

// The file choices.js calls this. Each level is a heading with its regions, and a region is a name with its periods.
function offerTables(levels) {
  const form = document.querySelector("form.chooser");
  if (!form) return;
  const { region: regionBox, period: periodBox, sex: sexBox } = form.elements;
  const periodsOfRegions = [];

  for (const [heading, regions] of levels) {
    const group = regionBox.appendChild(Object.assign(document.createElement("optgroup"), { label: heading }));
    for (const [name, periods] of regions) {
      const isShown = periods.some(([, address]) => address === form.dataset.shown);
      group.append(new Option(name, periodsOfRegions.length, isShown, isShown));
      periodsOfRegions.push(periods);
    }
  }

  // List the chosen region's periods. The period that was chosen before stays chosen, if this region has it.
  function listPeriods() {
    const chosenBefore = periodBox.selectedOptions[0]?.text;
    const options = periodsOfRegions[regionBox.value].map(([label, address]) => {
      const isChosen = chosenBefore ? label === chosenBefore : address === form.dataset.shown;
      return new Option(label, address, isChosen, isChosen);
    });
    periodBox.replaceChildren(...options);
  }

  function followAddress() {
    const sex = location.hash.slice(1);
    if ([...sexBox.options].some((option) => option.value === sex)) sexBox.value = sex;
  }

  listPeriods();
  followAddress();
  regionBox.addEventListener("change", listPeriods);
  window.addEventListener("hashchange", followAddress);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    location.href = `${form.dataset.root}${periodBox.value}#${sexBox.value}`;
  });
  form.hidden = false;
}
