// A job's partitions, each in the colour of its state.

/** @import { Calendar } from "./types.js" */
import { html } from "./dom.js";
import { project } from "./project.js";

/** An hour's day, a day's month or a month's year; and its own number in that. */
const WITHIN = /^(\d{4}(?:-\d\d){0,2})[-T](\d\d)$/;
const MOST_REASONS = 6;

/** @type {(calendar: Calendar) => HTMLElement} */
export function drawCalendar({ counts, runs }) {
  const reading = html("p", { class: "reading quiet" }, "Point at a partition for its state.");
  /** @type {Map<string, HTMLElement[]>} */
  const rows = new Map();
  for (const [first, length, state, reason] of runs) {
    for (const name of project.partitions.slice(first, first + length)) {
      const title = `${name}: ${state}${reason.length ? `, ${reason.join(name)}` : ""}`;
      const cell = html("i", { class: state, title, pointerenter: () => reading.replaceChildren(title) });
      const [, row = "", number] = WITHIN.exec(name) ?? [];
      if (number) cell.style.gridColumn = String(Number(number) + Number(name.includes("T")));
      rows.set(row, [...(rows.get(row) ?? []), cell]);
    }
  }
  const explained = runs.filter(([, , , reason]) => reason.length).slice(-MOST_REASONS);
  const reasons = explained.map(([first, length, state, reason]) => {
    const [from, to] = [project.partitions[first], project.partitions[first + length - 1]];
    const range = length > 1 ? `${from} to ${to}` : from;
    return html(
      "li",
      {},
      html("i", { class: state }),
      html("span", {}, html("b", {}, range), ` ${reason.join(range)}`),
    );
  });
  const totals = counts.map(([state, total]) => html("span", {}, html("i", { class: state }), `${total} ${state}`));
  const grid = [...rows].map(([row, cells]) =>
    html("div", { class: "period" }, html("span", {}, row), html("div", {}, cells)),
  );
  return html(
    "div",
    { class: "calendar" },
    html("p", { class: "totals" }, totals),
    grid,
    reading,
    html("ul", {}, reasons),
  );
}
