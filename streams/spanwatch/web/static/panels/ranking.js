// The lines, worst first.

import { h } from "../dom.js";
import { count, number, percent, words } from "../format.js";
import { link } from "../route.js";
import { badge, COMPOSITE_GRADES, isRaised, STATES } from "../states.js";
import { empty, note, table } from "./frame.js";

const MOST_ROWS = 80;
const EXPOSED = 0.01;
const FULL_METER_RISK = 4;

export const isInTrouble = (line) => line.state === "tripped" || line.overloadPct > 0;

/** A line in bad weather whose severity is not known may be the worst of all, so it goes above the low ones. */
function tier(line) {
  const { state, probability, held } = line;
  if (isInTrouble(line)) return -1;
  if (isRaised(state)) return 0;
  if (state === "unknown") return held || probability >= EXPOSED ? 1 : 3;
  return state === "L" ? 2 : 4;
}

export const worstFirst = (a, b) =>
  tier(a) - tier(b) ||
  (b.overloadPct ?? 0) - (a.overloadPct ?? 0) ||
  b.risk - a.risk ||
  b.probability - a.probability ||
  b.severity - a.severity;

export function rankingTable(picture, onlyState, search) {
  const wanted = search.trim().toLowerCase();
  const lines = picture.lines
    .filter((line) => !onlyState || line.state === onlyState)
    .filter((line) => !wanted || line.id === wanted || line.name.toLowerCase().includes(wanted))
    .sort(worstFirst);
  const rows = lines.slice(0, MOST_ROWS).map((line) => row(picture.site, line));
  return [
    onlyState &&
      note(
        `Only: ${STATES[onlyState].label}. `,
        h("button", { "data-action": "filter", "data-state": onlyState }, "Show all"),
      ),
    rows.length
      ? table("table.list", ["Grade", "Line", ">Fault/h", ">Severity", ">Risk"], rows)
      : empty("No line matches."),
    lines.length > MOST_ROWS &&
      note(`And ${count(lines.length - MOST_ROWS, "more line")}. Find one by its name.`),
  ];
}

export function cause(line) {
  if (line.state === "out") return "out of service";
  return [
    line.state === "tripped" && "tripped, and still out",
    line.overloadPct && `at ${number(line.overloadPct, 0, "%")} of its rating`,
    line.held ? "weather held" : line.probability == null && "no weather data",
    line.probability >= EXPOSED && words(line.hazard),
    line.iceMm >= 0.1 && `${number(line.iceMm, 1, "mm")} ice${line.iceEstimated ? " (est.)" : ""}`,
    line.severity == null && line.state !== "tripped" && "severity not known",
    line.composite > 0 && line.composite < 5 && `composite ${COMPOSITE_GRADES[line.composite]}`,
  ]
    .filter(Boolean)
    .join(" · ");
}

export const marks = ({ overloadPct, held }) => [
  overloadPct && [" ", h("span.badge.high", "overloaded")],
  held && [" ", h("span.badge.unknown", { title: "Its nearest stations are silent" }, "held")],
];

function row(site, line) {
  const href = link(site, "line", line.id);
  const share = Math.min(1, line.risk / FULL_METER_RISK);
  return h(
    `tr.${line.state}`,
    { "data-key": line.id, "data-href": href },
    h("td", badge(line.state)),
    h("td.name", h("a", { href }, line.name), marks(line), h("span.quiet.clip", cause(line))),
    h("td.number", percent(line.probability)),
    h(
      "td.number",
      line.stale &&
        line.severity != null &&
        h("span.badge.unknown", { title: "From an earlier grid state" }, "old"),
      " ",
      number(line.severity, 2),
    ),
    h(
      "td.number.strong",
      number(line.risk, 2),
      h(
        "svg.meter",
        { viewBox: "0 0 1 1", preserveAspectRatio: "none" },
        h("rect", { width: share, height: 1 }),
      ),
    ),
  );
}
