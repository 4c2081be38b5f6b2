// Sorting and searching.
const collator = new Intl.Collator(undefined, { numeric: true });

// The number that a cell begins with, as in "−1,200.5", "12%", "<0.0001" or "3.8 (2.6 to 5.4)".
function leadingNumber(text) {
  const match = /^(<?)([-−+]?)(inf\b|\d[\d,]*\.?\d*(?:e[-−+]?\d+)?)/.exec(text);
  if (!match) return NaN;
  const size = match[3] === "inf" ? Infinity : Number(match[3].replaceAll(",", "").replace("−", "-"));
  return (match[2] && match[2] !== "+" ? -size : size) * (match[1] ? 0.999 : 1);
}

function sortBy(heading) {
  const table = heading.closest("table");
  const rows = [...table.tBodies[0].rows].map((row) => {
    const text = row.cells[heading.cellIndex].textContent.trim();
    return { row, text, value: leadingNumber(text) };
  });
  const numeric = rows.every(({ text, value }) => !text || !Number.isNaN(value));
  const isLabel = heading.cellIndex < Number(table.dataset.labels);
  const before = heading.getAttribute("aria-sort");
  const sign = before === "descending" || (!before && isLabel) ? 1 : -1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const order = (a, b) => (numeric && (a.value > b.value) - (a.value < b.value)) || collator.compare(a.text, b.text);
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

document.addEventListener("input", ({ target }) => {
  if (!target.dataset.items) return;
  const words = target.value.toLowerCase().split(/\s+/).filter(Boolean);
  const items = [...target.closest("details, section").querySelectorAll(target.dataset.items)];
  for (const item of items) {
    const text = item.dataset.search ?? [...item.cells].map((cell) => cell.textContent).join(" ");
    item.hidden = !words.every((word) => text.toLowerCase().includes(word));
  }
  const found = items.filter((item) => !item.hidden).length;
  target.closest("p").querySelector("output").value = words.length ? `${found} of ${items.length}` : "";
});
