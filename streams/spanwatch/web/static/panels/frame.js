// The pieces that panels and details are made of.

import { h } from "../dom.js";
import { clock, date, dayAndClock, number } from "../format.js";

export const panel = (title, aside, ...body) => [
  h("header", h("h2", title), h("span.quiet", aside)),
  h("div.scroll", body),
];

export const empty = (text) => h("p.empty", text);
export const note = (...text) => h("p.note", text);
export const block = (title, ...body) => h("section.block", title && h("h3", title), body);

/** The time that a study is for, and a mark if the grid or the weather has moved on since. */
export const studyTime = (study, now) =>
  study &&
  h(
    "small.study",
    {
      title: `Made for ${dayAndClock(study.time)} UTC, at a load of ${number(study.total_load_mw, 0, "MW")}`,
    },
    study.stale && [h("span.badge.unknown", "old"), " "],
    `as of ${(date(study.time) === date(now) ? clock : dayAndClock)(study.time)}`,
  );

/** `pairs` maps each label to its value. */
export const facts = (pairs) =>
  h(
    "dl.facts",
    Object.entries(pairs).map(([label, value]) => h("div", h("dt", label), h("dd", value))),
  );

/** A heading that starts with ">" is that of a column of numbers. */
export function table(selector, headings, rows) {
  const cells = headings.map((text) => (text[0] === ">" ? h("th.number", text.slice(1)) : h("th", text)));
  return h(selector, h("thead", h("tr", cells)), h("tbody", rows));
}
