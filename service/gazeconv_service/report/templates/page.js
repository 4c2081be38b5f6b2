"use strict";
const collator = new Intl.Collator(undefined, { numeric: true });

function sortBy(heading) {
  const table = heading.closest("table");
  const numeric = heading.cellIndex >= Number(table.dataset.labels);
  const before = heading.getAttribute("aria-sort");
  const sign = before === "descending" || (!before && !numeric) ? 1 : -1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const rows = [...table.tBodies[0].rows].map((row) => {
    const text = row.cells[heading.cellIndex].textContent.trim();
    return { row, text, value: Number(text.replaceAll("−", "-").replace("inf", "Infinity")) };
  });
  const order = (a, b) => (numeric ? (a.value > b.value) - (a.value < b.value) : collator.compare(a.text, b.text));
  // Empty cells go last either way.
  rows.sort((a, b) => !a.text - !b.text || sign * order(a, b));
  const body = document.createElement("tbody");
  for (const { row } of rows) body.append(row);
  table.tBodies[0].replaceWith(body);
}

document.addEventListener("click", (event) => {
  const heading = event.target.closest(".sortable th");
  if (heading) sortBy(heading);
});

document.addEventListener("input", (event) => {
  const section = event.target.closest("section");
  const wanted = event.target.value.toLowerCase();
  const panels = [...section.querySelectorAll("article")];
  for (const panel of panels) {
    panel.hidden = !panel.querySelector("h4").firstChild.textContent.toLowerCase().includes(wanted);
  }
  section.querySelector("output").value = `${panels.filter((panel) => !panel.hidden).length} of ${panels.length}`;
});
