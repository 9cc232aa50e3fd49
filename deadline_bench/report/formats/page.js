"use strict";
// Without this script the page shows everything, in ranked order.

const spoken = document.getElementById("status");
const alphabet = new Intl.Collator("en", { numeric: true });
const OPPOSITE = { ascending: "descending", descending: "ascending" };

function sortBy(header) {
  const table = header.closest("table");
  const numeric = header.classList.contains("number");
  const order = OPPOSITE[header.getAttribute("aria-sort")] ?? header.dataset.first;
  const direction = order === "ascending" ? 1 : -1;
  const rows = [...table.tBodies[0].rows].sort((first, second) => {
    const [a, b] = [first, second].map((row) => row.cells[header.cellIndex]);
    if (!numeric) return direction * alphabet.compare(a.textContent, b.textContent);
    // Rows with no number stay last in both directions.
    const [x, y] = [a.dataset.value, b.dataset.value];
    return x === undefined || y === undefined ? (x === undefined) - (y === undefined) : direction * (x - y);
  });
  table.tBodies[0].append(...rows);
  table.querySelector("[aria-sort]")?.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", order);
  spoken.textContent = `Sorted by ${header.textContent}, ${order}`;
}

function showTrack(track) {
  for (const part of document.querySelectorAll("[data-track]")) {
    part.hidden = track !== "all" && part.dataset.track !== track;
  }
}

// What the reader was looking at stays where it was. If it is hidden now, the nearest part of its kind takes its place.
function keepingPlace(change) {
  const shown = () => [...document.querySelectorAll("[data-part]")].filter((part) => part.offsetParent);
  const nav = document.querySelector("nav").getBoundingClientRect();
  const reading = shown().find((part) => part.getBoundingClientRect().bottom > nav.bottom + 40);
  const top = reading.getBoundingClientRect().top;
  change();
  if (nav.top > 0) return; // still at the head of the page
  if (reading.offsetParent) return scrollBy(0, reading.getBoundingClientRect().top - top);
  const alike = shown().filter((part) => part.dataset.part === reading.dataset.part);
  const later = alike.find((part) => reading.compareDocumentPosition(part) & Node.DOCUMENT_POSITION_FOLLOWING);
  (later ?? alike.at(-1) ?? shown()[0]).scrollIntoView();
}

// Phones draw no scroll bar, so nothing else tells that a table goes on.
function countHiddenColumns(frame) {
  if (!frame.clientWidth) return;
  const sign = frame.previousElementSibling;
  const edge = frame.getBoundingClientRect().right + 1;
  const count = [...frame.querySelectorAll("thead th")].filter((one) => one.getBoundingClientRect().right > edge).length;
  sign.hidden = frame.scrollWidth <= frame.clientWidth + 1;
  sign.textContent = count ? `${count} more column${count > 1 ? "s" : ""} →` : "← more columns";
}

for (const header of document.querySelectorAll("thead th")) {
  const button = document.createElement("button");
  button.type = "button";
  // A link cannot stand inside a button, so there the button is the arrow alone.
  if (header.querySelector("a")) button.setAttribute("aria-label", `Sort by ${header.textContent}`);
  else button.append(...header.childNodes);
  header.append(button);
  header.addEventListener("click", ({ target }) => target.closest("a") || sortBy(header));
}
for (const header of document.querySelectorAll(".ranking thead th:first-child")) {
  if (header.textContent === "Rank") header.setAttribute("aria-sort", "ascending");
}

const resizes = new ResizeObserver((entries) => entries.forEach(({ target }) => countHiddenColumns(target)));
for (const frame of document.querySelectorAll(".scroll")) {
  resizes.observe(frame);
  frame.addEventListener("scroll", () => countHiddenColumns(frame), { passive: true });
}

const filter = document.getElementById("filter");
if (filter) {
  filter.hidden = false;
  filter.addEventListener("change", ({ target }) => {
    keepingPlace(() => showTrack(target.value));
    spoken.textContent = `Showing: ${target.parentElement.textContent.trim()}`;
  });
  // A browser restores the chosen button on reload, and sends no change event.
  addEventListener("pageshow", () => showTrack(filter.querySelector(":checked").value));
}
