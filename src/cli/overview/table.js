// Sorts the overview by a click on a heading, and filters it by words and by the counts of the verdicts.
"use strict";
const table = document.getElementById("overview");
const tools = document.getElementById("tools");
const search = tools.querySelector("input");
const counts = [...document.querySelectorAll("#counts button")];
const headings = [...table.tHead.rows[0].cells];
const sections = [...table.tBodies].map((body) => ({ body, rows: [...body.rows].slice(1) }));
const collator = new Intl.Collator(undefined, { numeric: true });
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

function filter() {
  const words = plain(search.value).split(/\s+/);
  const verdicts = counts.filter((count) => count.ariaPressed === "true").map((count) => count.dataset.verdict);
  let shown = 0;
  let total = 0;
  for (const { body, rows } of sections) {
    for (const row of rows) {
      const text = plain([...row.cells].map((cell) => cell.textContent).join(" "));
      const hasVerdict = verdicts.length === 0 || verdicts.includes(row.dataset.verdict);
      row.hidden = !hasVerdict || !words.every((word) => text.includes(word));
      shown += row.hidden ? 0 : 1;
    }
    body.rows[0].hidden = rows.every((row) => row.hidden);
    total += rows.length;
  }
  tools.querySelector("output").value = shown < total ? `Filtered: ${shown} of ${total} are shown.` : "";
}

// A first click sorts upwards, a second downwards, and a third brings back the page's own order.
function sort(column) {
  const order = { none: "ascending", ascending: "descending", descending: "none" }[headings[column].ariaSort ?? "none"];
  headings.forEach((heading, index) => (heading.ariaSort = index === column ? order : "none"));
  table.classList.toggle("sorted", order !== "none");
  sections.forEach(({ body, rows }) => body.append(...rows));
  if (order !== "none") {
    const key = (row) => row.cells[column].dataset.order ?? row.cells[column].textContent;
    const rows = sections.flatMap(({ rows }) => rows);
    rows.sort((a, b) => collator.compare(key(a), key(b)) * (order === "ascending" ? 1 : -1));
    sections[0].body.append(...rows);
  }
}

headings.forEach((heading, column) => heading.addEventListener("click", () => sort(column)));
for (const count of counts) {
  count.addEventListener("click", () => {
    count.ariaPressed = String(count.ariaPressed !== "true");
    filter();
  });
}
search.addEventListener("input", filter);
tools.hidden = false;

// A title's link opens its details.
table.addEventListener("click", (event) => {
  const link = event.target.closest("a");
  if (link) document.querySelector(link.hash).open = true;
});
