// Where each crew should go, and what to do there.

import { h } from "../dom.js";
import { count, number, percent, words } from "../format.js";
import { link } from "../route.js";
import { badge } from "../states.js";
import { empty, note, panel } from "./frame.js";

export function crewsPanel(picture) {
  const { site, alarms } = picture;
  const calls = alarms.filter((alarm) => alarm.stretches.length);
  const groups = calls.map((alarm) => {
    const more = alarm.lines.length - alarm.stretches.length;
    return h(
      "section",
      { "data-key": alarm.id },
      h(
        "h3.group",
        alarm.crew ?? alarm.area,
        h(
          "span.quiet",
          ` · ${count(alarm.lines.length, "line")}`,
          alarm.kind === "OutlookWarning" && ", forecast",
        ),
      ),
      alarm.stretches.map((stretch) => stretchItem(picture, stretch)),
      more > 0 && note(h("a", { href: link(site, "alarm", alarm.id) }, `And ${number(more)} more`)),
    );
  });
  return panel("Crews", "where to go", groups.length ? groups : empty("No stretch needs a crew."));
}

export function stretchItem({ site, line }, stretch) {
  const state = line(stretch.line)?.state;
  const { lat, lon } = stretch;
  // A phone opens a geo: address in its own maps.
  const position =
    lat == null
      ? "no position"
      : h("a", { href: `geo:${lat},${lon}` }, `${lat.toFixed(4)}, ${lon.toFixed(4)}`);
  return h(
    "div.item",
    { "data-key": stretch.line },
    h(
      "div.head",
      (state === "tripped" || state === "out") && badge(state),
      h("b.grow.clip", h("a", { href: link(site, "line", stretch.line), title: stretch.name }, stretch.name)),
      h("span", `${words(stretch.hazard)} ${percent(stretch.probability)}`),
    ),
    h(
      "p.quiet",
      stretch.from_km != null && `km ${number(stretch.from_km, 1)} to ${number(stretch.to_km, 1)} · `,
      position,
    ),
    h("p.quiet", stretch.action),
  );
}
