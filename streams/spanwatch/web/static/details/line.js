// One line: its figures, its history and outlook, what its loss would do, and why it has its grade.

import { h } from "../dom.js";
import { dayAndClock, level, number, percent } from "../format.js";
import { alarmTitle, priorityBadge } from "../panels/alarms.js";
import { stretchItem } from "../panels/crews.js";
import { block, facts, studyTime } from "../panels/frame.js";
import { link } from "../route.js";
import { badge, GRADE_LIMITS } from "../states.js";
import { chart } from "./chart.js";
import { arithmeticBlock, badInputs, evidenceBlock, harmsTable, weatherBlock } from "./explanation.js";

const CHARTS = {
  risk: {
    title: "Risk, against the limits of N, H and VH",
    leastTop: 4,
    label: number,
    limits: GRADE_LIMITS,
  },
  probability: { title: "Fault probability", leastTop: 1, label: percent },
  ice_mm: { title: "Ice, mm", leastTop: 5, label: number, withTimes: true },
};

export function lineDetail(detail, { picture }) {
  const { line, properties, explanation, stretch, tripped } = detail;
  const alarms = picture.alarms.filter((alarm) => alarm.lines.includes(line.id));
  const about = [
    line.id,
    number(properties.voltage_kv, 0, "kV"),
    number(properties.length_km || null, 0, "km"),
  ];
  return {
    title: [badge(tripped ? "tripped" : line.in_service ? line.grade : "out"), " ", line.name],
    body: [
      block(
        null,
        h("p.quiet", [...about, `area ${properties.area}`, `crew ${properties.crew}`].join(" · ")),
        tripped && h("p.warning.tripped", "This line has tripped, and is still out."),
        line.loading_pct > 100 &&
          h("p.warning", `It is at ${number(line.loading_pct, 0, "%")} of its rating now.`),
        !tripped && caveats(line).map((text) => h("p.warning.unknown", text)),
        badInputs(detail.bad_inputs),
        facts({
          Risk: number(line.risk, 2),
          "Fault within an hour": percent(line.probability),
          Severity: number(line.severity, 2),
          Loading: number(line.loading_pct, 0, "%"),
          [line.ice_estimated ? "Ice, estimated" : "Ice"]: number(line.ice_mm, 1, "mm"),
          "Composite grade": compositeGrade(line),
        }),
        alarms.map((alarm) =>
          h(
            "p",
            priorityBadge(alarm.priority),
            " ",
            h("a", { href: link(picture.site, "alarm", alarm.id) }, alarmTitle(alarm)),
          ),
        ),
      ),
      h("div", stretch && stretchItem(picture, stretch), antiIcing(line)),
      outageBlock(detail),
      timeBlock(detail),
      weatherBlock(explanation),
      arithmeticBlock(explanation),
      evidenceBlock("Observations behind it", explanation.observations),
    ],
  };
}

function compositeGrade({ composite_grade: grade }) {
  return { I: "I (worst)", V: "V (lowest)" }[grade] ?? grade;
}

function caveats(line) {
  if (!line.in_service) return ["This line is out of service."];
  return [
    line.weather_held &&
      "Its nearest stations are silent. Its ice and its alarms are held, and the probability and risk below may be too low.",
    line.probability == null && "No weather is known for this line. That does not make it safe.",
    line.probability != null &&
      !line.weather_held &&
      line.weather_coverage < 1 &&
      `All hazards are known on only ${percent(line.weather_coverage)} of its length, so the probability may be higher.`,
    line.severity == null && "What its outage would do is not known yet.",
    line.severity != null && line.stale && "The severity is from an earlier grid state.",
  ].filter(Boolean);
}

function antiIcing({ anti_icing_current_a: needed, current_a: carried, loading_pct: loading }) {
  if (!needed || carried === 0) return null;
  const isAboveRating = carried > 0 && (loading * needed) / carried > 100;
  const enough = carried >= needed ? "which is enough" : `${number(needed - carried, 0, "A")} too little`;
  return block(
    "Anti-icing current",
    h(
      "p",
      h("b", number(needed, 0, "A")),
      " would keep the conductor above freezing. ",
      isAboveRating
        ? "That is above its rating, so current cannot protect it."
        : carried == null
          ? "Its current is not known."
          : `It carries ${number(carried, 0, "A")}, ${enough}.`,
    ),
  );
}

function timeBlock({ time, history, outlook }) {
  const series = (source, name) => ({ times: source?.times, values: source?.[name] });
  return block(
    outlook ? "History and outlook" : "History",
    outlook && h("p.quiet", "Outlook ", studyTime(outlook.study, time)),
    outlook?.first_time_above_low &&
      h(
        "p",
        "Peak: ",
        badge(outlook.peak_grade),
        ` at ${dayAndClock(outlook.peak_time)}, above L from ${dayAndClock(outlook.first_time_above_low)}.`,
      ),
    Object.entries(CHARTS).map(([name, style]) =>
      chart({ ...style, now: time, past: series(history, name), ahead: series(outlook, name) }),
    ),
  );
}

function outageBlock({ outage, line }) {
  if (!outage || !line.in_service) return null;
  return block(
    "If it trips",
    outage.status === "diverged"
      ? h("p.warning", "The grid has no power-flow solution without this line: the worst result.")
      : facts({
          "Load lost": number(outage.lost_load_mw, 0, "MW"),
          "Generation lost": number(outage.lost_generation_mw, 0, "MW"),
          Accident: level(outage.accident_level),
        }),
    outage.note && h("p.warning.unknown", outage.note),
    facts({
      "Severity: the larger": number(line.severity, 2),
      "Violations added": number(line.severity_added, 2),
      Impact: number(line.impact, 2),
    }),
    harmsTable(outage.harms),
  );
}
