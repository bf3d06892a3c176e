// The row of figures: how many lines are in each state, and the system as a whole.

import { h } from "../dom.js";
import { number, percent, significant } from "../format.js";
import { STATES } from "../states.js";
import { studyTime } from "./frame.js";

export function tiles(picture, onlyState) {
  const { reliability, studies, time } = picture;
  const dated = (study, ...parts) => figure(...parts, study?.stale, studyTime(study, time));
  const reliabilityStudy = reliability && studies.reliability;
  const isMeasured = picture.feeds.some(({ feed, newest }) => feed === "scada" && newest);
  const interval = reliability
    ? `95 % interval: ${reliability.lolp_ci95.map(percent).join(" to ")}`
    : "Needs a forecast, and a study of the present grid";
  return [
    Object.keys(STATES).map((state) => stateTile(picture, state, state === onlyState)),
    figure(
      isMeasured ? "Load" : "Load, as modelled",
      "Load",
      number(picture.total_load_mw),
      "MW",
      "Total load of the solved grid",
    ),
    dated(
      picture.system_risk == null ? null : studies.system_risk,
      "System risk",
      "System risk",
      significant(picture.system_risk),
      "",
      "Operating risk over all outages",
    ),
    dated(
      reliabilityStudy,
      "Loss of load (LOLP), 24 h",
      "LOLP 24 h",
      percent(reliability?.lolp),
      "",
      interval,
    ),
    dated(
      reliabilityStudy,
      "Unserved (EENS), 24 h",
      "EENS 24 h",
      significant(reliability?.eens_mwh),
      "MWh",
      "Expected energy not supplied",
    ),
  ];
}

function stateTile({ lines }, state, pressed) {
  const total = lines.filter((line) => line.state === state).length;
  const { label, short } = STATES[state];
  return h(
    `button.tile.${state}.${total && state !== "L" ? "lit" : ""}`,
    {
      "data-action": "filter",
      "data-state": state,
      "aria-pressed": String(pressed),
      title: "List these lines",
    },
    h("span.clip", label),
    h("abbr", short),
    h("b", number(total)),
  );
}

const figure = (label, short, value, unit, title, isOld, asOf) =>
  h(
    `div.tile.figure.${isOld ? "old" : ""}`,
    { title },
    h("span.clip", label),
    h("abbr", short),
    h("b", value, h("small", unit)),
    asOf,
  );
