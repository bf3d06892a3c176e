// Says when the picture cannot be trusted. "stop": it is frozen. "doubt": it moves, on data that is old.

import { h } from "../dom.js";
import { dayAndClock, duration, secondsBetween } from "../format.js";

const CONNECTION_LOST_S = 6;
// A running monitor assesses every few seconds, even when nothing arrives.
const MONITOR_STUCK_S = 20;
const BEHIND_S = 15 * 60;

const FEED_EFFECTS = {
  weather: "Ice and fault probabilities may be out of date.",
  scada: "Severities rest on the last known loading.",
  switching: "The topology may be out of date.",
};

export const FEED_NAMES = { weather: "Weather", scada: "SCADA", switching: "Switching" };

export const isStuck = (site, status) => site.age_s > MONITOR_STUCK_S && !status.recorded;

const banner = (tone, title, text) => h(`p.banner.${tone}`, { "data-key": title }, h("b", title), " ", text);

export function banners({ status, picture, silentSeconds }) {
  const frozen = picture ? `This picture is frozen at ${dayAndClock(picture.time)} UTC.` : "";
  if (silentSeconds > CONNECTION_LOST_S) {
    return [banner("stop", "Connection lost", `No update for ${duration(silentSeconds)}. ${frozen}`)];
  }
  if (!status) return [banner("plain", "Connecting", "")];
  const site = status.sites.find((entry) => entry.site === status.site);
  if (!site && status.site) {
    return [
      banner("stop", "No such site", `This monitor does not watch “${status.site}”. Choose a site above.`),
    ];
  }
  if (!site?.assessed) {
    const why = `The monitor is starting, or another worker has this site. ${frozen}`;
    return [banner(picture ? "stop" : "doubt", "No assessment here", why)];
  }
  if (isStuck(site, status)) {
    return [banner("stop", "Monitor stopped", `No new assessment for ${duration(site.age_s)}. ${frozen}`)];
  }
  return picture ? doubts(status, picture) : [];
}

function doubts(status, picture) {
  if (!picture.started)
    return [banner("doubt", "No data yet", "No observation has arrived, so no line is known to be safe.")];
  const behind = status.lag_s > BEHIND_S && !picture.simulated && !status.recorded;
  return [
    behind &&
      banner("doubt", "Not the present", `This picture is ${duration(status.lag_s)} behind the clock.`),
    !picture.base_case_solved &&
      banner(
        "doubt",
        "Power flow unsolved",
        "The grid as reported has no solution, so severities are not current.",
      ),
    picture.base_case_note && banner("doubt", "Power flow assumes", picture.base_case_note),
    ...picture.feeds.filter((feed) => feed.stale).map((feed) => staleFeed(feed, picture.time)),
  ].filter(Boolean);
}

function staleFeed({ feed, newest }, now) {
  const since = newest ? `Nothing for ${duration(secondsBetween(newest, now))}.` : "Nothing has arrived.";
  return banner("doubt", `${FEED_NAMES[feed]} data stale`, `${since} ${FEED_EFFECTS[feed]}`);
}
