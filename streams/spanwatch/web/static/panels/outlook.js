// The lines that the forecast takes above grade L, hour by hour.

import { h } from "../dom.js";
import { count, dayAndClock, number, secondsBetween } from "../format.js";
import { link } from "../route.js";
import { badge, STATE_OF_LETTER } from "../states.js";
import { empty, note, panel, studyTime } from "./frame.js";

// Height says the grade as well as colour does.
const HEIGHTS = { N: 1, H: 2, VH: 3, unknown: 3 };

export function outlookPanel({ site, outlook, studies, time }) {
  if (!outlook?.times.length)
    return panel("Outlook", "", empty("No forecast, so nothing is known of the hours ahead."));
  const until = outlook.times.at(-1);
  if (secondsBetween(time, until) < 0)
    return panel("Outlook", "", empty(`The forecast ran out at ${dayAndClock(until)}.`));
  const hoursTo = (hour) => Math.round(secondsBetween(time, hour) / 3600);
  const ahead = (hour) => (hoursTo(hour) > 0 ? `+${hoursTo(hour)} h` : "now");
  const rows = outlook.lines.map((line) =>
    h(
      "tr",
      { "data-key": line.id, "data-href": link(site, "line", line.id) },
      h("td", badge(line.peak_grade)),
      h("td.name.clip", h("a", { href: link(site, "line", line.id), title: line.name }, line.name)),
      h(
        "td.number.quiet",
        { title: `${dayAndClock(line.first_time_above_low)} UTC` },
        ahead(line.first_time_above_low),
      ),
      h("td.hours", strip(line.states)),
    ),
  );
  const axis = h("th.hours", h("div", h("span", ahead(outlook.times[0])), h("span", ahead(until))));
  return panel(
    "Outlook",
    [outlook.rising > 0 && `${count(outlook.rising, "line")} above L, `, studyTime(studies.outlook, time)],
    rows.length
      ? h(
          "table.list",
          h("thead", h("tr", h("th", "Peak"), h("th", "Line"), h("th.number", "From"), axis)),
          h("tbody", rows),
        )
      : empty(
          outlook.graded
            ? `No graded line leaves grade L by ${dayAndClock(until)}.`
            : "Not known: no line can be graded for the hours ahead.",
        ),
    outlook.rising > rows.length && note(`And ${number(outlook.rising - rows.length)} more.`),
    note(`From the forecast of ${dayAndClock(outlook.issued)}.`),
    outlook.graded > 0 && outlook.unknown > 0 && note(`No outlook for ${count(outlook.unknown, "line")}.`),
  );
}

function strip(letters) {
  const bars = [...letters.matchAll(/([^L])\1*/g)].map((run) => {
    const state = STATE_OF_LETTER[run[1]];
    return h(`rect.${state}`, {
      x: run.index,
      width: run[0].length,
      y: 3 - HEIGHTS[state],
      height: HEIGHTS[state],
    });
  });
  return h("svg.strip", { viewBox: `0 0 ${letters.length} 3`, preserveAspectRatio: "none" }, bars);
}
