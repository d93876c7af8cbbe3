// Lets a reader sort and filter each long table, and opens what is folded before printing.
function sortBy(heading, body) {
  const up = heading.getAttribute("aria-sort") !== "ascending";
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", up ? "ascending" : "descending");
  const words = new Intl.Collator("en", { numeric: true });
  const keyed = Array.from(body.rows, (row) => {
    const text = row.cells[heading.cellIndex].textContent;
    const number = heading.matches(".text") ? NaN : parseFloat(text.replaceAll(",", ""));
    return { row, text, number };
  });
  keyed.sort((a, b) => {
    const missing = isNaN(a.number) - isNaN(b.number);
    const order = isNaN(a.number) ? words.compare(a.text, b.text) : a.number - b.number;
    return missing || (up ? order : -order);
  });
  body.replaceChildren(...keyed.map((each) => each.row));
}

function filterBy(text, body) {
  const words = text.toLowerCase().split(" ");
  for (const row of body.rows) {
    const own = Array.from(row.cells, (cell) => cell.textContent).join(" ").toLowerCase();
    row.hidden = !words.every((word) => own.includes(word));
  }
}

for (const box of document.querySelectorAll(".long")) {
  const body = box.querySelector("tbody");
  const search = document.createElement("input");
  search.type = "search";
  search.placeholder = search.ariaLabel = `Filter ${body.rows.length} rows`;
  search.addEventListener("input", () => filterBy(search.value, body));
  box.before(search);
  for (const heading of box.querySelectorAll("th")) {
    heading.tabIndex = 0;
    heading.addEventListener("click", () => sortBy(heading, body));
    heading.addEventListener("keydown", (event) => event.key === "Enter" && heading.click());
  }
}

addEventListener("beforeprint", () => {
  for (const folded of document.querySelectorAll("details")) folded.open = true;
});
