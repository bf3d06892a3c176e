// Pairs of lines whose loss together is worse than their two losses apart.

import { h } from "../dom.js";
import { number } from "../format.js";
import { link } from "../route.js";
import { empty, panel, studyTime, table } from "./frame.js";

export function pairsPanel(picture) {
  const study = picture.studies.double_outages;
  if (!picture.base_case_solved)
    return panel("Double outages", "", empty("Not known: the power flow is unsolved."));
  const lineLink = (id, name) =>
    h("div.clip", h("a", { href: link(picture.site, "line", id), title: name }, name));
  const rows = picture.double_outages.map((pair) =>
    h(
      "tr",
      { "data-key": pair.lines.join() },
      h(
        "td.name",
        pair.lines.map((id, i) => lineLink(id, pair.names[i])),
      ),
      h("td.number", pair.status === "diverged" ? "no solution" : number(pair.lost_load_mw, 0, "MW")),
      h(
        "td.number",
        h("b", number(pair.severity, 1)),
        h("div.quiet", `apart ${number(pair.severity_of_parts, 1)}`),
      ),
    ),
  );
  return panel(
    "Double outages",
    [rows.length > 0 && [number(picture.double_outage_count), study && ", "], studyTime(study, picture.time)],
    rows.length
      ? table("table.list", ["Pair", ">Load lost", ">Severity"], rows)
      : empty(
          study && !study.stale
            ? "None found worse than its two parts."
            : "Not yet studied for the present grid.",
        ),
  );
}
