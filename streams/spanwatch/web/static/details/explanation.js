// From the observations to the grade: the parts that a line's detail and an alarm's explanation share.

import { h } from "../dom.js";
import { capitalised, compass, count, dayAndClock, number, percent, words } from "../format.js";
import { block, facts, table } from "../panels/frame.js";

const MOST_HARMS = 12;
const MOST_FIELD_CHARACTERS = 60;

export function weatherBlock({ weather, probabilities }) {
  const hazards = Object.entries(probabilities).map(([name, value]) => [
    capitalised(words(name)),
    percent(value),
  ]);
  return [
    block("Fault probability within an hour", facts(Object.fromEntries(hazards))),
    block(
      "Weather on the worst stretch",
      facts({
        Temperature: number(weather.temperature_c, 1, "°C"),
        Wind: `${number(weather.wind_speed_ms, 1, "m/s")} ${compass(weather.wind_from_deg)}`,
        Gust: number(weather.wind_gust_ms, 1, "m/s"),
        Humidity: number(weather.humidity_pct, 0, "%"),
        Precipitation: number(weather.precip_mm_h, 1, "mm/h"),
        Ice: number(weather.ice_mm, 1, "mm"),
      }),
    ),
  ];
}

export function harmsTable(harms) {
  const row = ({ name, element, kind, before, after, impact }) => {
    const value = (amount) => (kind.includes("load") ? number(amount, 0, "%") : number(amount, 3, "pu"));
    return h(
      "tr",
      h("td", { title: element }, name),
      h("td", words(kind)),
      h("td.number", value(before)),
      h("td.number", h("b", value(after))),
      h("td.number", number(impact, 2)),
    );
  };
  const headings = ["Bus or branch", "Harm", ">Before", ">After", ">Impact"];
  const more = harms.slice(MOST_HARMS);
  return [
    harms.length > 0 && table("table", headings, harms.slice(0, MOST_HARMS).map(row)),
    more.length > 0 &&
      h("details", h("summary", count(more.length, "more harm")), table("table", headings, more.map(row))),
  ];
}

export const badInputs = (inputs) =>
  inputs.map(({ status, time, reason }) =>
    h(
      "p.warning.unknown",
      h("span.badge.unknown", words(status)),
      ` ${capitalised(reason)}. `,
      h("span.quiet", `Reported ${dayAndClock(time)}`),
    ),
  );

export const arithmeticBlock = ({ arithmetic }) =>
  block(
    "How the grade follows",
    h(
      "ol",
      arithmetic.map((step) => h("li", step)),
    ),
  );

export function evidenceBlock(title, evidence) {
  const items = evidence.map(({ event: { type, time, station, ...fields }, origin, distance_km: km }) =>
    h(
      "div",
      h(
        "p",
        h("b", station ?? type),
        time && ` · ${dayAndClock(time)}`,
        km != null && ` · ${number(km, 0, "km")} away`,
      ),
      h(
        "p.quiet",
        Object.entries(fields)
          .filter(([, value]) => value != null)
          .map(field)
          .join(", "),
      ),
      h("p.quiet", originText(origin)),
    ),
  );
  return items.length > 0 && block(title, items);
}

function field([name, value]) {
  if (Array.isArray(value)) return `${number(value.length)} ${name}`;
  const text = typeof value === "number" ? String(Number(value.toFixed(2))) : String(value);
  return `${name} ${text.slice(0, MOST_FIELD_CHARACTERS)}`;
}

function originText({ topic, partition, offset, file, row }) {
  if (topic != null) return `From ${topic}, partition ${partition}, offset ${offset}`;
  if (file != null) return row == null ? `From ${file}` : `From ${file}, line ${row}`;
  return "No recorded origin";
}
