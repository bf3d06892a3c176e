// The sites, the age of each feed, and the assessment's time.

import { h } from "../dom.js";
import { clock, count, date, duration, number, secondsBetween } from "../format.js";
import { link } from "../route.js";
import { FEED_NAMES, isStuck } from "./banner.js";

export function siteTabs(status, picture) {
  const tabs = status.sites.map((site) => {
    const current = site.site === status.site;
    return h(
      "a",
      { href: link(site.site), "data-key": site.site, "aria-current": current && "page" },
      site.site,
      (!site.assessed || isStuck(site, status)) &&
        h("span.badge.unknown", site.assessed ? "stopped" : "no data"),
      !current &&
        site.unacknowledged > 0 &&
        h("span.badge.high", { title: "Unacknowledged alarms" }, site.unacknowledged),
    );
  });
  return [tabs, picture?.simulated && h("span.tag", "Simulated"), status.recorded && h("span.tag", "Replay")];
}

export function feedAges({ site, feeds, stations, time, bad_input_count: bad, lines }) {
  const entry = (label, text, wrong) =>
    h("span", h("span.quiet", label), " ", h(wrong ? "b.toned.unknown" : "span", text));
  const silent = stations.filter((station) => station.silent).length;
  const held = lines.filter((line) => line.held).length;
  return [
    feeds.map(({ feed, newest, stale }) =>
      entry(FEED_NAMES[feed], newest ? `${duration(secondsBetween(newest, time))} ago` : "none", stale),
    ),
    entry("Stations", `${stations.length - silent} of ${stations.length}`, silent > 0),
    bad > 0 && h("a", { href: link(site, "alarm", "BadData") }, entry("Bad inputs", number(bad), true)),
    held > 0 &&
      h("a", { href: link(site, "alarm", "BadData") }, entry("Weather held", count(held, "line"), true)),
  ];
}

export const clockFace = ({ time, started }) =>
  started && [h("span.quiet", date(time)), " ", h("b", clock(time)), h("span.quiet", "UTC")];
