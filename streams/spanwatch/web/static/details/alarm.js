// Why an alarm fired, whether it is active or past, and the log of all alarms.

import { h } from "../dom.js";
import { capitalised, dayAndClock, number } from "../format.js";
import { alarmCard, alarmTitle, isPresentState, priorityBadge } from "../panels/alarms.js";
import { stretchItem } from "../panels/crews.js";
import { block, empty } from "../panels/frame.js";
import { marks } from "../panels/ranking.js";
import { link } from "../route.js";
import { badge } from "../states.js";
import { arithmeticBlock, badInputs, evidenceBlock, harmsTable, weatherBlock } from "./explanation.js";

const MOST_OTHER_RISES = 8;
const MOST_LOG_ENTRIES = 200;

const whatHappened = ({ time, change, by, reason }) => [
  h("span.quiet", dayAndClock(time), " "),
  h("b", capitalised(change)),
  by && ` by ${by}`,
  reason && `: ${reason}`,
];

export function alarmDetail({ alarm, changes, elements }, { picture, writes }) {
  const latest = alarm ?? changes.at(-1).alarm;
  // The card is drawn from the picture, because its buttons act on the picture's alarm.
  const active = picture.alarms.find(({ id }) => id === latest.id);
  const rises = changes.filter(({ change }) => change === "raised" || change === "worsened").reverse();
  // The newest rise may be that of a minor line, but the reader came for the one that the alarm names.
  // Among trips that may be a transformer, which has no explanation.
  const named = latest.kind === "LineTripped" ? Object.keys(latest.ranks)[0] : latest.lines[0];
  const isAbout = ({ explanations, changed }) =>
    explanations.length ? explanations.some(({ line }) => line === named) : changed.includes(named);
  const main = rises.find(isAbout) ?? rises[0];
  const others = rises.filter((change) => change !== main);
  return {
    title: alarmTitle(latest),
    body: [
      h(
        "div",
        active
          ? alarmCard(picture, active, writes, false)
          : block(null, h("p", h("b", "No longer active. "), latest.summary)),
      ),
      h(
        "div",
        { "data-key": "others" },
        active?.kind === "BadData" && inputsBlock(picture),
        elementsBlock(elements),
        isPresentState(latest) && members(picture, latest),
      ),
      main && [rise(main, true), others.slice(0, MOST_OTHER_RISES).map((change) => rise(change, false))],
      h("div", { "data-key": "members" }, !isPresentState(latest) && members(picture, latest)),
      block(
        "What happened",
        [...changes].reverse().map((change) => h("p", whatHappened(change))),
      ),
    ],
  };
}

/** What was known at the moment when the alarm rose. */
function rise(change, open) {
  const isTrip = change.alarm.kind === "LineTripped";
  const lines = change.explanations.map((explanation, i) =>
    h(
      "details",
      { open: i === 0 ? "" : null },
      h("summary", badge(isTrip ? "tripped" : explanation.grade), " ", h("b", explanation.name)),
      !isTrip && arithmeticBlock(explanation),
      weatherBlock(explanation),
      explanation.harms.length > 0 && block("What its outage harms", harmsTable(explanation.harms)),
      evidenceBlock("Observations behind it", explanation.observations),
    ),
  );
  const section = block(
    null,
    h(
      "details",
      { open: open ? "" : null },
      h(
        "summary",
        h(
          "b",
          `Why it ${change.change === "raised" ? "was raised" : "worsened"} at ${dayAndClock(change.time)}`,
        ),
      ),
      block(null, h("p", change.alarm.summary), badInputs(change.bad_inputs), lines),
      evidenceBlock("Latest grid events", change.grid_events),
      change.provenance && provenance(change.provenance),
    ),
  );
  section.dataset.key = change.id;
  return section;
}

function provenance({ model, settings, grid, offsets }) {
  const positions = Object.entries(offsets).map(([partition, offset]) => `${partition} at offset ${offset}`);
  return block(
    "To reproduce it",
    [`Model ${model}`, `Settings ${settings}`, `Grid ${grid}`, ...positions].map((text) =>
      h("p.quiet", text),
    ),
  );
}

function inputsBlock({ bad_inputs: inputs, bad_input_count: total }) {
  const more = total > inputs.length && h("p.quiet", `And ${number(total - inputs.length)} more.`);
  return inputs.length > 0 && block("Inputs that are not believed now", badInputs(inputs), more);
}

function elementsBlock(elements) {
  const entries = Object.entries(elements).map(([id, name]) => h("p", name, " ", h("span.quiet", id)));
  return entries.length > 0 && block("Buses and equipment", entries);
}

function members(picture, { stretches, lines }) {
  if (stretches.length)
    return [h("h3.group", "Stretches"), stretches.map((stretch) => stretchItem(picture, stretch))];
  const known = lines.map(picture.line).filter(Boolean);
  const entry = (line) =>
    h(
      "p",
      badge(line.state),
      " ",
      h("a", { href: link(picture.site, "line", line.id) }, line.name),
      marks(line),
      line.overloadPct && ` ${number(line.overloadPct, 0, "%")}`,
    );
  return known.length > 0 && block("Its lines now", known.map(entry));
}

export function alarmLog({ changes }, { picture }) {
  const entries = changes
    .slice(-MOST_LOG_ENTRIES)
    .reverse()
    .map((change) =>
      h(
        "a.item",
        {
          href: link(picture.site, "alarm", change.alarm),
          "data-key": `${change.time} ${change.change} ${change.alarm}`,
        },
        h("div.head", h("span.grow", whatHappened(change)), priorityBadge(change.priority)),
        h("span.quiet", change.summary),
      ),
    );
  return { title: "Alarm log", body: entries.length ? entries : empty("No alarm has been raised.") };
}
