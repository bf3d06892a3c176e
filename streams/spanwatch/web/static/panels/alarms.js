// The active alarms: those that nobody has seen first, shelved ones last.

import { h } from "../dom.js";
import { clock, dayAndClock, duration, secondsBetween } from "../format.js";
import { link } from "../route.js";
import { empty, panel } from "./frame.js";

/** What has already happened to the grid, in the order in which it is said. */
const PRESENT = {
  LoadLost: "Load lost",
  Overload: "Overload",
  LineTripped: "Trip",
  VoltageLimit: "Voltage limit",
  TopologyError: "Position in doubt",
};
const KINDS = {
  ...PRESENT,
  BadData: "Bad data",
  LineRisk: "Line risk",
  LineHazard: "Line hazard",
  OutlookWarning: "Early warning",
  OrderOutOfSequence: "Step out of sequence",
  OrderUnsafe: "Unsafe order",
  FeedStale: "Stale feed",
  StationsSilent: "Silent stations",
  BaseCaseUnsolved: "Power flow unsolved",
  FlowMismatch: "Flow mismatch",
};

const isAsFiled = (alarm) => alarm.id === `${alarm.kind}:filed`;
export const isPresentState = (alarm) => alarm.kind in PRESENT;
export const isUnseen = (alarm) => !alarm.acknowledged_by && !alarm.shelved_until;
export const alarmTitle = (alarm) =>
  [KINDS[alarm.kind] ?? alarm.kind, alarm.area ?? alarm.crew, isAsFiled(alarm) && "as filed"]
    .filter(Boolean)
    .join(" · ");
export const priorityBadge = (priority) => h(`span.badge.${priority}`, priority);

const place = (alarm) => (alarm.shelved_until ? 2 : alarm.acknowledged_by ? 1 : 0);

const PRESENT_IDS = Object.keys(PRESENT);
const precedence = ({ id }) => (id in PRESENT ? PRESENT_IDS.indexOf(id) : PRESENT_IDS.length);
const urgency = ({ priority }) => ["critical", "high", "medium", "low"].indexOf(priority);
const inOrder = (a, b) => place(a) - place(b) || urgency(a) - urgency(b) || precedence(a) - precedence(b);

/** Lost load and overloads head the page while they last, and a trip until it is acknowledged. No shelf hides them. */
const isHeadline = ({ id, acknowledged_by }) =>
  id === "LoadLost" || id === "Overload" || (id === "LineTripped" && !acknowledged_by);

export const headlines = ({ site, alarms }) =>
  alarms
    .filter(isHeadline)
    .sort((a, b) => precedence(a) - precedence(b))
    .map((alarm) =>
      h(
        `a.headline.${alarm.priority}`,
        { "data-key": alarm.id, href: link(site, "alarm", alarm.id) },
        h("b", alarmTitle(alarm)),
        " ",
        alarm.summary,
      ),
    );

export function alarmsPanel(picture, writes) {
  const alarms = [...picture.alarms].sort(inOrder);
  const unseen = alarms.filter(isUnseen).length;
  const log = h("a.button", { href: link(picture.site, "log", "alarms") }, "Log");
  return panel(
    "Alarms",
    [alarms.length > 0 && `${unseen} unacknowledged of ${alarms.length}\u2003`, log],
    alarms.length ? alarms.map((alarm) => alarmCard(picture, alarm, writes)) : empty("No active alarm."),
  );
}

export function alarmCard(picture, alarm, writes, withLink = true) {
  const button = (verb, style = "") =>
    h(
      `button.${style}`,
      { "data-action": "alarm", "data-key": verb, "data-verb": verb, "data-alarm": alarm.id },
      verb,
    );
  return h(
    `article.item.alarm.${alarm.priority}.${["unseen", "", "shelved"][place(alarm)]}`,
    { "data-key": alarm.id },
    h(
      "div.head",
      priorityBadge(alarm.priority),
      h("b.grow.clip", alarmTitle(alarm)),
      h(
        "span.quiet",
        { title: `Since ${dayAndClock(alarm.since)} UTC` },
        duration(secondsBetween(alarm.since, picture.time)),
      ),
    ),
    h("p.summary", alarm.summary),
    alarm.acknowledged_by &&
      h("p.quiet", `✓ Acknowledged by ${alarm.acknowledged_by} at ${clock(alarm.acknowledged_at)}`),
    alarm.shelved_until &&
      h("p.quiet", `Shelved by ${alarm.shelved_by} until ${dayAndClock(alarm.shelved_until)}`),
    h(
      "div.buttons",
      writes !== "off" && [
        isUnseen(alarm) && button("Acknowledge", "primary"),
        button(alarm.shelved_until ? "Unshelve" : "Shelve"),
      ],
      withLink && h("a.button", { "data-key": "why", href: link(picture.site, "alarm", alarm.id) }, "Why?"),
      alarm.escalated && isUnseen(alarm) && h("span.escalated.grow.number", "▲ Escalated"),
    ),
  );
}
